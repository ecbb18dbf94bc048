"""A control for price impact: runs of same-side trades after members are shuffled at random.

Even such runs can show a square-root law, since a trade that takes liquidity moves the price. So
the law fitted to detected orders says something about parent orders only where it differs from the
control's.
"""

import numpy as np
import polars as pl

from segmenter.analysis.impact.course import Course
from segmenter.analysis.impact.returns import measure_impact
from segmenter.analysis.orders.decoy import digests
from segmenter.analysis.periods.past import after
from segmenter.analysis.periods.period import Findings, Period
from segmenter.base.columns import conform
from segmenter.core.arrays import Ints, bounds_of
from segmenter.core.orders.bursts import scramble

# Control runs come from the last `_TRADES` trades of each symbol, and need `_FEWEST_FILLS` fills.
_TRADES, _FEWEST_FILLS = 1500, 3


def shuffled_impact(period: Period, course: Course) -> Findings:
    """Build the table `shuffled_impact`: the price impact of runs of randomly assigned trades.

    Each trade is given to the member of a random trade of its day. A run is then one member's
    consecutive trades on one side in one day. The side is the aggressor's where that is known, and
    random otherwise.
    """
    ticks_at_cut = period.ticks(period.is_before_cut())
    day_end = pl.col("first_tick") + pl.col("day_trades") - 1
    sessions = period.sessions.filter(
        "is_new", _is_recent(day_end, ticks_at_cut) | _is_recent(day_end, course.ticks)
    )
    new = measure_impact(period, course, _runs(period, course, sessions))
    runs = after(period.past, "runs", conform(new, "shuffled_impact").hstack([new["symbol_code"]]))
    first = pl.col("first_tick")
    recent = runs.filter(_is_recent(first, course.ticks)).sort("symbol_code", "first_tick")
    return Findings(
        open={"shuffled_impact": recent.drop("symbol_code")},
        carried={"runs": runs.filter(_is_recent(first, ticks_at_cut))},
    )


def _is_recent(tick: pl.Expr, ticks: Ints) -> pl.Expr:
    """Whether a tick is among its symbol's last `_TRADES`. `ticks` has each symbol's number of
    trades.
    """
    return (pl.lit(pl.Series(ticks)).gather("symbol_code") - tick).is_between(1, _TRADES)


def _runs(period: Period, course: Course, sessions: pl.DataFrame) -> pl.DataFrame:
    """The runs of shuffled members among the last trades of each of these sessions."""
    market, trades = period.market, sessions["day_trades"].to_numpy()
    lengths = np.minimum(trades, _TRADES)
    owner = np.arange(len(lengths)).repeat(lengths)
    # Each sampled trade's index within its session.
    place = (trades - bounds_of(lengths)[1:])[owner] + np.arange(len(owner))
    symbol, tick = (sessions[name].to_numpy()[owner] for name in ("symbol_code", "first_tick"))
    tick = tick + place
    bits = scramble(digests(market.symbols)[symbol] + tick.astype(np.uint64))
    other_place = trades[owner] - 1 - (bits >> np.uint64(2)).astype(np.int64) % lengths[owner]
    start = course.rows_at(sessions["session"].to_numpy())[owner]
    row, other = start + place, start + other_place
    aggressor = market.aggressor[row]
    fills = pl.DataFrame(
        {
            "symbol_code": symbol,
            "session": owner,
            "member": np.where(other_place % 2, market.seller[other], market.buyer[other]),
            "buys": np.where(aggressor == 0, bits % np.uint64(2) == 0, aggressor > 0),
            "tick": tick,
            "size": market.size[row],
        }
    )
    runs = (
        fills.filter(pl.col("member") >= 0)
        .sort("session", "member", maintain_order=True)
        .group_by(run=pl.struct("session", "member", "buys").rle_id(), maintain_order=True)
        .agg(
            pl.first("symbol_code", "buys"),
            first_tick=pl.first("tick"),
            last_tick=pl.last("tick"),
            volume=pl.sum("size"),
            n=pl.len(),
        )
        .filter(pl.col("n") >= _FEWEST_FILLS)
    )
    return runs.with_columns(
        symbol=market.symbols.gather(runs["symbol_code"]),
        side=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")),
    )
