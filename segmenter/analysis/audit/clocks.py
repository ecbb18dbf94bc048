"""Estimating the offset between a desk's clock and the tape's, from fills that resemble trades."""

import numpy as np
import polars as pl

from segmenter.core.orders.definitions import SECOND

MINUTE = 60 * SECOND
# The largest offset that is looked for, in nanoseconds. No two time zones are further apart.
FURTHEST = 27 * 60 * MINUTE
# Time zones and daylight-saving changes shift a clock by multiples of a quarter of an hour.
QUARTER_HOUR = 15 * MINUTE
_MOST_PAIRS = 2_000_000


def grain_of(*tables: pl.DataFrame) -> int:
    """The resolution of the times in nanoseconds: a minute if any table lacks seconds, else a
    second.
    """
    return MINUTE if any((rows["time"] % MINUTE == 0).all() for rows in tables) else SECOND


def tolerance_of(grain: int) -> int:
    """The most nanoseconds between a fill and its trade, after removing the clock's offset."""
    return grain // 2 + SECOND


def clock_offset(
    fills: pl.DataFrame, trades: pl.DataFrame, keys: list[str], grain: int
) -> int | None:
    """The commonest time by which a fill is ahead of a trade with the same `keys`, in nanoseconds.

    Each fill has one vote, split among the trades that it could be, so rare sizes and prices count
    most. Returns None if no fill has such a trade.
    """
    rarest = fills.join(trades.group_by(keys).len(), keys).sort("len", "fill")
    sample = rarest.filter((pl.col("len").cum_sum() - pl.col("len")) < _MOST_PAIRS)
    lead = pl.col("time") - pl.col("time_right")
    pairs = sample.join(trades, keys).select(lead=lead, weight=1 / pl.col("len"))
    pairs = pairs.filter(pl.col("lead").abs() <= FURTHEST).sort("lead")
    if pairs.is_empty():
        return None
    leads, weights = pairs["lead"].to_numpy(), pairs["weight"].to_numpy()
    totals = np.append(0, weights.cumsum())
    ends = leads.searchsorted(leads + grain, "right")
    start = int((totals[ends] - totals[:-1]).argmax())
    if grain == MINUTE:
        # With times cut to the minute, the differences spread evenly over a minute. The middle of
        # that range is the offset.
        return int(leads[start] + leads[ends[start] - 1]) // 2
    middle = totals[1:].searchsorted((totals[start] + totals[ends[start]]) / 2)
    return int(leads[middle])


def is_change_of_clocks(shift: int, grain: int) -> bool:
    """Whether a `shift` in the clock's offset could be a daylight-saving change.

    It must be close to a whole number of quarter hours, and at most two hours.
    """
    off_the_quarter = (shift + QUARTER_HOUR // 2) % QUARTER_HOUR - QUARTER_HOUR // 2
    return abs(off_the_quarter) <= 2 * tolerance_of(grain) and abs(shift) < 9 * QUARTER_HOUR
