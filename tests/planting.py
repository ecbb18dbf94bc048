"""Planting known orders in a real tape."""

from typing import Literal, get_args

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats, Ints

Kind = Literal["even", "bursty", "faint", "blocks", "clockwork"]
KINDS: tuple[Kind, ...] = get_args(Kind)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw_order_shape(random: np.random.Generator, kind: Kind = "even") -> tuple[int, float]:
    """An order's number of fills, and its share of the market's trades."""
    if kind == "blocks":
        return int(random.integers(10, 30)), _log_uniform(random, 0.005, 0.03)
    fills = round(_log_uniform(random, 20, 200))
    if kind in ("faint", "clockwork"):
        return fills, _log_uniform(random, 0.01, 0.05)
    return fills, random.uniform(0.05, 0.30)


def plant_orders(
    trades: pl.DataFrame, kind: Kind, seed: int, members: int = 30, each: int = 3
) -> pl.DataFrame:
    """One symbol's trades, given in tick order, with orders of its busiest members among them.

    `buyer_order` and `seller_order` name the order of each planted fill. A member has one order
    in each of `each` stretches of the tape; one that is longer than its stretch is cut short.
    """
    random = np.random.default_rng(seed)
    crossed = trades.filter(pl.col("buyer").ne_missing(pl.col("seller")))
    sides = pl.concat([crossed["buyer"], crossed["seller"]]).drop_nulls().rename("member")
    busiest = sides.value_counts().sort("count", "member", descending=[True, False])
    time, sizes = trades["time"].to_physical().to_numpy(), trades["size"].to_numpy()
    night = np.diff(trades["time"].dt.date().to_physical().to_numpy()) != 0
    trading_time = np.append(0, np.cumsum(np.where(night, 0, np.diff(time))))
    ticks, stretch = np.arange(trades.height), (trades.height - 1) / each
    planted = []
    for number, member in enumerate(np.repeat(busiest["member"].head(members).to_numpy(), each)):
        count, share = draw_order_shape(random, kind)
        offsets = np.cumsum(_waits(random, count, kind)) * (1 - share) / share
        low, high = stretch * (number % each), stretch * (number % each + 1)
        places = low + random.uniform(0, max(stretch - offsets[-1], 0)) + offsets
        if kind == "clockwork":
            pace = trading_time[-1] / trades.height
            start = np.interp(places[0], ticks, trading_time)
            places = np.interp(start + (offsets - offsets[0]) * pace, trading_time, ticks)
        places = places[places < high]
        buying, count = bool(random.random() < 0.5), len(places)
        others = sides.gather(random.integers(len(sides), size=20 * count))
        order_fills = pl.DataFrame(
            {
                "place": places,
                "buys": (random.random(count) < (0.1 if kind == "bursty" else 0)) != buying,
                "other": others.filter(others != member).head(count),
                "size": _sizes(random, sizes, count, kind),
                "time": pl.Series(_times(places, time, night)).cast(trades["time"].dtype),
            }
        )
        order = pl.when(pl.col("buys") == buying).then(pl.lit(f"planted {number}"))
        planted.append(
            order_fills.select(
                "place",
                "time",
                "size",
                buyer=pl.when("buys").then(pl.lit(member)).otherwise("other"),
                seller=pl.when("buys").then("other").otherwise(pl.lit(member)),
                **{"buyer_order" if buying else "seller_order": order},
            )
        )
    real = trades.with_columns(place=ticks.astype(float), buyer_order=None, seller_order=None)
    return (
        pl.concat([real, *planted], how="diagonal_relaxed")
        .sort("place", maintain_order=True)
        .with_columns(pl.col("symbol", "price").forward_fill(), trade_id=pl.int_range(pl.len()))
        .drop("place")
    )


def _waits(random: np.random.Generator, count: int, kind: Kind) -> Floats:
    """The wait before each fill, with a mean of 1."""
    if kind == "clockwork":
        return random.uniform(0.98, 1.02, count)
    waits = random.exponential(1, count)
    if kind == "bursty":
        waits *= np.where(random.random(count) < 0.25, 1, 0.05)
        waits[random.integers(1, count, 2)] += waits.sum() / 4
        waits /= waits.mean()
    return waits


def _sizes(random: np.random.Generator, sizes: Floats, count: int, kind: Kind) -> Floats:
    if kind == "clockwork":
        slices: Floats = np.rint(random.choice(sizes) * random.uniform(0.8, 1.2, count))
        return slices.clip(1)
    if kind == "blocks":
        sizes = sizes[sizes >= np.quantile(sizes, 0.95)]
    return random.choice(sizes, count)


def _times(places: Floats, time: Ints, night: np.ndarray) -> Ints:
    """Between the trades on either side, but never into the night."""
    before = places.astype(int)
    gap = np.where(night, 0, np.diff(time))[before]
    moments: Ints = time[before] + (gap * (places - before)).astype(np.int64)
    return moments
