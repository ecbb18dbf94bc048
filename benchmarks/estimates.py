"""How good two estimates are where the truth is known: the tick rule and the impact exponent."""

import numpy as np
import polars as pl

import segmenter
from common import TAPES, market_of, table
from segmenter.analysis.impact.course import Course
from segmenter.analysis.impact.power_law import fit_impact
from segmenter.analysis.impact.returns import measure_impact
from segmenter.analysis.periods.period import open_period
from segmenter.analysis.tick_rule import tick_rule


def aggressors(work):
    trades = segmenter.read_trades(TAPES / "b3")
    guessed = trades.with_columns(guess=tick_rule(pl.col("price")).over("symbol")).drop_nulls(
        "aggressor"
    )
    signed = guessed.filter(pl.col("guess") != 0)
    right = ((signed["guess"] > 0) == (signed["aggressor"] == "buy")).mean()
    true, estimated = (
        segmenter.run(tape, methods="composite", infer_aggressor=True).patches.filter("directed")[
            "f_mo"
        ]
        for tape in (trades, trades.drop("aggressor"))
    )
    both = pl.DataFrame({"true": true, "estimated": estimated}).drop_nulls()
    rows = [
        [
            "trades with a known aggressor that the rule signs",
            f"{signed.height / guessed.height:.1%}",
        ],
        ["of those, signed rightly", f"{right:.1%}"],
        [
            "mean f_MO of directed composite patches: true, estimated",
            "{:.3f}, {:.3f}".format(*both.mean().row(0)),
        ],
        [
            "mean error of one patch's f_MO",
            f"{(both['true'] - both['estimated']).abs().mean():.2f}",
        ],
        ["correlation of the two", f"{both.select(pl.corr('true', 'estimated')).item():.2f}"],
    ]
    table("The tick rule on B3", ["figure", "value"], rows)


def true_impact(trades, orders):
    code = pl.col("symbol").rank("dense").cast(pl.Int64) - 1
    period = open_period(market_of(trades))
    return measure_impact(period, Course(period), orders.with_columns(symbol_code=code)).lazy()


def exponents(work):
    rows = []
    for exponent in (0.3, 0.5, 0.8):
        fits = []
        for seed, (symbols, days) in enumerate([(20, 30), (10, 60)] * 2, 5003):
            trades, orders = segmenter.simulate_market(symbols, 60, 2_000_000, days, exponent, seed)
            results = segmenter.run(trades, methods=["optimal", "composite"])
            found = map(results.fit_impact, ["orders", "optimal", "composite"])
            fits.append([fit.exponent for fit in (fit_impact(true_impact(trades, orders)), *found)])
        spreads = [
            f"{exponents.mean():.2f} ({exponents.min():.2f} to {exponents.max():.2f})"
            for exponents in np.array(fits).T
        ]
        rows.append([exponent, *spreads])
    header = ["planted", "true orders", "`orders`", "optimal's patches", "composite's patches"]
    table("The fitted impact exponent", header, rows)
