"""Accepting a Polars or pandas data frame as input."""

import hashlib
from typing import Any

import polars as pl


def is_frame(value: Any) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or _is_pandas(value)


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def as_polars(frame: Any) -> pl.DataFrame:
    if not _is_pandas(frame):
        collected: pl.DataFrame = frame.lazy().collect()
        return collected
    named = [name for name in frame.index.names if name and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    return pl.DataFrame([_from_pandas(str(name), column) for name, column in frame.items()])


def _from_pandas(name: str, column: Any) -> pl.Series:
    # pandas' columns are converted by hand, since pl.from_pandas would need pyarrow and fails on a
    # column that mixes 58 with "58".
    if zone := getattr(column.dtype, "tz", None):
        moments = pl.Series(name, column.dt.tz_convert(None).to_numpy("datetime64[ns]"))
        moments = moments.dt.replace_time_zone("UTC")
        return moments.dt.convert_time_zone(zone.key) if hasattr(zone, "key") else moments
    if column.dtype.kind == "M":
        return pl.Series(name, column.to_numpy("datetime64[ns]"))
    if column.dtype.kind == "f":
        return pl.Series(name, column.to_numpy(float, na_value=float("nan")))
    if column.dtype.kind in "biu" and not column.hasnans:
        return pl.Series(name, column.to_numpy())
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series(name, [None if missing else str(cell) for cell, missing in cells], pl.String)


def frame_digest(frame: pl.DataFrame) -> str:
    digest = hashlib.sha256(f"{pl.__version__}{frame.schema}".encode())
    flat = frame.select(name for name, kind in frame.schema.items() if not kind.is_object())
    if flat.width:
        text = flat.with_columns(pl.selectors.by_dtype(pl.Categorical).cast(pl.String))
        digest.update(text.hash_rows().to_numpy().tobytes())
    return digest.hexdigest()
