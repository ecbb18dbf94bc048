"""The scoreboard's groups on tapes with true orders: how many are listed, and how rightly."""

import numpy as np
import polars as pl

import measures
import truths
from common import once
from measures import MARKED, listings_of

RESTING = pl.col("kind") == "resting"


def per_cent(subject, shares):
    """Rows of the scoreboard, from the share of each measure. A share of no rows counts as 0."""
    return {f"{subject}: {measure}": 100 * (share or 0) for measure, share in shares.items()}


def mean_over_draws(judge, cases, listings):
    judged = [judge(case, listing) for case, listing in zip(cases, listings, strict=True)]
    return {measure: np.mean([one[measure] or 0 for one in judged]) for measure in judged[0]}


def listings_by_key(cases_by_key, listing_of):
    """Each key with its cases and their listings. All are searched together, to use both cores."""
    every_case = [case for cases in cases_by_key.values() for case in cases]
    listings = iter(listings_of(every_case, listing_of))
    return [(key, cases, [next(listings) for _ in cases]) for key, cases in cases_by_key.items()]


def engines(listing_of, half="held out"):
    def judge(case, listing):
        return {"marked rows right": case.judge_by_fills(listing, MARKED)["right"]}

    figures = {}
    for (host, family), cases, listings in listings_by_key(measures.engine_cases(half), listing_of):
        shares = measures.recovered_by_schedule(cases, listings, family)
        shares[family] = np.mean(list(shares.values()))
        for schedule, share in shares.items():
            figures |= per_cent(f"engines in {host}, {schedule}", {"recovered": share})
        # Most of NEPSE's marked rows are its own orders, of which no truth is known.
        if host != "NEPSE":
            right = mean_over_draws(judge, cases, listings)
            figures |= per_cent(f"engines in {host}, {family}", right)
    return figures


def abides(listing_of, half="held out"):
    def judge(case, listing):
        by_fills, by_span = case.judge_by_fills(listing), case.judge(listing.orders)
        return {
            "recovered": by_fills["recovered"],
            "rows right": by_fills["right"],
            "found": by_span["found"],
            "whole": by_span["whole"],
            "precision of marked rows": case.judge(listing.orders.filter(MARKED))["precision"],
        }

    tapes = {
        f"ABIDES {name}, {members}": measures.abides_cases(name, half, members == "brokers")
        for members in ("wallets", "brokers")
        for name in ("thin", "busy")
    }
    figures = {}
    for subject, cases, listings in listings_by_key(tapes, listing_of):
        figures |= per_cent(subject, mean_over_draws(judge, cases, listings))
    return figures


def b3(listing_of, half="held out"):
    """The figures by fills are reported on all symbols, but tuning sees only its own half."""
    symbols = None if half == "held out" else half
    tapes = {"B3": measures.b3_case(symbols)}
    if half == "held out":
        tapes["B3, December"] = measures.b3_december_case()
    figures, listings = {}, listings_of(tapes.values(), listing_of)
    for (subject, case), listing in zip(tapes.items(), listings, strict=True):
        judged = case.judge_by_fills(listing)
        shares = {
            "matched": judged["matched"],
            "recovered": judged["recovered"],
            "rows right": judged["right"],
            "resting rows right": case.judge_by_fills(listing, RESTING)["right"],
        }
        figures |= per_cent(subject, shares)
    figures["B3: hollow among the 100 largest"] = measures.hollow_among_largest(listings[0].orders)
    return figures | b3_half(listing_of, half) | b3_worst_day(listing_of, symbols)


def b3_half(listing_of, half):
    case = measures.b3_case(half)
    orders = listing_of(case.market).orders
    judged = case.judge(orders)
    shares = {
        "found": judged["found"],
        "whole": judged["whole"],
        "precision of resting rows": case.judge(orders.filter(RESTING))["precision"],
    }
    return per_cent("B3, the half", shares)


def b3_worst_day(listing_of, symbols):
    days = measures.b3_day_cases(symbols).values()
    pairs = zip(days, listings_of(days, listing_of), strict=True)
    judged = [case.judge_by_fills(listing) for case, listing in pairs]
    worst = min(judged, key=lambda day: day["recovered"])
    shares = {"recovered": worst["recovered"], "rows right": worst["right"]}
    return per_cent("B3's worst day by itself", shares)


def planted(listing_of, half="held out"):
    cases, figures = measures.planted_cases(half), {}
    listings = listings_of(cases.values(), listing_of)
    for (kind, case), listing in zip(cases.items(), listings, strict=True):
        figures |= per_cent(f"planted, {kind}", {"found": case.judge(listing.orders)["found"]})
    return figures


@once
def clock_cases(half):
    seed = truths.SEEDS[half]
    tapes = truths.crowded_clocks(seed), truths.twaps_in_one_member(seed)
    return [measures.case_of(trades) for trades in tapes]


def clocks(listing_of, half="held out"):
    crowded, at_once = clock_cases(half)
    of_crowded, of_at_once = listings_of([crowded, at_once], listing_of)
    recovered = at_once.judge_by_fills(of_at_once)["recovered"]
    return {
        "crowded clocks: whole": 100 * crowded.judge(of_crowded.orders)["whole"],
        "50 TWAPs at once in one member: recovered": 100 * recovered,
    }


@once
def busy_case(half):
    return measures.case_of(truths.busy_symbol().day(truths.SEEDS[half]))


def busy(listing_of, half="held out"):
    case = busy_case(half)
    recovered = case.judge_by_fills(listing_of(case.market))["recovered"]
    return {"a day of the busy symbol: recovered": 100 * recovered}
