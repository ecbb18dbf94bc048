"""The figures by which a list of orders is judged, on one half of the tapes with known orders."""

import functools
from typing import NamedTuple

import polars as pl

import truths
from common import market_of
from segmenter.analysis.market import Market, build_market
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.q_values import count_scores, q_values, rate_candidates
from segmenter.analysis.scoring.scores import judge
from segmenter.analysis.scoring.yardstick import gap_rule, list_fills, orders_among
from segmenter.config.settings import Reading
from segmenter.tape.findings import TRUTH
from segmenter.tape.reading.whole_input import read_tape

MARKED = pl.col("kind").is_in(["clockwork", "solo"])
LISTED = pl.col("q") <= 0.1
# What the weights are fitted to reach.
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


class Case(NamedTuple):
    market: Market
    fills: pl.DataFrame
    true: pl.DataFrame

    def judge(self, rows):
        return judge(self.true, rows, self.fills)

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


def rated(market, weights=None):
    """The table `orders`, as a run would give it."""
    search = search_market(market, weights)
    q = q_values([count_scores(search.candidates, search.decoys)])
    return rate_candidates(search.candidates, q, search.candidates["symbol_end"].max())


def listed(market, weights=None):
    return rated(market, weights).filter(LISTED)


def on_b3(half, weights=None):
    case = b3_case(half)
    orders = listed(case.market, weights)
    figures, resting = case.judge(orders), case.judge(orders.filter(kind="resting"))
    return {
        "found": figures["found"],
        "whole": figures["whole"],
        "precision of `resting`": resting["precision"] or 0,
    }


def on_planted(half, weights=None):
    """The share found of each kind of planting."""
    cases = planted_cases(half).items()
    return {kind: case.judge(listed(case.market, weights))["found"] for kind, case in cases}


def hollow_among_largest(orders):
    largest = orders.top_k(100, by="value")
    return int((largest["net_volume"] < largest["volume"] / 2).sum())


def disturbed_by_last_day(trades):
    """The share of finished, listed orders that the tape's last day alters or removes."""
    day = pl.col("time").dt.date()
    before, after = (listed(market_of(own)) for own in (trades.filter(day < day.max()), trades))
    finished = before.filter(~pl.col("open"))
    same = ["symbol", "member", "side", "first_tick", "last_tick", "n", "volume"]
    return finished.join(after, same, "anti").height / finished.height
