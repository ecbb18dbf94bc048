"""The tapes with known orders as cases, built once a process, and the list that they judge."""

from typing import NamedTuple

import numpy as np
import polars as pl

import truths
from common import on_threads, once
from segmenter.analysis.market import Market, build_market
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.q_values import Chance, add_up, rate_candidates
from segmenter.analysis.scoring.scores import judge, judge_by_fills
from segmenter.analysis.scoring.yardstick import gap_rule, list_fills, orders_among
from segmenter.config.settings import Reading
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.simulation.engines import DRIFTING, STEADY
from segmenter.tape.findings import TRUTH
from segmenter.tape.reading.whole_input import read_tape

MARKED = ~pl.col("kind").is_in(["resting", "flow"])
LISTED = pl.col("q") <= 0.1
FAMILIES = {"steady": STEADY, "drifting": DRIFTING}
# Draws of brokers for the engines. Tuning takes more, so that it fits the luck of none.
ENGINE_DRAWS = {"tuning": 6, "held out": 3}


class Listing(NamedTuple):
    """The listed `orders`, their `fills`, the `candidates` at any q, and the counts behind q."""

    orders: pl.DataFrame
    fills: pl.DataFrame | None
    candidates: pl.DataFrame | None = None
    chance: Chance | None = None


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


@once
def b3_case(half):
    return case_of(truths.b3(half))


@once
def b3_december_case():
    return case_of(truths.b3_december())


@once
def b3_day_cases(half):
    """Each day of B3 as a tape of its own, by date. Tuning does not see December's days."""
    trades = truths.b3(half)
    if half != "tuning":
        trades = pl.concat([trades, truths.b3_december()])
    days = trades.group_by(pl.col("time").dt.date().alias("day"), maintain_order=True)
    return {day: case_of(of_day) for (day,), of_day in days}


@once
def planted_cases(half, draw=0):
    return {kind: case_of(trades) for kind, trades in truths.planted(half, draw).items()}


@once
def abides_cases(name, half, behind_brokers):
    trades = truths.abides(name, half)
    if not behind_brokers:
        return [case_of(trades)]
    seeds = range(truths.SEEDS[half], truths.SEEDS[half] + 3)
    return [case_of(truths.behind_brokers(trades, seed)) for seed in seeds]


@once
def engine_cases(half):
    """By host and family of schedules. Only the draws of brokers differ between the halves."""
    tapes = {
        "steady": truths.with_engines("abides-thin"),
        "drifting": truths.with_engines("abides-thin-drifting"),
    }
    seeds = range(truths.SEEDS[half], truths.SEEDS[half] + ENGINE_DRAWS[half])
    cases = {("ABIDES, wallets", family): [case_of(trades)] for family, trades in tapes.items()}
    for family, trades in tapes.items():
        draws = [truths.behind_brokers(trades, seed) for seed in seeds]
        cases["ABIDES, brokers", family] = [case_of(draw) for draw in draws]
    cases["NEPSE", "steady"] = [case_of(truths.with_engines("nepse"))]
    return cases


def listing_of(market, parameters=DEFAULTS):
    """The orders that a run would list, and their fills."""
    search = search_market(market, parameters=parameters)
    chance = add_up(search.chance)
    end = market.times(market.time.argmax()[None]).cast(pl.Datetime("ns"))[0]
    rated = rate_candidates(search.candidates, chance, end)
    return Listing(rated.filter(LISTED), search.order_fills, rated, chance)


def listings_of(cases, listing_of):
    return on_threads(listing_of, [case.market for case in cases])


def listed(market):
    return listing_of(market).orders


def recovered_by_schedule(cases, listings, family):
    """The share of each schedule's parents that is recovered, as the mean over the cases."""

    def recovered(schedule):
        true = pl.col("order").cast(pl.String).str.starts_with(schedule)
        pairs = zip(cases, listings, strict=True)
        return [case.judge_by_fills(listing, true=true)["recovered"] for case, listing in pairs]

    return {schedule: np.mean(recovered(schedule)) for schedule in FAMILIES[family]}


def hollow_among_largest(orders):
    largest = orders.top_k(100, by="value")
    return int((largest["net_volume"] < largest["volume"] / 2).sum())
