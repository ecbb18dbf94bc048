"""Matching the rows of two runs one to one."""

import numpy as np
import polars as pl

OWNER = ["symbol", "member", "side"]


def placed(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        start=pl.coalesce(pl.col("first_time").cast(pl.Int64), "first_tick"),
        end=pl.coalesce(pl.col("last_time").cast(pl.Int64), "last_tick"),
    )


def pair_off(
    now: pl.DataFrame, earlier: pl.DataFrame, equal: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Pair rows of `now` and `earlier` one to one, where the owner and the `equal` columns agree.

    Returns the rows of `now` joined to their partners, and the unpaired rows of each table.
    """
    key = OWNER + equal
    mine, theirs = (_with_turns(rows.select(key)) for rows in (now, earlier))
    pairs = mine.join(theirs, [*key, "occurrence"], nulls_equal=True, maintain_order="left")
    here, there = pairs["index"], pairs["index_right"]
    further = earlier.select(name for name in earlier.columns if name not in now.columns)
    joined = now[here].hstack(further[there]) if further.width else now[here]
    return joined, _without(now, here), _without(earlier, there)


def _with_turns(keys: pl.DataFrame) -> pl.DataFrame:
    """Number the rows with equal keys in `occurrence`, so that duplicates pair off in order."""
    may_tie = keys.hash_rows().n_unique() < keys.height
    occurrence = pl.int_range(pl.len()).over(keys.columns) if may_tie else pl.lit(0, pl.Int64)
    return keys.with_columns(occurrence=occurrence).with_row_index()


def _without(rows: pl.DataFrame, places: pl.Series) -> pl.DataFrame:
    return rows[np.delete(np.arange(rows.height), places.to_numpy())]
