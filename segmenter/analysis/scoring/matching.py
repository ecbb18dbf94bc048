"""Finding a desk's own fills on the public tape, with no ids and by a clock that is off."""

from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.core.orders.bursts import SECOND

# No two time zones are further apart.
_FURTHEST = 27 * 3600 * SECOND
# A fill lies so near its trade once the offset is taken out. Some desks round to the second.
_TOLERANCE = 3 * SECOND // 2
_MOST_PAIRS = 2_000_000


class Matches(NamedTuple):
    # Each matched `fill`, with the `tick` and the `member` of its trade.
    pairs: pl.DataFrame
    # By so many nanoseconds the desk's clock is ahead.
    offset: int | None


def match_fills(fills: pl.DataFrame, trades: pl.DataFrame) -> Matches:
    """`fills` has `fill`, `order` and `side`; `trades` has `tick`, `buyer` and `seller`. Both have
    `symbol`, `time`, `size` and `price`.
    """
    keys = ["symbol", "size"] + ["price"] * bool(fills["price"].count() and trades["price"].count())
    fills, trades = (
        rows.with_columns(pl.col("size", "price").round_sig_figs(9)) for rows in (fills, trades)
    )
    trades = trades.join(fills, keys, "semi")
    offset = _clock_offset(fills, trades, keys)
    pairs = _near_pairs(fills.with_columns(pl.col("time") - (offset or 0)), trades, keys)
    return Matches(_one_to_one(pairs), offset)


def _clock_offset(fills: pl.DataFrame, trades: pl.DataFrame, keys: list[str]) -> int | None:
    """The commonest lead of a fill over a trade of its size and price. Rare sizes tell most."""
    rarest = fills.join(trades.group_by(keys).len(), keys).sort("len", "fill")
    sample = rarest.filter((pl.col("len").cum_sum() - pl.col("len")) < _MOST_PAIRS)
    lead = pl.col("time") - pl.col("time_right")
    pairs = sample.join(trades, keys).select(lead=lead, weight=1 / pl.col("len"))
    pairs = pairs.filter(pl.col("lead").abs() <= _FURTHEST).sort("lead")
    if pairs.is_empty():
        return None
    leads, weights = pairs["lead"].to_numpy(), pairs["weight"].to_numpy()
    totals = np.append(0, weights.cumsum())
    ends = leads.searchsorted(leads + SECOND, "right")
    start = int((totals[ends] - totals[:-1]).argmax())
    middle = totals[1:].searchsorted((totals[start] + totals[ends[start]]) / 2)
    return int(leads[middle])


def _near_pairs(fills: pl.DataFrame, trades: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    slot = pl.col("time") // _TOLERANCE
    near = pl.concat(fills.with_columns(slot=slot + step) for step in (-1, 0, 1))
    return (
        near.join(trades.with_columns(slot=slot), [*keys, "slot"])
        .with_columns(
            apart=(pl.col("time") - pl.col("time_right")).abs(),
            member=pl.when(side="buy").then("buyer").otherwise("seller"),
        )
        .filter(pl.col("apart") <= _TOLERANCE)
    )


def _one_to_one(pairs: pl.DataFrame) -> pl.DataFrame:
    """The nearest first. Among trades that are about as near, one with the order's usual member."""
    nearest = pairs.filter(pl.col("apart") == pl.min("apart").over("fill"))
    votes = nearest.group_by("order", "member").agg(votes=pl.n_unique("fill"))
    is_far = (
        pl.col("apart")
        > 4 * float(nearest["apart"].to_numpy().mean() if nearest.height else 0) + SECOND // 1000
    )
    ranked = pairs.join(votes, ["order", "member"], "left", nulls_equal=True).sort(
        is_far, -pl.col("votes").fill_null(0).cast(pl.Int64), "apart", "fill", "tick"
    )
    matched, taken, kept = set(), set(), []
    for row, (fill, *trade) in enumerate(
        ranked.select("fill", "symbol", "side", "tick").iter_rows()
    ):
        if fill not in matched and tuple(trade) not in taken:
            matched.add(fill)
            taken.add(tuple(trade))
            kept.append(row)
    return ranked[kept].select("fill", "tick", "member")
