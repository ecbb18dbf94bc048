"""How good two estimates are where the truth is known: the tick rule and the impact exponent."""

import polars as pl

import segmenter
from common import TAPES, table
from segmenter.analysis.impact_fit import fit_impact
from segmenter.analysis.market import tick_rule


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


def true_impact(trades, orders, days):
    tape = trades.select(
        "symbol",
        "price",
        tick=pl.int_range(pl.len()).over("symbol"),
        daily=pl.col("size").sum().over("symbol") / days,
        day=pl.col("time").dt.date(),
    )
    before = tape.select("symbol", "day", was="price", first_tick=pl.col("tick") + 1)
    ended = tape.rename({"tick": "last_tick", "day": "last_day"})
    return (
        orders.join(before, ["symbol", "first_tick"])
        .join(ended, ["symbol", "last_tick"])
        .with_columns(
            overnight=pl.col("day") != pl.col("last_day"),
            daily_volume_share=pl.col("volume") / pl.col("daily"),
            log_return=(pl.col("price") / pl.col("was")).log()
            * (2 * (pl.col("side") == "buy") - 1),
            daily_volatility=1.0,
        )
    )


def exponents(work):
    rows = []
    for exponent in (0.3, 0.5, 0.8):
        trades, orders = segmenter.simulate_market(20, 60, 2_000_000, 30, exponent, seed=5003)
        results = segmenter.run(trades, methods=["optimal", "composite"])
        fits = [
            fit_impact(true_impact(trades, orders, 30).lazy()),
            *map(results.fit_impact, ["optimal", "composite"]),
        ]
        rows.append(
            [exponent, *(f"{fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})" for fit in fits)]
        )
    table(
        "The fitted impact exponent",
        ["planted", "true orders", "optimal's patches", "composite's patches"],
        rows,
    )
