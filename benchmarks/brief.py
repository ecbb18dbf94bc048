"""How often each reason of the brief comes by chance, and what the brief costs."""

import numpy as np
import polars as pl

import segmenter
import truths
from common import (
    RATIOS,
    TAPES,
    fresh,
    market_of,
    medians,
    nepse,
    python,
    ratio_row,
    side_by_side,
    table,
)
from segmenter.analysis.brief.reasons import brief_tables
from segmenter.analysis.days import tally_days
from segmenter.analysis.periods.period import open_period
from segmenter.report.brief.ranking import REASONS


def shuffled_by_day(trades):
    """Within each symbol's day, the buyers in a new order and the sellers in another."""
    days = "symbol", pl.col("time").dt.date()
    return trades.with_columns(
        pl.col("buyer").shuffle(1).over(days), pl.col("seller").shuffle(2).over(days)
    )


def items_a_day(results, dates):
    reasons = pl.concat(
        results.brief(date)["reasons"].explode(empty_as_null=False) for date in dates
    )
    return [f"{(reasons == reason).sum() / len(dates):.2f}" for reason in REASONS]


def planted_baskets(count=60, seed=0):
    """Each is one broker's clock in three symbols, each with a size of its own."""
    random, symbols = np.random.default_rng(seed), truths.NEPSE_SYMBOLS["held out"][:3]
    host = nepse().filter(pl.col("symbol").is_in(symbols)).drop("trade_id")
    host = host.cast(dict.fromkeys(["symbol", "buyer", "seller"], pl.String))
    brokers = host["buyer"].value_counts().sort("count", "buyer")["buyer"].tail(20)
    legs = []
    for day in host["time"].dt.truncate("1d").unique().sort().tail(count):
        start, step = random.uniform(11.2, 13) * 3600, random.uniform(20, 90)
        beats, broker = start + step * np.arange(random.integers(20, 60)), random.choice(brokers)
        for symbol in symbols:
            seconds = pl.Series(beats + random.uniform(0, 0.5, len(beats)))
            leg = pl.select(time=day + pl.duration(microseconds=seconds * 10**6))
            size = np.ceil(random.uniform(30, 500) * random.uniform(0.8, 1.2, len(beats)))
            legs.append(leg.with_columns(symbol=pl.lit(symbol), buyer=pl.lit(broker), size=size))
    tape = pl.concat([host, *legs], how="diagonal_relaxed").sort("time", maintain_order=True)
    return tape.with_columns(pl.col("price").forward_fill().over("symbol")), legs


def baskets():
    tape, legs = planted_baskets()
    results, found = segmenter.run(tape, methods="local", top_members=1), []
    for leg in legs:
        items = results.brief(leg["time"][0].date()).filter(
            symbol=leg["symbol"][0], member=leg["buyer"][0]
        )
        found.append("basket" in items["reasons"].explode(empty_as_null=False))
    named = np.reshape(found, (-1, 3))
    rows = [[len(named), f"{named.any(axis=1).mean():.0%}", f"{named.mean():.0%}"]]
    table("Baskets planted in NEPSE's brokers", ["baskets", "in the brief", "of their legs"], rows)


def brief(work):
    baskets()
    out, dates = work / "out", nepse()["time"].dt.date().unique().sort()
    run = fresh(TAPES / "nepse", out)
    shuffled = segmenter.run(shuffled_by_day(nepse()), methods="local", top_members=1)
    rates = [items_a_day(results, dates) for results in (segmenter.open_results(out), shuffled)]
    rows = [[f"`{reason}`", *figures] for reason, *figures in zip(REASONS, *rates, strict=True)]
    table("Items a day on NEPSE", ["reason", "as traded", "shuffled"], rows)

    (command,) = medians([python("-m", "segmenter", "brief", out)] for _ in range(5))
    market = market_of(nepse())
    (tables,) = side_by_side(lambda: brief_tables(tally_days(open_period(market))), rounds=3)
    rows = [
        ratio_row("`segmenter brief`", "the run", command.seconds, run.seconds),
        ratio_row("making its tables, in one batch", "the run", tables, run.seconds),
    ]
    table("The cost of the brief on NEPSE", RATIOS, rows)
