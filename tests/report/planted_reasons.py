"""A quiet market in which each reason of the brief is planted."""

import datetime

import numpy as np
import polars as pl

DAYS = 8


def trades_of(day, symbol, buyer, seller, size, count, start=11.0, step=7.0, price=100.0):
    moment = datetime.datetime(2024, 1, 1 + day) + datetime.timedelta(hours=start)
    times = [moment + datetime.timedelta(seconds=step * n) for n in range(count)]
    rows = {"time": times, "symbol": symbol, "buyer": buyer, "seller": seller}
    return pl.DataFrame(rows | {"size": size, "price": price}).cast({"size": pl.Float64})


def crowd(day, symbol, count=300):
    random = np.random.default_rng([day, ord(symbol[0])])
    members = random.integers(40, size=(2, count)).astype(str)
    rows = trades_of(day, symbol, *members, random.integers(50, 150, count), count, 10, 60)
    return rows.with_columns(
        pl.col("time") + pl.Series(random.integers(0, 50_000, count)).cast(pl.Duration("us")) * 1000
    )


def anyone(count):
    return [str(n % 40) for n in range(count)]


def market_with_every_reason():
    parts = [crowd(day, symbol) for day in range(DAYS) for symbol in "ABCDEFG"]
    last, sizes = DAYS - 1, [300, 900, 450, 700, 150] * 2
    for day in range(DAYS):
        parts.append(trades_of(day, "B", "saver", anyone(10), sizes, 10, price=100.0 + day))
        parts.append(trades_of(day, "C", "closer", "0", 10, 1, start=15.5))
        parts.append(trades_of(day, "D", *("xy" if day % 2 else "yx"), 800, 3))
    parts += [
        trades_of(last, "A", "whale", anyone(10), [4 * size for size in sizes], 10),
        trades_of(last, "E", "=both", "=both", 9000, 5),
        trades_of(last, "F", "fed", "feeder", 110, 20),
        *(trades_of(last, s, "basket", anyone(30), 7, 30, 12, 45) for s in "AG"),
    ]
    return pl.concat(parts).sort("time")
