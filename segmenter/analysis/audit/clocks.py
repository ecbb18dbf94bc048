"""How far a desk's clock is from the tape's, found from fills and trades that look alike."""

import numpy as np
import polars as pl

from segmenter.core.orders.definitions import SECOND

MINUTE = 60 * SECOND
# The largest offset that is looked for, in nanoseconds. No two time zones are further apart.
FURTHEST = 27 * 60 * MINUTE
# Time zones, and changes of the clocks, are multiples of a quarter of an hour.
QUARTER_HOUR = 15 * MINUTE
_MOST_PAIRS = 2_000_000


def grain_of(*tables: pl.DataFrame) -> int:
    """The precision of the times: a minute if either table has lost all its seconds, and else a
    second.
    """
    return MINUTE if any((rows["time"] % MINUTE == 0).all() for rows in tables) else SECOND


def tolerance_of(grain: int) -> int:
    """The nanoseconds that a fill may lie from its trade, once the clock's offset is taken out."""
    return grain // 2 + SECOND


def clock_offset(
    fills: pl.DataFrame, trades: pl.DataFrame, keys: list[str], grain: int
) -> int | None:
    """The commonest lead, in nanoseconds, of a fill over a trade with the same `keys`.

    Rare sizes and prices tell most, so each fill has one vote to share among its trades.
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
        # The leads are spread evenly over the minute, so its middle is the offset.
        return int(leads[start] + leads[ends[start] - 1]) // 2
    middle = totals[1:].searchsorted((totals[start] + totals[ends[start]]) / 2)
    return int(leads[middle])


def is_change_of_clocks(shift: int, grain: int) -> bool:
    """Whether two offsets differ by whole quarters of an hour, and by at most two hours."""
    off_the_quarter = (shift + QUARTER_HOUR // 2) % QUARTER_HOUR - QUARTER_HOUR // 2
    return abs(off_the_quarter) <= 2 * tolerance_of(grain) and abs(shift) < 9 * QUARTER_HOUR
