"""Which of a desk's orders the detector lists, how early it alerts, and on what evidence.

An "order" here is one of the desk's own, and a "row" is an order that the detector lists. `matched`
has a line for each trade behind a desk's fill, with its `fill`, its `order`, and the `symbol`,
`side`, `tick` and `size` of the trade.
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
# The verdict on each of the desk's orders. "Not listed" requires that at least half of its fills
# were found on the tape, and that none is in a detected order.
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
    """Build the table `audit`, with a row for each of the desk's orders.

    `trades` has the price at each `tick`, and `alerts` has the `started` events of a replay.
    """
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
    """Compare each of the desk's orders with the detected orders that contain its fills.

    Gives the share of its volume in any detected order (`in_listed`), the detected order with most
    of it (`main_*`), and that order's id and evidence if the two match by volume. A matching order
    is preferred as the main one.
    """
    listed, order_fills = listed_candidates(market, max_q)
    trade, size = ["symbol", "side", "tick"], pl.col("size")
    # A detected order never contains a broker's trades with itself, so they are left out of the
    # match, as they are in the command `score`.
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
    """The first alert for each of the desk's orders.

    An alert counts if it has the id of the matching detected order, or if its first and last trades
    are fills of the desk's order.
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
    """The share of each order executed by its first alert, and the price moves before and after.

    The moves are in basis points, and positive in the order's direction.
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
    """List the signs that revealed each order, from its detected order or else its first alert."""
    evidence = orders.select(
        pl.when(pl.col("id").is_not_null()).then(name).otherwise(f"first_{name}")
        for name in _EVIDENCE
    )
    signs = (pl.when(sign).then(pl.lit(words)) for words, sign in _GAVE_AWAY.items())
    return evidence.select(pl.concat_list(signs).list.drop_nulls()).to_series()


def summed_up(orders: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Summarise the table `audit`, grouped by the columns `by`.

    An order is grouped by the values of its first fill. The shares leave out orders that were not
    found on the tape.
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
