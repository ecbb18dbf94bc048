"""Trades that appear twice in one table: once for each side, or on an API page fetched twice."""

import numpy as np
import polars as pl

from segmenter.base.errors import InputError
from segmenter.tape.findings import Part

_TRADE = ["symbol", "time", "size", "price"]
_ARRIVAL = ["symbol", "time", "aggressor"]
_CONTENT = [*_TRADE, "buyer", "seller"]


def may_have_doubles(rows: pl.DataFrame) -> pl.Series:
    """A mask of the rows that may report the same trade as another row.

    Such rows share their symbol and time, and either their size and price or a known aggressor.
    """
    shares_arrival = pl.struct(_ARRIVAL).is_duplicated() & (pl.col("aggressor") != 0)
    return rows.select(pl.struct(_TRADE).is_duplicated() | shares_arrival).to_series()


def join_sides(rows: pl.DataFrame, part: Part, was_told: bool) -> pl.DataFrame:
    """Join pairs of rows that are the two sides of one trade, in a table with one member per row.

    `member_side` is the side of each row's member. The rows of a pair agree in all but that side,
    and either agree on the aggressor or name each other as counterparty.

    `was_told` means that the user declared each row to be a trade. Otherwise a table that consists
    mostly of pairs is refused if it has no aggressor to confirm them, or if an unused column may be
    the id that pairs them.
    """
    may_have_id = bool(part.unused) and "counterparty" not in part.columns
    is_named = pl.col("buyer").is_not_null() & pl.col("seller").is_not_null()
    are_pairs = not was_told and _are_mostly_pairs(rows.filter(~is_named))
    if are_pairs and (may_have_id or not (rows["aggressor"] != 0).any()):
        raise InputError(
            f"{part.name}: its rows come as a buy and a sell of equal size, like the two sides of "
            "a trade, but no column is known to pair them. Give --column trade_id=NAME, or "
            "--shape one-member if each row is a trade of its own."
        )
    rows = rows.with_columns(
        pair=pl.struct(
            *_TRADE, "aggressor", pl.when(is_named).then(pl.col("buyer", "seller")).name.keep()
        ),
        is_telling=is_named | are_pairs | ((pl.col("aggressor") != 0) & (not was_told)),
    ).with_columns(occurrence=pl.int_range(pl.len()).over("pair", "member_side"))
    is_paired = pl.col("is_telling") & (pl.len().over("pair", "occurrence") == 2)
    rows = rows.with_columns(is_paired=is_paired)
    if rows["is_paired"].any():
        named = pl.col("^(buyer|seller)(_order)?$")
        together = named.drop_nulls().first().over("pair", "occurrence")
        rows = rows.with_columns(pl.when("is_paired").then(together).otherwise(named).name.keep())
        kept = rows.filter(
            ~pl.col("is_paired") | pl.struct("pair", "occurrence").is_first_distinct()
        )
        part.drop("second side of a trade", rows.height - kept.height)
        part.note("has a taker's and a maker's row that agree, which are taken for one trade")
        rows = kept
    rows = rows.drop("pair", "occurrence", "is_telling", "is_paired")
    return rows if was_told else _join_sweeps(rows, part)


def _join_sweeps(rows: pl.DataFrame, part: Part) -> pl.DataFrame:
    """Join sweeps, in which one taker's rows add up to several makers' rows of the same instant.

    The makers' rows are kept as the trades and get the taker's name. The taker's rows are dropped.
    """
    is_lone = (pl.col("buyer").is_null() | pl.col("seller").is_null()) & (pl.col("aggressor") != 0)
    is_taker, size = pl.col("member_side") == pl.col("aggressor"), pl.col("size")
    balance = (size * pl.col("member_side")).cum_sum()
    is_balanced = balance.abs() <= 1e-9 * size.cum_sum()
    # A sweep ends where the purchases of its instant have come to equal the sales.
    rows = rows.with_columns(is_lone=is_lone).with_columns(
        sweep=is_balanced.shift(fill_value=False).cum_sum().over(*_ARRIVAL, "is_lone")
    )
    sweep = [*_ARRIVAL, "is_lone", "sweep"]
    takers = pl.coalesce("buyer", "seller").filter(is_taker).n_unique()
    rows = rows.with_columns(
        is_swept=pl.col("is_lone") & (is_balanced.last() & (takers == 1)).over(sweep)
    )
    named = pl.col("^(buyer|seller)(_order)?$")
    completed = named.fill_null(named.filter(is_taker).first().over(sweep))
    joined = rows.with_columns(pl.when("is_swept").then(completed).otherwise(named).name.keep())
    kept = joined.filter(~(pl.col("is_swept") & is_taker))
    if kept.height < rows.height:
        part.drop("second side of a trade", rows.height - kept.height)
        part.note("has a taker's row that several makers' rows add up to, which are its trades")
    has_both = (is_taker.any() & ~is_taker.all()).over(sweep)
    if kept.select((pl.col("is_lone") & ~pl.col("is_swept") & has_both).any()).item():
        part.note(
            "has takers' and makers' rows of one instant that cannot be paired, so each counts "
            "as a trade; if a column pairs them, give --column trade_id=NAME"
        )
    return kept.drop("is_lone", "sweep", "is_swept")


def _are_mostly_pairs(rows: pl.DataFrame) -> bool:
    groups = rows.group_by(_TRADE).agg(net=pl.sum("member_side"), rows=pl.len())
    return bool(groups.filter(net=0)["rows"].sum() >= 0.9 * rows.height > 0)


def without_repeated_pages(rows: pl.DataFrame, part: Part) -> pl.DataFrame:
    """Drop the rows of API pages that were fetched twice.

    A repeated page is a run of two or more rows that starts at a change of time and equals an
    earlier run.
    """
    hashes, time = rows.select(_CONTENT).hash_rows().to_numpy(), rows["time"].to_numpy()
    is_new = pl.Series(hashes).is_first_distinct().to_numpy()
    is_repeat = np.zeros(rows.height, bool)
    for start in np.flatnonzero(~is_new[1:] & (time[1:] != time[:-1])) + 1:
        if not is_repeat[start]:
            earlier = np.flatnonzero(hashes[:start] == hashes[start])
            length = max(_common_run(hashes[at:start], hashes[start:]) for at in earlier)
            is_repeat[start : start + length] = length > 1
    if count := int(is_repeat.sum()):
        part.drop("row of a repeated page", count)
        part.note("has a run of rows that stands twice, as a page fetched twice, and counts once")
    return rows.filter(~is_repeat)


def _common_run(one: np.ndarray, other: np.ndarray) -> int:
    length = min(len(one), len(other))
    return int(np.append(one[:length] != other[:length], True).argmax())
