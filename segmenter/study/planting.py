"""Planting known orders in a real tape, and counting how many a segmentation recovers."""

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats, Ints

_ORDER_TRADES = (20, 200)
_PARTICIPATION = (0.05, 0.30)


def draw_order_shape(random: np.random.Generator) -> tuple[int, float]:
    """An order's number of trades (log-uniform) and its participation (uniform)."""
    trades = round(float(np.exp(random.uniform(*np.log(_ORDER_TRADES)))))
    return trades, random.uniform(*_PARTICIPATION)


def plant_orders(
    trades: pl.DataFrame, seed: int, members: int = 30, each: int = 4, bursty: bool = False
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Insert orders into one symbol's trades, given in tick order.

    Returns the new tape, and the orders with their member, side, first_tick and last_tick.
    A bursty order trades in bursts, pauses twice, and has 10% of its trades on the other side.
    """
    random = np.random.default_rng(seed)
    crossed = trades.filter(pl.col("buyer").ne_missing(pl.col("seller")))
    sides = pl.concat([crossed["buyer"], crossed["seller"]]).drop_nulls().rename("member")
    busiest = sides.value_counts().sort("count", "member", descending=[True, False])
    stretch = trades.height / each
    planted = []
    for number, member in enumerate(np.repeat(busiest["member"].head(members).to_numpy(), each)):
        count, participation = draw_order_shape(random)
        offsets = np.cumsum(_waits(random, count, participation, bursty))
        # A stretch of the tape each, so that one member's orders do not overlap.
        start = stretch * (number % each) + random.uniform(0, max(stretch - offsets[-1], 0))
        buying = bool(random.random() < 0.5)
        others = sides.gather(random.integers(len(sides), size=20 * count))
        own = pl.DataFrame(
            {
                "place": start + offsets,
                "buys": (random.random(count) < (0.1 if bursty else 0)) != buying,
                "other": others.filter(others != member).head(count),
                "size": trades["size"].gather(random.integers(trades.height, size=count)),
            }
        )
        planted.append(
            own.select(
                "place",
                "size",
                buyer=pl.when("buys").then(pl.lit(member)).otherwise("other"),
                seller=pl.when("buys").then("other").otherwise(pl.lit(member)),
                order=number,
                member=pl.lit(member),
                side=pl.lit("buy" if buying else "sell"),
            )
        )
    real = trades.select(
        "buyer",
        "seller",
        "size",
        day=pl.col("time").dt.date(),
        place=pl.int_range(pl.len()).cast(pl.Float64),
    )
    tape = (
        pl.concat([real, *planted], how="diagonal")
        .sort("place", maintain_order=True)
        .with_columns(
            symbol=pl.lit(trades["symbol"][0]),
            trade_id=pl.int_range(pl.len()),
            date=pl.col("day").forward_fill().backward_fill(),
        )
    )
    orders = (
        tape.drop_nulls("order")
        .group_by("symbol", "member", "side", "order", maintain_order=True)
        .agg(first_tick=pl.col("trade_id").min(), last_tick=pl.col("trade_id").max())
    )
    return tape.select("symbol", "date", "trade_id", "buyer", "seller", "size"), orders.drop(
        "order"
    )


def _waits(random: np.random.Generator, count: int, participation: float, bursty: bool) -> Floats:
    """How many of the market's trades pass before each trade of an order."""
    waits = random.exponential(1, count)
    if bursty:
        waits *= np.where(random.random(count) < 0.25, 1, 0.05)
        waits[random.integers(1, count, 2)] += waits.sum() / 4
        waits /= waits.mean()
    return waits * (1 - participation) / participation


def recovered(orders: pl.DataFrame, patches: pl.DataFrame, trades: pl.DataFrame) -> list[bool]:
    """For each order, whether a directed patch of its member and side overlaps it by half.

    The overlap is the Jaccard index over the member's trades between first and last tick.
    """
    ticked = trades.with_columns(tick=pl.int_range(pl.len()).over("symbol")).filter(
        pl.col("buyer").ne_missing(pl.col("seller"))
    )
    legs = [ticked.select("symbol", "tick", member=side) for side in ("buyer", "seller")]
    ticks_of = pl.concat(legs).sort("tick").partition_by("symbol", "member", as_dict=True)
    patches_of = patches.filter("directed").partition_by("symbol", "member", "side", as_dict=True)
    found = []
    for order in orders.iter_rows(named=True):
        rivals = patches_of.get((order["symbol"], order["member"], order["side"]))
        if rivals is None:
            found.append(False)
            continue
        ticks: Ints = ticks_of[order["symbol"], order["member"]]["tick"].to_numpy()
        start, end = ticks.searchsorted([order["first_tick"], order["last_tick"] + 1])
        starts = ticks.searchsorted(rivals["first_tick"].to_numpy())
        ends = ticks.searchsorted(rivals["last_tick"].to_numpy() + 1)
        shared = np.minimum(ends, end) - np.maximum(starts, start)
        found.append(bool((2 * shared >= np.maximum(ends, end) - np.minimum(starts, start)).any()))
    return found
