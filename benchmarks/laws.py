"""The study's figures on real tapes, and the detector's bias where the truth is known."""

import time

import numpy as np
import polars as pl

import measures
import segmenter
import truths
from common import TAPES, table
from segmenter.analysis.laws.tails import tail_exponent


def tail_of(orders, size):
    sizes = orders.sort("symbol")
    symbols = sizes["symbol"].rle_id().to_numpy()
    found = tail_exponent(np.asarray(sizes[size].to_numpy(), float), symbols, size == "n")
    return f"{found.estimate:.2f}"


def bias():
    simulated = segmenter.simulate_market(20, 60, 1_000_000, 30, seed=5003, engines=True)[0]
    cases = {"B3": measures.case_of(truths.b3()), "simulated": measures.case_of(simulated)}
    rows = [
        [name, size, tail_of(case.true, size), tail_of(listed, size)]
        for name, case in cases.items()
        for listed in [measures.listed(case.market)]
        # The simulator's lengths are bounded, and so have no tail.
        for size in (("n", "volume") if name == "B3" else ("volume",))
    ]
    table("Tail exponents", ["tape", "tail of", "true orders", "listed orders"], rows)


def laws(work):
    for name in ("nepse", "b3"):
        results = segmenter.run(TAPES / name, out=work / name, report=False)
        started = time.perf_counter()
        figures = results.study().filter(pl.col("rows").is_in(["orders", "composite"]))
        title = f"The study of {name}, in {time.perf_counter() - started:.1f} s"
        table(title, figures.columns, figures.with_columns(pl.col(pl.Float64).round(2)).rows())
    bias()
