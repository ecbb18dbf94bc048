"""The scoreboard's groups on what q is worth: decoys, shuffled members and simulated markets."""

import polars as pl

import measures
import segmenter
import truths
from common import market_of, nepse, on_threads, once
from segmenter.analysis.orders.decoy import decoy_of
from segmenter.analysis.orders.q_values import rate_decoy
from segmenter.analysis.scoring.yardstick import list_fills
from tests.overlaps import best_overlaps

SIMULATED_MARKETS = 10


@once
def nepse_market():
    return market_of(nepse())


@once
def nepse_without_orders(half):
    seed = truths.SEEDS[half]
    return {
        "a decoy of NEPSE": decoy_of(nepse_market(), seed),
        "NEPSE, members shuffled": market_of(truths.shuffled(nepse(), seed)),
    }


@once
def small_tapes_without_orders(half):
    seed = truths.SEEDS[half]
    symbols = nepse().filter(pl.col("symbol").is_in(truths.NEPSE_SYMBOLS[half]))
    return {
        "a decoy of B3": decoy_of(measures.b3_case(None).market, seed),
        "B3, members shuffled": market_of(truths.shuffled(truths.b3(), seed)),
        "a decoy of the half's NEPSE symbols": decoy_of(market_of(symbols), seed),
    }


@once
def b3_decoy(half):
    """The decoy that `segmenter score` draws."""
    return decoy_of(measures.b3_case(half).market, seed=1)


@once
def simulated_cases(half, members, has_orders):
    cases = []
    for seed in range(truths.SEEDS[half], truths.SEEDS[half] + SIMULATED_MARKETS):
        trades, true = segmenter.simulate_market(members=members, seed=seed, orders=has_orders)
        market = market_of(trades)
        cases.append(measures.Case(market, list_fills(market) if has_orders else None, true))
    return cases


def decoys(listing_of, half="held out"):
    """The quick check of chance finds, on tapes of a few hundred thousand trades."""
    markets = small_tapes_without_orders(half)
    real, decoy, *listings = on_threads(
        listing_of, [measures.b3_case(half).market, b3_decoy(half), *markets.values()]
    )
    return chance_finds(markets, listings) | {"B3, the half: decoy ratio": decoy_ratio(real, decoy)}


def all_nepse(listing_of, half="held out"):
    markets = nepse_without_orders(half)
    real, decoy, shuffled = on_threads(listing_of, [nepse_market(), *markets.values()])
    return chance_finds(markets, [decoy, shuffled]) | {
        "NEPSE: decoy ratio": decoy_ratio(real, decoy),
        "NEPSE: hollow among the 100 largest": measures.hollow_among_largest(real.orders),
    }


def simulated(listing_of, half="held out"):
    figures = {}
    for members, has_orders in ((48, False), (12, True), (48, True), (2000, True)):
        cases = simulated_cases(half, members, has_orders)
        listings = measures.listings_of(cases, listing_of)
        listed = sum(listing.orders.height for listing in listings)
        name = f"simulated markets of {members:,} members{'' if has_orders else ', no orders'}"
        figures[f"{name}: candidates"] = sum(listing.candidates.height for listing in listings)
        if not has_orders:
            figures[f"{name}: listed by chance"] = listed
            continue
        untouched = sum(
            (best_overlaps(listing.orders, case.true, case.fills) == 0).sum()
            for case, listing in zip(cases, listings, strict=True)
        )
        figures[f"{name}: listed"] = listed
        figures[f"{name}: rows that touch no true order"] = 100 * untouched / max(listed, 1)
    return figures


def chance_finds(names, listings):
    figures = {}
    for name, listing in zip(names, listings, strict=True):
        figures[f"{name}: candidates"] = listing.candidates.height
        figures[f"{name}: listed by chance"] = listing.orders.height
    return figures


def decoy_ratio(real, decoy):
    """In per cent. The decoy is held to the real tape's counts, since its own q lists little."""
    passed = rate_decoy(decoy.candidates, real.chance).filter(measures.LISTED)
    return 100 * passed.height / max(real.orders.height, 1)
