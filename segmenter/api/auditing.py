"""How visible a desk's own orders were on the public tape."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import polars as pl

from segmenter.analysis.market import Market, build_market
from segmenter.analysis.pairing import OWNER
from segmenter.analysis.scoring.matching import match_fills
from segmenter.analysis.scoring.scores import MATCHED, listed_candidates
from segmenter.analysis.scoring.yardstick import fills_named, list_fills, shared_volume
from segmenter.base.errors import InputError, listed
from segmenter.base.tables import TABLES, conform
from segmenter.config.settings import Auditing, make_settings
from segmenter.live.feeds.batch import TRADES_A_BATCH, trades_of
from segmenter.live.watcher import Watcher
from segmenter.report.text.audit import matching_sentence
from segmenter.tape.findings import DATES, TIMELESS
from segmenter.tape.reading.desk import read_fills
from segmenter.tape.reading.whole_input import read_tape

_ORDER = ["symbol", "side", "order"]
_EVIDENCE = {"kind": pl.String, "step": pl.Float64, "sized_slices": pl.Int64}
_GAVE_AWAY = {
    "the beat": pl.col("step").is_not_null(),
    "the sizes": pl.col("sized_slices").is_not_null(),
    "the price": pl.col("kind") == "resting",
    "being alone": pl.col("kind") == "solo",
    "being one-sided": pl.col("kind") == "flow",
}


class Audit(NamedTuple):
    orders: pl.DataFrame
    # On how the fills were matched.
    sentence: str


def audit(
    tape: Any,
    fills: Any,
    by: str | Sequence[str] | None = None,
    fills_columns: Mapping[str, str] | None = None,
    **options: Any,
) -> pl.DataFrame:
    """A row for each of a desk's orders: whether it is listed, how early, and what gave it away.

    `fills` is a file or a frame with `symbol`, `time`, `side`, `size`, `price` and `order`, or
    with the names in `fills_columns`. With `by`, other columns of it, there is a row for each of
    their values instead. The options are those of `run` for reading the tape, and `max_q`. The
    clock's offset and the count of unmatched fills go to the `segmenter` logger.
    """
    groups = [by] if isinstance(by, str) else list(by or ())
    found = audit_orders(tape, fills, groups, fills_columns or {}, options)
    logging.getLogger("segmenter").warning("%s", found.sentence)
    return summed_up(found.orders, groups) if groups else found.orders


def audit_orders(
    inputs: Any,
    file: Any,
    by: Sequence[str],
    columns: Mapping[str, str],
    options: Mapping[str, Any],
) -> Audit:
    settings = make_settings(options, Auditing)
    if taken := [name for name in by if name in TABLES["audit"] and name not in _ORDER]:
        raise InputError(f"--by: the audit has a column {taken[0]} of its own. Rename the file's.")
    desk = read_fills(file, settings, columns, by)
    tape = read_tape(inputs, settings, symbols=settings.symbols)
    tape.log_account()
    if tape.clock in (*TIMELESS, DATES):
        raise InputError("the tape has no times of day, so no fill can be found on it.")
    market, symbols = (
        build_market(tape.merged, timed=True),
        desk["symbol"].unique().sort().to_list(),
    )
    if not set(symbols) & set(market.symbols):
        raise InputError(
            f"--fills: the tape has none of its symbols ({listed(symbols, 3)}), but "
            f"{listed(market.symbols.to_list(), 3)}. Spell them alike."
        )
    merged = tape.merged.filter(pl.col("symbol").cast(pl.String).is_in(symbols))
    trades = merged.select(
        pl.col("symbol", "buyer", "seller").cast(pl.String),
        "time",
        "size",
        pl.col("price").fill_nan(None),
    ).with_columns(tick=pl.int_range(pl.len()).over("symbol"))
    pairs, offset = match_fills(desk, trades)
    matched = desk.join(pairs, "fill").sort("symbol", "tick")
    orders = desk.group_by(_ORDER, maintain_order=True).agg(
        *(pl.first(name) for name in by if name not in _ORDER),
        fills=pl.len(),
        volume=pl.sum("size"),
    )
    rows = _listed_rows(market, matched, settings.max_q)
    named = _when_named(matched, rows, _alerts(merged, tape.clock, settings.max_q))
    for part in (rows, named, _progress(matched, named, trades)):
        orders = orders.join(part, _ORDER, "left", maintain_order="left")
    orders = orders.with_columns(pl.col("matched_fills").fill_null(0), gave_away=_gave_away(orders))
    table = conform(orders, "audit").hstack(
        orders.select(name for name in by if name not in _ORDER)
    )
    return Audit(table, matching_sentence(matched.height, desk.height, offset))


def _listed_rows(market: Market, matched: pl.DataFrame, max_q: float) -> pl.DataFrame:
    """For each order, the listed row that matches it by fills, as `score` judges that."""
    candidates, order_fills = listed_candidates(market, max_q)
    names = matched.select("symbol", "side", "tick", "order")
    fills = list_fills(market).drop("order").join(names, ["symbol", "side", "tick"], "left")
    # An order may go through several members, and a row holds only one's.
    true = (
        fills.drop_nulls("order")
        .with_columns(volume=pl.sum("size").over(_ORDER))
        .unique([*OWNER, "order"], maintain_order=True)
    )
    shares = shared_volume(true, fills_named(candidates, order_fills), fills)
    best = shares.filter(pl.col("share") > MATCHED).sort("share")
    rows = candidates.select("id", "q", *_EVIDENCE)[best["row"]]
    found = true.select(_ORDER)[best["true"]].hstack(rows).with_columns(shared=best["share"])
    return found.unique(_ORDER, keep="last")


def _alerts(merged: pl.DataFrame, clock: str, max_q: float) -> pl.DataFrame:
    """The `started` events of a replay."""
    with closing(Watcher(max_q)) as watcher:
        watcher.clock = clock
        batches = trades_of(merged, clock).iter_slices(TRADES_A_BATCH)
        events = [event for trades in batches for event in watcher.add(trades, is_live=False)]
        events += watcher.finish()
    ticks = dict.fromkeys(["first_tick", "last_tick", "at_tick"], pl.Int64)
    columns = dict.fromkeys(["id", *OWNER], pl.String) | ticks | _EVIDENCE
    return pl.DataFrame([event for event in events if event["event"] == "started"], columns)


def _when_named(matched: pl.DataFrame, rows: pl.DataFrame, alerts: pl.DataFrame) -> pl.DataFrame:
    """The first alert with the listed row's id, or that starts and ends on the order's fills."""
    ends = [
        matched.select(*_ORDER, pl.col("tick").alias(end)) for end in ("first_tick", "last_tick")
    ]
    on_its_fills = alerts.join(ends[0], ["symbol", "side", "first_tick"]).join(
        ends[1], [*_ORDER, "last_tick"], "semi"
    )
    by_id = alerts.join(rows.select("id", "order"), "id")
    return (
        pl.concat([on_its_fills, by_id], how="diagonal")
        .sort("at_tick")
        .unique(_ORDER, keep="first")
        .select(*_ORDER, "at_tick", pl.col(*_EVIDENCE).name.prefix("first_"))
    )


def _progress(matched: pl.DataFrame, named: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
    """How much was done when it was named, and the price's moves its way in basis points."""
    done = pl.col("size").filter(pl.col("tick") < pl.col("at_tick")).sum() / pl.sum("size")
    spans = (
        matched.join(named, _ORDER, "left")
        .group_by(_ORDER)
        .agg(
            matched_fills=pl.len(),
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
    """The listed row's evidence, or else that of the first alert."""
    evidence = orders.select(
        pl.when(pl.col("id").is_not_null()).then(name).otherwise(f"first_{name}")
        for name in _EVIDENCE
    )
    signs = (pl.when(sign).then(pl.lit(words)) for words, sign in _GAVE_AWAY.items())
    return evidence.select(pl.concat_list(signs).list.drop_nulls()).to_series()


def summed_up(orders: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """An order counts under the values of its first fill."""
    return (
        orders.group_by(by)
        .agg(
            orders=pl.len(),
            matched_fills=pl.sum("matched_fills"),
            listed=pl.col("id").is_not_null().mean(),
            named=pl.col("done_when_named").is_not_null().mean(),
            done_when_named=pl.median("done_when_named"),
            move_before=pl.mean("move_before"),
            move_after=pl.mean("move_after"),
        )
        .sort(by)
    )
