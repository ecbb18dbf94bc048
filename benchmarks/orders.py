"""The list of orders against real and planted ones, what its q is worth, and its speed.

The detector's constants were chosen on the B3 symbols whose CRC-32 is even, on the NEPSE symbols
ILI, PFL, RNLI, NIFRA, HDL, NABIL, NFS and JFL, and on seeds below 1000.
"""

import zlib

import numpy as np
import polars as pl

import segmenter
from common import TAPES, market_of, nepse, side_by_side, table
from segmenter.analysis.orders import bursts_of, decoy_of, find_candidates
from segmenter.analysis.yardstick import best_overlaps, list_fills
from segmenter.study.planting import KINDS, plant_orders

SYMBOLS = ["HRL", "SONA", "CLI", "UPPER"]


def yardstick(work):
    b3 = segmenter.read_trades(TAPES / "b3", truth=True)
    held_out = [name for name in b3["symbol"].unique() if zlib.crc32(name.encode()) % 2]
    scores = {"B3": segmenter.score(b3, symbols=held_out), "all B3": segmenter.score(b3)}
    for seed, kind in enumerate(KINDS, 5000):
        tapes = [
            plant_orders(nepse().filter(symbol=s), kind, 10 * seed + i)
            for i, s in enumerate(SYMBOLS)
        ]
        scores[kind] = segmenter.score(pl.concat(tapes))
    # Scoring needs a true order, so the plain tape gets one in name only.
    plain = nepse().filter(pl.col("symbol").is_in(SYMBOLS)).with_columns(buyer_order=1)
    ratios = [segmenter.score(plain)["decoy_ratio"], scores["B3"]["decoy_ratio"]]
    rows = [
        [
            f"`{method}`" if " " not in method else method,
            *(f"{own['found'][at]:.0%}" for own in scores.values()),
            *(f"{own[at]:.2f}" for own in ratios),
        ]
        for at, method in enumerate(scores["B3"]["method"])
    ]
    rows.append(["true orders", *(f"{own['true_orders'][0]:,}" for own in scores.values()), "", ""])
    table("Orders found", ["", *scores, "decoy ratio, NEPSE", "decoy ratio, B3"], rows)


def listed_in(trades):
    orders = segmenter.run(trades, methods="local", top_members=1).orders
    return orders.filter(pl.col("q") <= 0.1), orders.height


def chance(work):
    rows = []
    for name, trades in {"NEPSE": nepse(), "B3": segmenter.read_trades(TAPES / "b3")}.items():
        decoy = decoy_of(market_of(trades), seed=5000)
        sides = {side: decoy.members.gather(getattr(decoy, side)) for side in ("buyer", "seller")}
        aggressor = pl.Series(["sell", None, "buy"]).gather(decoy.aggressor + 1)
        listed, candidates = listed_in(trades.with_columns(**sides, aggressor=aggressor))
        rows.append([f"a fresh decoy of {name}", f"{candidates:,}", listed.height, ""])
    for members, hidden in ((48, False), (12, True), (48, True), (2000, True)):
        counts = []
        for seed in range(5000, 5010):
            trades, true = segmenter.simulate_market(members=members, seed=seed, orders=hidden)
            listed, candidates = listed_in(trades)
            untouched = best_overlaps(listed, true, list_fills(market_of(trades))) == 0
            counts.append([candidates, listed.height, untouched.sum()])
        candidates, listed, untouched = np.array(counts).T
        shares = (
            f"{untouched.sum() / listed.sum():.1%} (at worst {max(untouched / listed):.1%})"
            if hidden
            else ""
        )
        what = f"10 simulated markets of {members:,} members" + (
            "" if hidden else ", with no orders"
        )
        rows.append([what, f"{candidates.sum():,}", f"{listed.sum():,}", shares])
    header = ["tape", "candidates", "listed at q ≤ 0.1", "of those, touch no true order"]
    table("What q is worth", header, rows)


def one_member(count):
    """A member that is in every other trade, and buys and sells by turns in long stretches."""
    random = np.random.default_rng(count)
    buys = (np.arange(2 * count) // 400 % 2 == 0) == (random.random(2 * count) < 0.8)
    own = np.arange(2 * count) % 2 == 0
    trades = {
        "time": np.cumsum(random.integers(1, 5000, 2 * count)).astype("datetime64[ms]"),
        "buyer": pl.Series(np.where(own & buys, 1, np.nan)),
        "seller": pl.Series(np.where(own & ~buys, 1, np.nan)),
        "size": np.ceil(100 * random.pareto(2.2, 2 * count) + 10),
        "price": 1000 + random.integers(3, size=2 * count),
    }
    return market_of(pl.DataFrame(trades))


def detector(work):
    markets = {
        "all NEPSE": market_of(nepse()),
        "all B3": market_of(segmenter.read_trades(TAPES / "b3")),
        **{
            f"one member with 10{digit} trades": one_member(10**n)
            for n, digit in enumerate("⁵⁶⁷", 5)
        },
    }
    find_candidates(markets["all B3"])
    times = side_by_side(*(lambda own=own: find_candidates(own) for own in markets.values()))
    rows = []
    for (name, market), taken in zip(markets.items(), times, strict=True):
        bursts = int((bursts_of(market)[market.bounds[1:] - 1] + 1).sum())
        rate = bursts / taken / 1e6
        rows.append([name, f"{bursts:,}", f"{rate:.1f}"])
    table("The order detector, on one core", ["tape", "bursts", "million a second"], rows)
