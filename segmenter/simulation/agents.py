"""Algorithmic traders to add to one simulated symbol.

Three styles of parent order send a slice at regular intervals: TWAP with one size, VWAP with a size
that follows the usual intraday volume, and POV with a share of what the market has just traded. A
market maker and a bot also trade heavily, but on both sides and with no parent order.
"""

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats, Ints

STYLES = ("twap", "vwap", "pov")
MARKET_MAKER, BOT = "maker", "bot"
_SECOND = 10**6
# The share of slices of which half rests in the book, and is filled passively a little later.
_RESTS = 0.15


def add_agents(
    random: np.random.Generator, tape: pl.DataFrame, brokers: pl.Series, with_parents: bool
) -> tuple[pl.DataFrame, pl.DataFrame, Ints]:
    """Add a market maker, a bot and, if `with_parents`, one parent order a day to a tape.

    Returns the new tape, its added parent orders, and the new tick of each original trade. Every
    second parent goes through a broker, and the rest have a wallet of their own.
    """
    added = []
    days = tape.with_columns(pl.col("time").dt.epoch("us"), day=pl.col("time").dt.date())
    for number, day in enumerate(days.partition_by("day")):
        time, size = day["time"].to_numpy(), day["size"].to_numpy()
        style = STYLES[number % len(STYLES)]
        member = brokers[int(random.integers(len(brokers)))] if number % 2 else f"W{number + 1}"
        parent = _parent(random, style, time, size).with_columns(
            member=pl.lit(member), style=pl.lit(style), parent=pl.lit(f"{style}:{number + 1}")
        )
        added += [
            parent if with_parents else parent.clear(),
            _bot(random, time),
            _market_maker(random, time),
        ]
    return merge_fills(random, tape, pl.concat(added, how="diagonal"), brokers)


def merge_fills(
    random: np.random.Generator, tape: pl.DataFrame, fills: pl.DataFrame, brokers: pl.Series
) -> tuple[pl.DataFrame, pl.DataFrame, Ints]:
    """Insert simulated fills into a tape, each against a random broker.

    A fill with no price of its own takes that of the trade before. Returns the new tape, its added
    parent orders, and the new tick of each original trade.
    """
    others = brokers.gather(random.integers(len(brokers), size=fills.height))
    # If a broker is drawn as its own counterparty, the market maker takes its place.
    other = pl.when(pl.col("member") == others).then(pl.lit(MARKET_MAKER)).otherwise(others)
    fills = fills.with_columns(
        pl.col("time").cast(tape["time"].dtype),
        buyer=pl.when("buys").then("member").otherwise(other),
        seller=pl.when("buys").then(other).otherwise("member"),
        buyer_order=pl.when("buys").then("parent"),
        seller_order=pl.when(~pl.col("buys")).then("parent"),
        aggressor=pl.when(pl.col("buys") == pl.col("takes"))
        .then(pl.lit("buy"))
        .otherwise(pl.lit("sell")),
    )
    price = pl.col("price").fill_null(pl.col("market_price").forward_fill().backward_fill())
    merged = (
        pl.concat([tape.with_columns(market_price="price"), fills], how="diagonal")
        .sort("time", maintain_order=True)
        .with_columns(price, tick=pl.int_range(pl.len()))
    )
    return (
        merged.with_columns(trade_id=pl.col("tick") + 1).select(tape.columns),
        _parents_in(merged),
        merged.filter(pl.col("member").is_null())["tick"].to_numpy(),
    )


def _parents_in(trades: pl.DataFrame) -> pl.DataFrame:
    return (
        trades.drop_nulls("parent")
        .group_by("parent", "member", "style", "buys", maintain_order=True)
        .agg(first_tick=pl.min("tick"), last_tick=pl.max("tick"), n=pl.len(), volume=pl.sum("size"))
        .filter(pl.col("n") >= 10)
        .with_columns(side=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")))
    )


def _beats(random: np.random.Generator, start: float, step: float, count: int) -> Ints:
    """The times of a schedule's beats. Each comes a few milliseconds late."""
    due = start + step * _SECOND * np.arange(count) + random.exponential(5000, count)
    return due.astype(np.int64)


def _fills(time: Ints, size: Floats, buys: object, takes: bool) -> pl.DataFrame:
    sides, roles = np.full(len(time), buys, bool), np.full(len(time), takes)
    return pl.DataFrame({"time": time, "size": size, "buys": sides, "takes": roles})


def _parent(random: np.random.Generator, style: str, time: Ints, size: Floats) -> pl.DataFrame:
    step, day = random.uniform(20, 120), time[-1] - time[0]
    count = min(int(random.integers(30, 100)), int(day / step / _SECOND))
    beats = _beats(random, time[0] + random.uniform(0, day - count * step * _SECOND), step, count)
    if style == "pov":
        traded = np.append(0, size.cumsum())
        slices = (
            0.1 * np.diff(traded[time.searchsorted([beats - step * _SECOND, beats])], axis=0)[0]
        )
    else:
        # Markets are busiest at the open and the close.
        usual = 1 + 12 * ((beats - time[0]) / max(day, 1) - 0.5) ** 2
        slices = random.uniform(30, 150) * (usual if style == "vwap" else np.ones(count))
    beats, slices, buys = beats[slices >= 2], slices[slices >= 2].round(), random.random() < 0.5
    rested = np.where(random.random(len(beats)) < _RESTS, slices // 2, 0)
    later = beats + random.integers(_SECOND // 10, 2 * _SECOND, len(beats))
    parts = [_fills(beats, slices - rested, buys, True), _fills(later, rested, buys, False)]
    return pl.concat(parts).filter(pl.col("size") > 0)


def _changing_sides(random: np.random.Generator, count: int, mean_run: int) -> object:
    return np.cumsum(random.random(count) < 1 / mean_run) % 2 == 0


def _bot(random: np.random.Generator, time: Ints) -> pl.DataFrame:
    step = random.uniform(30, 60)
    beats = _beats(random, time[0], step, int((time[-1] - time[0]) / step / _SECOND))
    fills = _fills(beats, np.full(len(beats), 40.0), _changing_sides(random, len(beats), 15), True)
    return fills.with_columns(member=pl.lit(BOT))


def _market_maker(random: np.random.Generator, time: Ints) -> pl.DataFrame:
    count = len(time) // 5
    moments = np.sort(random.integers(time[0], time[-1] + 1, count))
    sizes = random.integers(10, 200, count).astype(float)
    fills = _fills(moments, sizes, _changing_sides(random, count, 8), False)
    return fills.with_columns(member=pl.lit(MARKET_MAKER))
