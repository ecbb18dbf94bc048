"""The list of orders against true parents, what its q is worth, and its speed.

The detector was tuned on one half of the tapes: see truths.py. The yardstick reports the other.
"""

import numpy as np
import polars as pl

import measures
import segmenter
import truths
from common import market_of, nepse, side_by_side, table
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.decoy import bursts_of, decoy_of
from segmenter.analysis.scoring.yardstick import best_overlaps, list_fills
from segmenter.study.engines import SCHEDULES
from segmenter.study.planting import KINDS

HALF = "held out"


def percents(shares, digits=0):
    return "; ".join(f"{100 * (share or 0):.{digits}f}" for share in shares)


def on_abides(name, behind_brokers):
    """Found, whole, and the precision of marked rows: ours, and the gap rule's."""
    ours, theirs = [], []
    for case in measures.abides_cases(name, HALF, behind_brokers):
        orders = measures.listed(case.market)
        judged, plain = case.judge(orders), case.judge(case.gap_rule())
        marked = case.judge(orders.filter(measures.MARKED))
        ours.append([judged["found"], judged["whole"], marked["precision"] or 0])
        theirs.append([plain[figure] for figure in ("found", "whole", "precision")])
    return [percents(np.mean(judged, axis=0)[not behind_brokers :]) for judged in (ours, theirs)]


def on_crowded_clocks():
    case = measures.case_of(truths.crowded_clocks(truths.SEEDS[HALF]))
    lists = (measures.listed(case.market), case.gap_rule())
    return [percents([case.judge(rows)["whole"]]) for rows in lists]


def on_b3(half):
    case = measures.b3_case(half)
    plain = case.judge(case.gap_rule())
    return [percents(measures.on_b3(half).values()), percents([plain["found"], plain["whole"]])]


def decoy_ratios(trades):
    # Scoring needs a true order, so a plain tape gets one in name only.
    named = trades if "buyer_order" in trades.columns else trades.with_columns(buyer_order=1)
    return segmenter.score(named, methods="local")["decoy_ratio"].gather([0, -1]).to_list()


def yardstick(work):
    wallets = "whole; precision of marked rows"
    b3 = "found; whole; precision of `resting`"
    whole_markets = (market_of(nepse()), measures.b3_case(None).market)
    hollow = [measures.hollow_among_largest(measures.listed(market)) for market in whole_markets]
    ratios = zip(decoy_ratios(nepse()), decoy_ratios(truths.b3()), strict=True)
    planted = measures.planted_cases(HALF).values()
    rows = [
        ["ABIDES thin, wallets", wallets, *on_abides("thin", False), "85; 75"],
        ["ABIDES busy, wallets", wallets, *on_abides("busy", False), "85; 75"],
        ["ABIDES thin, brokers", f"found; {wallets}", *on_abides("thin", True), "80; 40; 65"],
        ["ABIDES busy, brokers", f"found; {wallets}", *on_abides("busy", True), "50; 20; 55"],
        ["crowded clocks", "whole", *on_crowded_clocks(), "95"],
        ["B3, the half held out", b3, *on_b3(HALF), "62; 45; 50"],
        ["B3, all", b3, *on_b3(None), "62; 45; 50"],
        [
            f"planted: {', '.join(KINDS)}",
            "found",
            percents(measures.on_planted(HALF).values()),
            percents(case.judge(case.gap_rule())["found"] for case in planted),
            percents(measures.MARKS[kind] for kind in KINDS),
        ],
        [
            "the 100 largest by value",
            "hollow on NEPSE; on B3",
            "{}; {}".format(*hollow),
            "",
            "3; 5",
        ],
        ["NEPSE; B3", "decoy ratio", *map(percents, ratios), "12; 12"],
        [
            "NEPSE's 65th day",
            "finished orders that it alters or removes",
            percents([measures.disturbed_by_last_day(nepse())], 2),
            "",
            "0.2",
        ],
    ]
    table(
        "The yardstick, in per cent at q ≤ 0.1",
        ["", "measure", "`orders`", "gap rule", "mark"],
        rows,
    )


def engines(work):
    rows, right = [], []
    for (host, cases), mark in zip(measures.engine_cases().items(), (96, 40, 75), strict=True):
        ours = [measures.listing_of(case.market) for case in cases]
        plain = [measures.Listing(case.gap_rule(), None) for case in cases]
        for name, listings in {"`orders`": ours, "gap rule": plain}.items():
            shares = [recovered(cases, listings, schedule) for schedule in SCHEDULES]
            cells = (percents([share]) for share in [*shares, np.mean(shares)])
            rows.append([host, name, *cells, mark if listings is ours else ""])
        pairs = zip(cases, ours, strict=True)
        right.append(np.mean([a.judge_by_fills(b, measures.MARKED)["right"] for a, b in pairs]))
    table("Engines' parents recovered, in per cent", ["host", "", *SCHEDULES, "mean", "mark"], rows)

    b3 = "matched; recovered; `resting` rows right"
    rows = [
        ["engines: wallets; brokers", "marked rows right", percents(right[:2]), "92; 68"],
        ["`b3-december`", b3, b3_by_fills(measures.case_of(truths.b3_december())), "56; 46; 54"],
        ["`b3`", b3, b3_by_fills(measures.b3_case(None)), "60; 50; 54"],
        ["NEPSE; B3", "`solo` rows without history, over with", solo_ratios(), "1.5"],
    ]
    table("By fills, in per cent at q ≤ 0.1", ["", "measure", "`orders`", "mark"], rows)


def recovered(cases, listings, schedule):
    true = pl.col("order").cast(pl.String).str.starts_with(schedule)
    pairs = zip(cases, listings, strict=True)
    return np.mean(
        [case.judge_by_fills(listing, true=true)["recovered"] for case, listing in pairs]
    )


def b3_by_fills(case):
    listing = measures.listing_of(case.market)
    every, resting = (
        case.judge_by_fills(listing, kinds) for kinds in (True, pl.col("kind") == "resting")
    )
    return percents([every["matched"], every["recovered"], resting["right"]])


def solo_ratios():
    """A tape is cut before its last days, whose `solo` rows are counted with and without it."""
    ratios = []
    for trades, days in ((nepse(), 5), (truths.b3(), 3)):
        start = trades["time"].dt.date().unique().sort()[-days]
        counts = [
            measures.listed(market_of(tape))
            .filter(pl.col("first_time") >= start, kind="solo")
            .height
            for tape in (trades.filter(pl.col("time") >= start), trades)
        ]
        ratios.append("{} / {}".format(*counts))
    return "; ".join(ratios)


def methods(work):
    """The paper's methods on the same truths, beside the list of orders."""
    tapes = {"B3": truths.b3(HALF), **truths.planted(HALF)}
    scores = {name: segmenter.score(trades) for name, trades in tapes.items()}
    rows = [
        [
            method if " " in method else f"`{method}`",
            *(f"{scored['found'][at]:.0%}" for scored in scores.values()),
            f"{scores['B3']['decoy_ratio'][at]:.2f}",
        ]
        for at, method in enumerate(scores["B3"]["method"])
    ]
    rows.append(
        ["true orders", *(f"{scored['true_orders'][0]:,}" for scored in scores.values()), ""]
    )
    table("Orders found, by method", ["", *scores, "decoy ratio, B3"], rows)


def listed_in(trades):
    orders = segmenter.run(trades, methods="local", top_members=1).orders
    return orders.filter(pl.col("q") <= 0.1), orders.height


def chance(work):
    rows = []
    for name, trades in {"NEPSE": nepse(), "B3": truths.b3()}.items():
        decoy = decoy_of(market_of(trades), seed=5000)
        sides = {side: decoy.members.gather(getattr(decoy, side)) for side in ("buyer", "seller")}
        aggressor = pl.Series(["sell", None, "buy"]).gather(decoy.aggressor + 1)
        listed, candidates = listed_in(trades.with_columns(**sides, aggressor=aggressor))
        rows.append([f"a fresh decoy of {name}", f"{candidates:,}", listed.height, ""])
        listed, candidates = listed_in(truths.shuffled(trades, seed=5000))
        rows.append([f"{name} with members shuffled", f"{candidates:,}", listed.height, ""])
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
    is_member = np.arange(2 * count) % 2 == 0
    trades = {
        "time": np.cumsum(random.integers(1, 5000, 2 * count)).astype("datetime64[ms]"),
        "buyer": pl.Series(np.where(is_member & buys, 1, np.nan)),
        "seller": pl.Series(np.where(is_member & ~buys, 1, np.nan)),
        "size": np.ceil(100 * random.pareto(2.2, 2 * count) + 10),
        "price": 1000 + random.integers(3, size=2 * count),
    }
    return market_of(pl.DataFrame(trades))


def changing_clocks(count):
    """A wallet that goes from one of three clocks to the next every ten slices: the worst case."""
    steps = np.resize([7, 31, 13], count // 10).repeat(10)
    times = (1000 * steps.cumsum()).astype("datetime64[ms]")
    trades = pl.DataFrame({"time": times, "size": steps**2})
    return market_of(trades.with_columns(buyer=1, seller=pl.lit(None, pl.Int64), aggressor=1))


def detector(work):
    markets = {
        "all NEPSE": market_of(nepse()),
        "all B3": market_of(truths.b3()),
        **{
            f"one member with 10{digit} trades": one_member(10**n)
            for n, digit in enumerate("⁵⁶⁷", 5)
        },
        "three clocks by turns, 10⁴ trades": changing_clocks(10**4),
        "three clocks by turns, 10⁵ trades": changing_clocks(10**5),
    }
    search_market(markets["all B3"])
    times = side_by_side(
        *(lambda searched=searched: search_market(searched) for searched in markets.values()),
        rounds=1,
    )
    rows = []
    for (name, market), taken in zip(markets.items(), times, strict=True):
        bursts = int((bursts_of(market)[market.bounds[1:] - 1] + 1).sum())
        rate = bursts / taken / 1e6
        rows.append([name, f"{bursts:,}", f"{rate:.2g}"])
    table("The order detector, on one core", ["tape", "bursts", "million a second"], rows)
