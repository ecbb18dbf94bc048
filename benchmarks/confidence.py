"""Confidence: the rows that it is fitted to, its fit, and how it holds on rows that it never saw.

Run as a script, by `make weights`, it writes segmenter/core/orders/confidence_weights.py.
"""

import dataclasses
import json
import logging
from pathlib import Path

import numpy as np
import polars as pl

import measures
import recovery
import segmenter
import truths
from common import on_threads
from logistic import logistic_weights
from measures import LISTED, MARKED
from segmenter.analysis.orders.searching import numbers_of_members, search_members
from segmenter.analysis.periods.period import open_period
from segmenter.analysis.scoring.scores import MATCHED
from segmenter.analysis.scoring.yardstick import fills_named, shared_volume
from segmenter.core.orders import confidence_weights
from segmenter.core.orders.confidence import features_of
from segmenter.core.orders.definitions import BUY
from segmenter.core.orders.detector import join_found

# Chosen one by one, for what each adds under cross-validation among the fitted symbols.
FEATURES = {
    "clockwork": ["side_share", "log_score", "beats_kept", "passive_share", "root_participation"],
    "patterned": [
        "side_share",
        "log_slices",
        "log_fills_a_slice",
        "longest_wait_share",
        "passive_share",
        "share_on_the_beat",
        "has_equal_sizes",
        "log_sequels",
    ],
    "solo": ["side_share", "log_score", "passive_share", "log_sequels"],
    "resting": [
        "score_shortfall",
        "weakest_link",
        "root_member_share",
        "ends_overrun",
        "has_round_volume",
        "passive_share",
        "named_role_share",
        "largest_share",
        "log_sequels",
    ],
}
RIDGE = 0.1
# Candidates over the limit of q have a confidence too, but users seldom see them.
UNLISTED_WEIGHT = 0.25
SURE = 0.8
BINS = {"under 0.5": (0, 0.5), "0.5 to 0.8": (0.5, SURE), "0.8 or more": (SURE, 2)}
RESTING = pl.col("kind") == "resting"


def judged_rows(case, listing):
    """The candidates that are no flows, each with whether it is `right`."""
    rows = listing.candidates.filter(pl.col("kind") != "flow")
    shares = shared_volume(case.true, fills_named(rows, listing.fills), case.fills)
    right = shares.filter(pl.col("share") > MATCHED)["row"]
    return rows.with_columns(right=pl.int_range(pl.len()).is_in(right.cast(int).implode()))


def with_features(rows, market):
    """The table of candidates lacks most of them, so the detector's records are taken again."""
    period = open_period(market)
    searches = search_members(period, numbers_of_members(period))
    found = [join_found([search.settled, search.later]).orders for search in searches]
    orders = np.concatenate(found)
    features = pl.DataFrame(features_of(orders)).with_columns(
        symbol=market.symbols.gather(np.arange(len(found)).repeat(list(map(len, found)))),
        side=np.where(orders["side"] == BUY, "buy", "sell"),
        first_tick=orders["first_tick"].copy(),
    )
    keys = ["symbol", "side", "first_tick"]
    return rows.select(*keys, "kind", "q", "right").join(features, keys, maintain_order="left")


def without_aggressors(case):
    """Many tapes name none. A market maker's quotes are then harder to tell from an order."""
    unknown = np.zeros_like(case.market.aggressor)
    return case._replace(market=dataclasses.replace(case.market, aggressor=unknown))


def abides_cases(half, members):
    """Thin and busy as they are, and thin with the engines planted."""
    cases = [
        case
        for name in ("thin", "busy")
        for case in measures.abides_cases(name, half, members == "brokers")
    ]
    engines = measures.engine_cases(half)
    return cases + [
        case for kind in measures.FAMILIES for case in engines[f"ABIDES, {members}", kind]
    ]


def is_of_half(half):
    """The engines are planted in all days of ABIDES, so their rows are parted afterwards."""
    return ~pl.col("symbol").is_in(truths.ABIDES_DAYS["tuning" if half != "tuning" else "held out"])


def fitted_rows():
    """Resting orders from B3 up to June 2016, and the other kinds from the simulators."""
    b3, engines = measures.b3_case(None), measures.engine_cases("tuning")
    simulated = [
        *abides_cases("tuning", "wallets"),
        *abides_cases("tuning", "brokers"),
        *(without_aggressors(cases[0]) for (host, _), cases in engines.items() if host != "NEPSE"),
        recovery.busy_case("tuning"),
    ]
    for seed, members in enumerate((12, 48, 2000)):
        trades, _ = segmenter.simulate_market(members=members, seed=seed, engines=True, agents=True)
        simulated.append(measures.case_of(trades))
    chosen = [(case, MARKED & is_of_half("tuning")) for case in simulated]
    chosen += [(b3, RESTING), (without_aggressors(b3), RESTING)]

    def rows_of(choice):
        case, wanted = choice
        rows = judged_rows(case, measures.listing_of(case.market)).filter(wanted)
        return with_features(rows, case.market)

    return pl.concat(on_threads(rows_of, chosen))


def fit():
    rows, weights = fitted_rows(), {}
    for kind, features in FEATURES.items():
        of_kind, names = rows.filter(kind=kind), ["constant", *features]
        counts = np.where(of_kind.select(LISTED).to_series(), 1, UNLISTED_WEIGHT)
        right = of_kind["right"].to_numpy()
        fitted = logistic_weights(of_kind[names].to_numpy(), right, RIDGE, counts)
        weights[kind] = dict(zip(names, fitted.round(2).tolist(), strict=True))
        print(f"{kind}: {of_kind.height:,} rows, of which {right.mean():.0%} are right")
    path = Path(confidence_weights.__file__)
    head = path.read_text("utf-8").partition("=")[0]
    path.write_text(f"{head}= {json.dumps(weights, indent=4)}\n", "utf-8")


def calibration(subject, rows):
    """The scoreboard's figures. The mean gap counts each bin by its rows."""
    sure = rows.filter(pl.col("confidence") >= SURE)
    shares = {
        "rows at 0.8 that are right": sure["right"].mean(),
        "right rows that reach 0.8": sure["right"].sum() / rows["right"].sum(),
    }
    figures, gap = {}, 0
    for name, (low, high) in BINS.items():
        in_bin = rows.filter(pl.col("confidence").is_between(low, high, closed="left"))
        stated, observed = (in_bin[column].mean() or 0 for column in ("confidence", "right"))
        gap += abs(stated - observed) * in_bin.height / rows.height
        figures[f"{subject}, {name}: listed"] = in_bin.height
        figures |= recovery.per_cent(f"{subject}, {name}", {"stated": stated, "observed": observed})
    return recovery.per_cent(subject, shares | {"mean gap": gap}) | figures


def confidence(listing_of, half="held out"):
    """The scoreboard's group. December's days of B3 were fitted to nothing."""
    b3 = measures.b3_december_case() if half == "held out" else measures.b3_case(None)
    subjects = {
        "confidence, B3's resting rows": ([b3], RESTING),
        "confidence, wallets": (abides_cases(half, "wallets"), MARKED & is_of_half(half)),
        "confidence, brokers": (abides_cases(half, "brokers"), MARKED & is_of_half(half)),
    }
    figures = {}
    for subject, (cases, wanted) in subjects.items():
        listings = measures.listings_of(cases, listing_of)
        rows = pl.concat(map(judged_rows, cases, listings)).filter(LISTED, wanted)
        figures |= calibration(subject, rows)
    return figures | headline(listing_of, half, b3)


def headline(listing_of, half, b3):
    """The listed rows at 0.8 or more. B3's truth names no parent, and ABIDES' no resting order."""

    def judge(case, listing):
        is_sure, is_judged = pl.col("confidence") >= SURE, RESTING if case is b3 else MARKED
        judged = case.judge_by_fills(listing, is_sure)
        return {
            "rows right": judged["right"],
            "rows of the truth's kinds right": case.judge_by_fills(listing, is_sure & is_judged)[
                "right"
            ],
            "recovered": judged["recovered"],
        }

    tapes = {
        "B3": [b3],
        "ABIDES busy, wallets": measures.abides_cases("busy", half, False),
        "ABIDES busy, brokers": measures.abides_cases("busy", half, True),
    }
    figures = {}
    for name, cases, listings in recovery.listings_by_key(tapes, listing_of):
        shares = recovery.mean_over_draws(judge, cases, listings)
        figures |= recovery.per_cent(f"at 0.8 or more, {name}", shares)
    return figures


if __name__ == "__main__":
    # The reader's remarks on these tapes are the same at every run.
    logging.getLogger("segmenter").setLevel(logging.ERROR)
    fit()
