"""The list of orders beside other ways to list them: the gap rule, and the paper's methods."""

import numpy as np

import measures
import segmenter
import truths
from common import table

HALF = "held out"


def both_listings(case):
    """Ours, and the gap rule's."""
    return measures.listing_of(case.market), measures.Listing(case.gap_rule(), None)


def compared(cases):
    figures = []
    for case in cases:
        judged = [case.judge_by_fills(listing) for listing in both_listings(case)]
        figures.append([one[figure] or 0 for figure in ("recovered", "right") for one in judged])
    return [f"{share:.0%}" for share in np.mean(figures, axis=0)]


def worst_b3_day():
    def recovered(case):
        return case.judge_by_fills(measures.listing_of(case.market))["recovered"]

    days = measures.b3_day_cases(None)
    worst = min(days, key=lambda day: recovered(days[day]))
    return [f"B3's worst day, {worst}, by itself", *compared([days[worst]])]


def comparison(work):
    """One measure for both lists, over all their rows."""
    truths_by_name = {
        "B3": [measures.b3_case(None)],
        "B3, December": [measures.b3_december_case()],
        **{
            f"ABIDES {name}, {'brokers' if brokers else 'wallets'}": measures.abides_cases(
                name, HALF, brokers
            )
            for brokers in (False, True)
            for name in ("thin", "busy")
        },
        **{
            f"{family} engines in {host}": cases
            for (host, family), cases in measures.engine_cases(HALF).items()
        },
    }
    rows = [[name, *compared(cases)] for name, cases in truths_by_name.items()]
    header = ["truth", "recovered", "by the gap rule", "rows right", "by the gap rule"]
    table("Beside the gap rule, by fills at q ≤ 0.1", header, [*rows, worst_b3_day()])


def schedules(work):
    columns = {}
    for (host, family), cases in measures.engine_cases(HALF).items():
        ours, plain = zip(*map(both_listings, cases), strict=True)
        for column, listings in {host: ours, f"{host}: gap rule": plain}.items():
            shares = measures.recovered_by_schedule(cases, listings, family)
            shares[f"mean, {family}"] = np.mean(list(shares.values()))
            cells = {name: f"{100 * share:.0f}" for name, share in shares.items()}
            columns.setdefault(column, {}).update(cells)
    names = dict.fromkeys(name for cells in columns.values() for name in cells)
    rows = [[name, *(cells.get(name, "") for cells in columns.values())] for name in names]
    table("Engines' parents recovered, in per cent", ["schedule", *columns], rows)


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
