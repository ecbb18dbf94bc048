"""The tapes whose true orders are known, each in a half to tune on and a half to report on."""

import importlib.util
import zlib

import numpy as np
import polars as pl

import segmenter
from common import TAPES, nepse, once
from tests.planting import KINDS, plant_orders

NEPSE_SYMBOLS = {
    "tuning": ["ILI", "PFL", "RNLI", "NIFRA", "HDL", "NABIL"],
    "held out": ["HRL", "SONA", "CLI", "UPPER"],
}
ABIDES_DAYS = {
    "tuning": ["AB1", "AB2", "AB3", "AB11"],
    "held out": ["AB4", "AB5", "AB6", "AB12", "AB13"],
}
SEEDS = {"tuning": 0, "held out": 5000}
BROKERS = 20


@once
def b3(half=None):
    trades = segmenter.read_trades(TAPES / "b3", truth=True)
    if half is None:
        return trades
    odd = [name for name in trades["symbol"].unique() if zlib.crc32(name.encode()) % 2]
    return trades.filter(pl.col("symbol").is_in(odd) == (half == "held out"))


@once
def b3_december():
    return segmenter.read_trades(TAPES / "b3-december", truth=True)


def with_engines(name):
    """`abides-thin`, `abides-thin-drifting` or `nepse`: a host with engines' parents in it."""
    if name == "nepse":
        host = nepse().filter(pl.col("symbol").is_in(NEPSE_SYMBOLS["held out"]))
    else:
        host = segmenter.read_trades(TAPES / "abides" / "thin.parquet", truth=True)
    fills = pl.read_parquet(TAPES / "engines" / f"{name}.parquet")
    names = pl.col("^(symbol|buyer|seller|aggressor|.*_order)$").cast(pl.String)
    parts = [
        part.with_columns(names, pl.col("time").dt.cast_time_unit("ns")) for part in (host, fills)
    ]
    return (
        pl.concat([part.drop("trade_id", strict=False) for part in parts], how="diagonal_relaxed")
        .sort("symbol", "time", maintain_order=True)
        .with_row_index("trade_id")
    )


def shuffled(trades, seed):
    """The buyers in a new order, and the sellers in another."""
    return trades.with_columns(
        pl.col("buyer").shuffle(seed),
        pl.col("seller").shuffle(seed + 1),
    )


def planted(half, draw=0):
    """By kind of planting."""
    return {
        kind: pl.concat(
            plant_orders(nepse().filter(symbol=symbol), kind, 10 * seed + i)
            for i, symbol in enumerate(NEPSE_SYMBOLS[half])
        )
        for seed, kind in enumerate(KINDS, SEEDS[half] + len(KINDS) * draw)
    }


def abides(name, half):
    trades = segmenter.read_trades(TAPES / "abides" / f"{name}.parquet", truth=True)
    return trades.filter(pl.col("symbol").is_in(ABIDES_DAYS[half]))


def behind_brokers(trades, seed):
    """Each trader has one broker for good, and the brokers' shares fall as 1 / rank."""
    traders = pl.concat([trades["buyer"], trades["seller"]]).unique().sort()
    shares = 1 / np.arange(1, BROKERS + 1)
    brokers = np.random.default_rng(seed).choice(BROKERS, len(traders), p=shares / shares.sum())
    return trades.with_columns(pl.col("buyer", "seller").replace_strict(traders, brokers))


def idx():
    """Indonesia's tape. Each side's type of client stands in the column of its true order."""
    columns = {"buyer_order": "BT", "seller_order": "ST"}
    return segmenter.read_trades(TAPES / "idx", columns=columns)


@once
def busy_symbol():
    """The module that simulates a busy coin, a day at a time. It lies beside the tapes."""
    spec = importlib.util.spec_from_file_location("busy_symbol", TAPES.parent / "busy_symbol.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def real_twaps():
    return pl.read_csv(TAPES / "hyperliquid-twaps" / "twaps.csv")


def crowded_clocks(seed, long_ones=48):
    """Real schedules run by 220 wallets in a day, beside long plain TWAPs that are no truth."""
    random = np.random.default_rng(seed)
    twaps = real_twaps().with_columns(pl.col("time") - pl.col("time").min().over("order"))
    schedules = [
        order.select("time", "size")
        for order in twaps.partition_by("order")
        if order.height >= 10 and order["time"].max() < 3.9 * 3.6e6
    ]
    plain = pl.DataFrame({"time": np.arange(301) * 30_000, "size": 1.0})
    fills = [
        schedule.with_columns(
            time=pl.col("time") + int(random.integers(86_400_000 - schedule["time"].max())),
            symbol=pl.lit(f"COIN{random.integers(10)}"),
            member=pl.lit(f"wallet {wallet}"),
            buys=bool(random.integers(2)),
            order=pl.lit(None if schedule is plain else str(wallet), pl.String),
        )
        for wallet, schedule in enumerate(schedules * 20 + [plain] * long_ones)
    ]
    return tape_of_takers(fills)


def twaps_in_one_member(seed, twaps=50, hours=4):
    """Purchases that all run at once, each with a step of 30 to 120 s and an exact size."""
    random = np.random.default_rng(seed)
    fills = []
    for order, size in enumerate(random.choice(np.arange(10, 1000), twaps, replace=False)):
        step = random.uniform(30, 120)
        seconds = np.arange(random.uniform(0, step), 3600 * hours, step)
        fills.append(
            pl.DataFrame({"time": (1000 * seconds).astype(np.int64)}).with_columns(
                size=float(size),
                symbol=pl.lit("COIN"),
                member=pl.lit("broker"),
                buys=True,
                order=pl.lit(str(order)),
            )
        )
    return tape_of_takers(fills)


def tape_of_takers(fills):
    """Trades from frames of fills, timed in milliseconds. Their counterparties are undisclosed."""
    return (
        pl.concat(fills)
        .sort("time", maintain_order=True)
        .select(
            "symbol",
            "size",
            time=pl.datetime(2026, 1, 5) + pl.duration(milliseconds="time"),
            buyer=pl.when("buys").then("member"),
            seller=pl.when(~pl.col("buys")).then("member"),
            buyer_order=pl.when("buys").then("order"),
            seller_order=pl.when(~pl.col("buys")).then("order"),
            aggressor=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")),
        )
    )
