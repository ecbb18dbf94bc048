"""Reading a desk's own fills, in any form that a tape may have."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.settings import Reading, section
from segmenter.tape.findings import DATES, TIMELESS
from segmenter.tape.reading.whole_input import read_tape

_LAYOUT = Path(__file__).parents[1] / "layouts" / "desk.toml"
# How values are spelt is taken to be as on the tape, where the file leaves it open.
_SPELLING = ("date_order", "decimal", "encoding", "skip_bad_rows", "storage_options")


def read_fills(
    fills: Any, reading: Reading, columns: Mapping[str, str], by: Sequence[str]
) -> pl.DataFrame:
    """`fill`, `symbol`, `time`, `side`, `size`, `price`, `order`, and the columns in `by`."""
    roles = {"member" if role == "order" else role: name for role, name in columns.items()}
    found = _read(fills, reading, roles).rename({"name": "order"})
    if found["order"].has_nulls():
        line = found.filter(pl.col("order").is_null())["line"][0]
        raise InputError(
            f"--fills, line {line}: the fill names no order. Fill that in, or delete it."
        )
    for name in by:
        if name in found.columns:
            continue
        found = found.with_columns(
            _read(fills, reading, roles | {"member": name})["name"].alias(name)
        )
    return found.drop("line").with_row_index("fill")


def _read(fills: Any, reading: Reading, roles: Mapping[str, str]) -> pl.DataFrame:
    spelling = {
        name: value for name, value in section(reading, Reading).items() if name in _SPELLING
    }
    try:
        tape = read_tape(fills, Reading(layout=str(_LAYOUT), columns=roles, **spelling))
    except InputError as error:
        text = (
            str(error)
            .replace("--column member=", "--column order=")
            .replace("a member", "an order")
        )
        raise InputError(text.replace("--column", "--fills-column")) from None
    if tape.clock in (*TIMELESS, DATES):
        raise InputError(
            "--fills: it has no times of day. Name them with --fills-column time=NAME."
        )
    return tape.merged.select(
        pl.col("symbol").cast(pl.String),
        "time",
        "size",
        "line",
        pl.col("price").fill_nan(None),
        side=pl.when(pl.col("buyer").is_not_null()).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        name=pl.coalesce("buyer", "seller").cast(pl.String),
    )
