"""The figures by which a list of orders is judged, on one half of the tapes with known orders."""

import functools
from typing import NamedTuple

import polars as pl

import truths
from common import market_of
from segmenter.analysis.market import Market, build_market
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.q_values import count_scores, q_values, rate_candidates
from segmenter.analysis.scoring.scores import judge, judge_by_fills
from segmenter.analysis.scoring.yardstick import gap_rule, list_fills, orders_among
from segmenter.config.settings import Reading
from segmenter.tape.findings import TRUTH
from segmenter.tape.reading.whole_input import read_tape

MARKED = ~pl.col("kind").is_in(["resting", "flow"])
LISTED = pl.col("q") <= 0.1
MARKS = {
    "found": 0.62,
    "whole": 0.45,
    "precision of `resting`": 0.5,
    "even": 0.92,
    "bursty": 0.77,
    "faint": 0.58,
    "blocks": 0.67,
    "clockwork": 0.98,
}


class Listing(NamedTuple):
    orders: pl.DataFrame
    fills: pl.DataFrame


class Case(NamedTuple):
    market: Market
    fills: pl.DataFrame
    true: pl.DataFrame

    def judge(self, rows):
        return judge(self.true, rows, self.fills)

    def judge_by_fills(self, listing, rows=True, true=True):
        """Only the listed `rows` and the `true` orders that pass these filters count."""
        orders = listing.orders.filter(rows)
        return judge_by_fills(self.true.filter(true), orders, self.fills, listing.fills)

    def gap_rule(self):
        return gap_rule(self.fills)


def case_of(trades):
    rows = read_tape(trades, Reading(), truth=True).merged
    market = build_market(rows, timed=True)
    fills = list_fills(market, rows.select(TRUTH))
    return Case(market, fills, orders_among(fills))


@functools.cache
def b3_case(half):
    return case_of(truths.b3(half))


@functools.cache
def planted_cases(half, draw=0):
    return {kind: case_of(trades) for kind, trades in truths.planted(half, draw).items()}


@functools.cache
def abides_cases(name, half, behind_brokers):
    trades = truths.abides(name, half)
    if not behind_brokers:
        return [case_of(trades)]
    seeds = range(truths.SEEDS[half], truths.SEEDS[half] + 3)
    return [case_of(truths.behind_brokers(trades, seed)) for seed in seeds]


@functools.cache
def engine_cases():
    """By host."""
    wallets = truths.with_engines("abides-thin")
    seeds = range(truths.SEEDS["held out"], truths.SEEDS["held out"] + 3)
    return {
        "ABIDES, wallets": [case_of(wallets)],
        "ABIDES, brokers": [case_of(truths.behind_brokers(wallets, seed)) for seed in seeds],
        "NEPSE": [case_of(truths.with_engines("nepse"))],
    }


def listing_of(market):
    """The orders that a run would list, and their fills."""
    search = search_market(market)
    q = q_values([count_scores(search.candidates, search.tries)])
    end = market.times(market.time.argmax()[None]).cast(pl.Datetime("ns"))[0]
    return Listing(rate_candidates(search.candidates, q, end).filter(LISTED), search.order_fills)


def listed(market):
    return listing_of(market).orders


def on_b3(half):
    case = b3_case(half)
    orders = listed(case.market)
    figures, resting = case.judge(orders), case.judge(orders.filter(kind="resting"))
    return {
        "found": figures["found"],
        "whole": figures["whole"],
        "precision of `resting`": resting["precision"] or 0,
    }


def on_planted(half):
    """The share found of each kind of planting."""
    cases = planted_cases(half).items()
    return {kind: case.judge(listed(case.market))["found"] for kind, case in cases}


def hollow_among_largest(orders):
    largest = orders.top_k(100, by="value")
    return int((largest["net_volume"] < largest["volume"] / 2).sum())


def disturbed_by_last_day(trades):
    """The share of finished, listed orders that the tape's last day alters or removes."""
    day = pl.col("time").dt.date()
    before, after = (listed(market_of(tape)) for tape in (trades.filter(day < day.max()), trades))
    finished = before.filter(~pl.col("open"))
    same = ["symbol", "member", "side", "first_tick", "last_tick", "n", "volume"]
    return finished.join(after, same, "anti").height / finished.height
