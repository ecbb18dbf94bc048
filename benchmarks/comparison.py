"""The list of orders beside the gap rule, with one measure for both and over all their rows."""

import numpy as np
import polars as pl

import measures
import truths
from common import table

HALF = "held out"


def compared(cases):
    figures = []
    for case in cases:
        listings = measures.listing_of(case.market), measures.Listing(case.gap_rule(), None)
        judged = [case.judge_by_fills(listing) for listing in listings]
        figures.append([one[figure] or 0 for figure in ("recovered", "right") for one in judged])
    return [f"{share:.0%}" for share in np.mean(figures, axis=0)]


def worst_b3_day():
    days = pl.concat([truths.b3(), truths.b3_december()]).with_columns(day=pl.col("time").dt.date())
    rows = [
        [f"B3's worst day, {day}, by itself", *compared([measures.case_of(trades.drop("day"))])]
        for (day,), trades in days.partition_by("day", as_dict=True).items()
    ]
    return min(rows, key=lambda row: int(row[1].rstrip("%")))


def comparison(work):
    truths_by_name = {
        "B3": [measures.b3_case(None)],
        "B3, December": [measures.case_of(truths.b3_december())],
        **{
            f"ABIDES {name}, {'brokers' if brokers else 'wallets'}": measures.abides_cases(
                name, HALF, brokers
            )
            for brokers in (False, True)
            for name in ("thin", "busy")
        },
        **{f"engines in {host}": cases for host, cases in measures.engine_cases().items()},
    }
    rows = [[name, *compared(cases)] for name, cases in truths_by_name.items()]
    header = ["truth", "recovered", "by the gap rule", "rows right", "by the gap rule"]
    table("Beside the gap rule, by fills at q ≤ 0.1", header, [*rows, worst_b3_day()])
