"""Simulated parent orders that mimic real execution algorithms, and resting orders."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats, Ints
from segmenter.simulation.agents import merge_fills

STEADY = (
    "exact",
    "jittered",
    "loose",
    "paused",
    "passive",
    "unclocked",
    "stacked",
    "successive",
    "reversed",
)
# The styles whose pace or size changes as the order runs, or whose timing is often or always
# irregular.
DRIFTING = ("hurrying", "fading", "skipping", "clips")
SCHEDULES = (*STEADY, *DRIFTING)
STYLES = (*SCHEDULES, "resting", "irregular")
_PARENTS_A_DAY = 3
_SECOND = 10**6


def add_engines(
    random: np.random.Generator, tape: pl.DataFrame, brokers: pl.Series, first_number: int
) -> tuple[pl.DataFrame, pl.DataFrame, Ints]:
    """Add parent orders in each of the `STYLES` in turn to a tape.

    Returns the new tape, its added parent orders, and the new tick of each original trade. Every
    second parent has a wallet of its own, and the rest go through a broker.
    """
    added, number = [], first_number
    days = tape.with_columns(pl.col("time").dt.epoch("us"), day=pl.col("time").dt.date())
    for day in days.partition_by("day"):
        time = day["time"].to_numpy()
        for _ in range(_PARENTS_A_DAY):
            style, number = STYLES[number % len(STYLES)], number + 1
            member = brokers[int(random.integers(len(brokers)))] if number % 2 else f"E{number}"
            fills = pl.concat(
                parent.with_columns(parent=pl.lit(f"{style}:{number}.{part}"))
                for part, parent in enumerate(_parents(random, style, tape["size"].to_numpy()))
            )
            room = max(time[-1] - time[0] - fills["seconds"].to_numpy().max() * _SECOND, 0)
            start = int(time[0] + random.uniform(0, room))
            fills = fills.with_columns(
                time=(pl.col("seconds") * _SECOND).cast(pl.Int64) + start,
                buys=pl.col("buys") == (random.random() < 0.5),
                member=pl.lit(member),
                style=pl.lit(style),
            ).filter(pl.col("time") <= time[-1])
            if style == "resting" and fills.height:
                fills = fills.with_columns(price=_best_price(day, fills))
            added.append(fills.drop("seconds"))
    return merge_fills(random, tape, pl.concat(added, how="diagonal"), brokers)


def _best_price(day: pl.DataFrame, fills: pl.DataFrame) -> float:
    """A price at which an order can rest: a cent beyond the market's range during its fills."""
    first, last = day["time"].search_sorted(fills["time"].gather([0, -1]))
    prices = day["price"].to_numpy()[max(first - 1, 0) : last + 1]
    return round(float(prices.min() - 0.01 if fills["buys"][0] else prices.max() + 0.01), 2)


def _parents(random: np.random.Generator, style: str, sizes: Floats) -> Iterator[pl.DataFrame]:
    """Yield the fills of one parent order, or of two for some styles, timed from second 0."""
    count = int(np.exp(random.uniform(np.log(15), np.log(80))))
    step, size = random.uniform(20, 120), 2 * float(random.choice(sizes))

    def around(value: float, spread: float) -> Floats:
        return value * random.uniform(1 - spread, 1 + spread, count)

    def fills(
        seconds: Floats, size: Floats, buys: bool = True, takes: object = True
    ) -> pl.DataFrame:
        columns = {"seconds": seconds, "size": np.ceil(size), "takes": np.full(count, takes)}
        return pl.DataFrame(columns).with_columns(buys=buys)

    beats = step * np.arange(count) + random.uniform(0, 0.5, count)
    jittered = around(step, 0.2).cumsum()
    later = jittered[-1] + step * random.uniform(1, 5) + around(step, 0.2).cumsum()
    match style:
        case "exact":
            yield fills(beats, around(size, 0.2))
        case "jittered":
            yield fills(jittered, around(size, 0.55))
        case "loose":
            yield fills(around(step, 0.5).cumsum(), around(size, 0))
        case "paused":
            pause = step * round(count * random.uniform(0.3, 0.8))
            is_after = np.arange(count) >= random.integers(1, count)
            yield fills(beats + pause * is_after, around(size, 0.2))
        case "passive":
            delay = np.minimum(random.exponential(0.4, count), 0.9)
            yield fills(beats + step * delay, around(size, 0), takes=delay == 0.9)
        case "unclocked":
            shape = random.uniform(0.6, 2) ** -2
            yield fills(random.gamma(shape, step / shape, count).cumsum(), around(size, 0.2))
        case "stacked":
            yield fills(beats, around(size, 0.2))
            yield fills(beats + step * random.uniform(0.1, 0.9), around(2.5 * size, 0.2))
        case "successive":
            yield fills(jittered, around(size, 0.2))
            yield fills(later, around(4 * size, 0.2))
        case "reversed":
            yield fills(jittered, around(size, 0.55))
            yield fills(later, around(size, 0.55), buys=False)
        case "hurrying":
            waits = np.linspace(1.5, 0.5, count) * around(step, 0.1)
            yield fills(waits.cumsum(), around(size, 0.2))
        case "fading":
            fading = np.geomspace(1, 0.2, count) * around(size, 0.1)
            yield fills(around(step, 0.1).cumsum(), fading)
        case "skipping":
            # The algorithm skips a random half of its scheduled slices.
            every_beat = (step * random.uniform(0.95, 1.05, 2 * count)).cumsum()
            kept = np.sort(random.choice(every_beat, count, replace=False))
            yield fills(kept, around(size, 0.1))
        case "clips":
            yield fills(random.exponential(step, count).cumsum(), around(size, 0))
        case "resting":
            waits = 1.5 + random.exponential(5, count)
            yield fills(waits.cumsum(), random.choice(sizes, count), takes=False)
        case _:
            yield fills(random.exponential(step, count).cumsum(), random.choice(sizes, count))
