"""Which of a desk's orders are listed, how early they were named, and what gave them away.

`matched` has a row for each trade behind a desk's fill, with its `fill`, its `order`, and the
`symbol`, `side`, `tick` and `size` of the trade.
"""

from collections.abc import Sequence

import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.pairing import OWNER
from segmenter.analysis.scoring.scores import MATCHED, listed_candidates
from segmenter.analysis.scoring.yardstick import fills_named, list_fills
from segmenter.base.columns import conform

ORDER = ["symbol", "side", "order"]
_EVIDENCE = {"kind": pl.String, "step": pl.Float64, "sized_slices": pl.Int64}
_GAVE_AWAY = {
    "the beat": pl.col("step").is_not_null(),
    "the sizes": pl.col("sized_slices").is_not_null(),
    "the price": pl.col("kind") == "resting",
    "being alone": pl.col("kind") == "solo",
    "being one-sided": pl.col("kind") == "flow",
}
# "Not listed" is kept for an order that was found on the tape, and of which no row holds a fill.
_VERDICT = (
    pl.when(pl.col("id").is_not_null())
    .then(pl.lit("listed"))
    .when(pl.col("in_listed") > 0)
    .then(pl.lit("partly listed"))
    .when(2 * pl.col("matched_fills") < pl.col("fills"))
    .then(pl.lit("not matched"))
    .otherwise(pl.lit("not listed"))
)


def audit_table(
    desk: pl.DataFrame,
    matched: pl.DataFrame,
    market: Market,
    trades: pl.DataFrame,
    alerts: list[dict[str, object]],
    max_q: float,
) -> pl.DataFrame:
    """The table `audit`. `trades` has each `tick`'s price, and `alerts` the `started` events."""
    orders = desk.group_by(ORDER, maintain_order=True).agg(fills=pl.len(), volume=pl.sum("size"))
    ticks = dict.fromkeys(["first_tick", "last_tick", "at_tick"], pl.Int64)
    started = pl.DataFrame(alerts, dict.fromkeys(["id", *OWNER], pl.String) | ticks | _EVIDENCE)
    rows = _listed_rows(market, matched, max_q)
    named = _when_named(matched, rows, started)
    for part in (rows, named, _progress(matched, named, trades)):
        orders = orders.join(part, ORDER, "left", maintain_order="left")
    orders = orders.with_columns(
        pl.col("matched_fills").fill_null(0),
        in_listed=pl.when(pl.col("matched_fills") > 0).then(pl.col("in_listed").fill_null(0)),
        gave_away=_gave_away(orders),
    )
    return conform(orders.with_columns(verdict=_VERDICT), "audit")


def _listed_rows(market: Market, matched: pl.DataFrame, max_q: float) -> pl.DataFrame:
    """For each order with fills in listed rows: how much of it they hold, the `main` row, which
    holds most, and that row again if it matches the order by fills.
    """
    listed, order_fills = listed_candidates(market, max_q)
    trade, size = ["symbol", "side", "tick"], pl.col("size")
    # No row can hold a broker's trades with itself, so `score` leaves them out of the match.
    between_members = list_fills(market).select(*trade, is_between_members=True)
    own = matched.join(between_members, trade, "left").with_columns(
        whole=size.sum().over(ORDER), reachable=size.filter("is_between_members").sum().over(ORDER)
    )
    both = pl.col("both")
    rows = listed.select("id", "q", "confidence", "volume", *_EVIDENCE).with_row_index("row")
    held = (
        own.join(fills_named(listed, order_fills), trade)
        .group_by(*ORDER, "row")
        .agg(pl.first("whole", "reachable"), both=size.sum())
        .join(rows, "row")
        .with_columns(
            in_listed=both.sum().over(ORDER) / pl.col("whole"),
            shared=both / (pl.col("volume") + pl.col("whole") - both),
            is_match=both / (pl.col("volume") + pl.col("reachable") - both) > MATCHED,
        )
    )
    main = held.sort("is_match", "both", "row").unique(ORDER, keep="last")
    return main.select(
        *ORDER,
        "in_listed",
        pl.col("id", "kind", "confidence").name.prefix("main_"),
        pl.when("is_match").then(pl.col("id", "q", "shared", *_EVIDENCE)).name.keep(),
    )


def _when_named(matched: pl.DataFrame, rows: pl.DataFrame, alerts: pl.DataFrame) -> pl.DataFrame:
    """Each order's first alert: one with its listed row's id, or that starts and ends
    on its fills.
    """
    ends = [
        matched.select(*ORDER, pl.col("tick").alias(end)) for end in ("first_tick", "last_tick")
    ]
    on_its_fills = alerts.join(ends[0], ["symbol", "side", "first_tick"]).join(
        ends[1], [*ORDER, "last_tick"], "semi"
    )
    by_id = alerts.join(rows.select("id", "order"), "id")
    return (
        pl.concat([on_its_fills, by_id], how="diagonal")
        .sort("at_tick")
        .unique(ORDER, keep="first")
        .select(*ORDER, "at_tick", pl.col(*_EVIDENCE).name.prefix("first_"))
    )


def _progress(matched: pl.DataFrame, named: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """The share of each order that was done at its first alert, and how far the price moved in the
    order's direction before and after, in basis points.
    """
    done = pl.col("size").filter(pl.col("tick") < pl.col("at_tick")).sum() / pl.sum("size")
    spans = (
        matched.join(named, ORDER, "left")
        .group_by(ORDER)
        .agg(
            matched_fills=pl.n_unique("fill"),
            done_when_named=pl.when(pl.first("at_tick").is_not_null()).then(done),
            before=(pl.min("tick") - 1).clip(0),
            then=pl.min_horizontal(pl.first("at_tick") - 1, pl.max("tick")),
            end=pl.max("tick"),
        )
    )
    prices = trades.select("symbol", "tick", pl.col("price").forward_fill().over("symbol"))
    for place in ("before", "then", "end"):
        spans = spans.join(
            prices.rename({"tick": place, "price": f"{place}_price"}), ["symbol", place]
        )
    sign = pl.when(side="buy").then(1e4).otherwise(-1e4)

    def move(start: str, end: str) -> pl.Expr:
        return (sign * (pl.col(f"{end}_price") / pl.col(f"{start}_price") - 1)).fill_nan(None)

    return spans.with_columns(
        move_before=move("before", "then"),
        move_after=pl.when(pl.col("done_when_named") < 1).then(move("then", "end")),
    )


def _gave_away(orders: pl.DataFrame) -> pl.Series:
    """What gave each order away, by the evidence of its listed row or else of its first alert."""
    evidence = orders.select(
        pl.when(pl.col("id").is_not_null()).then(name).otherwise(f"first_{name}")
        for name in _EVIDENCE
    )
    signs = (pl.when(sign).then(pl.lit(words)) for words, sign in _GAVE_AWAY.items())
    return evidence.select(pl.concat_list(signs).list.drop_nulls()).to_series()


def summed_up(orders: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """The audit summed up by some columns. An order counts under the values of its first fill, and
    the shares leave out the orders that were not found on the tape.
    """
    is_judged = pl.col("verdict") != "not matched"
    return (
        orders.group_by(by)
        .agg(
            orders=pl.len(),
            matched_fills=pl.sum("matched_fills"),
            listed=pl.col("id").is_not_null().filter(is_judged).mean(),
            named=pl.col("done_when_named").is_not_null().filter(is_judged).mean(),
            done_when_named=pl.median("done_when_named"),
            move_before=pl.mean("move_before"),
            move_after=pl.mean("move_after"),
            not_matched=(~is_judged).sum(),
            in_listed=pl.mean("in_listed"),
        )
        .sort(by)
    )
