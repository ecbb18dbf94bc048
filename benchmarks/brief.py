"""How often each reason of the brief comes by chance, and what the brief costs."""

import polars as pl

import segmenter
from common import (
    RATIOS,
    TAPES,
    fresh,
    market_of,
    medians,
    nepse,
    python,
    ratio_row,
    side_by_side,
    table,
)
from segmenter.analysis.brief.reasons import brief_tables
from segmenter.report.brief.items import REASONS


def shuffled_by_day(trades):
    """Within each symbol's day, the buyers in a new order and the sellers in another."""
    days = "symbol", pl.col("time").dt.date()
    return trades.with_columns(
        pl.col("buyer").shuffle(1).over(days), pl.col("seller").shuffle(2).over(days)
    )


def items_a_day(results, dates):
    reasons = pl.concat(
        results.brief(date)["reasons"].explode(empty_as_null=False) for date in dates
    )
    return [f"{(reasons == reason).sum() / len(dates):.2f}" for reason in REASONS]


def brief(work):
    out, dates = work / "out", nepse()["time"].dt.date().unique().sort()
    run = fresh(TAPES / "nepse", out)
    shuffled = segmenter.run(shuffled_by_day(nepse()), methods="local", top_members=1)
    rates = [items_a_day(results, dates) for results in (segmenter.open_results(out), shuffled)]
    rows = [[f"`{reason}`", *figures] for reason, *figures in zip(REASONS, *rates, strict=True)]
    table("Items a day on NEPSE", ["reason", "as traded", "shuffled"], rows)

    (command,) = medians([python("-m", "segmenter", "brief", out)] for _ in range(5))
    market = market_of(nepse())
    (tables,) = side_by_side(lambda: market.facts.clear() or brief_tables(market), rounds=3)
    rows = [
        ratio_row("`segmenter brief`", "the run", command.seconds, run.seconds),
        ratio_row("making its tables, in one batch", "the run", tables, run.seconds),
    ]
    table("The cost of the brief on NEPSE", RATIOS, rows)
