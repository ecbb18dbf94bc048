"""One order, for a reader who wants to check it: its fills, its evidence and its cost."""

from typing import Any

import numpy as np
import polars as pl

from segmenter.base.errors import counted
from segmenter.report.charts.series import thinned
from segmenter.report.text.evidence import evidence, meanwhile
from segmenter.report.text.wording import time_text
from segmenter.report.views.campaigns import campaign_of
from segmenter.report.views.lists import Columns, Query
from segmenter.report.views.symbol import SymbolTape, View, counterparties
from segmenter.store.stored import Stored

_FACTS = ("id", "symbol", "member", "side", "kind", "n", "volume", "value", "vwap", "q", "open")


def order_view(
    stored: Stored, tape: SymbolTape, order: pl.DataFrame, points: int, zoom: Query
) -> View:
    """`order` is its one row of `orders`. Each thing is drawn with so many `points` at most."""
    facts = order.row(0, named=True)
    first, last = facts["first_tick"], facts["last_tick"]
    trades = tape.trades_of(facts["member"])
    is_fill = pl.col("tick").is_in(ticks_of(stored, order)["tick"].implode())
    fills, others = trades.filter(is_fill), trades.filter(~is_fill)
    between = others.filter(pl.col("tick").is_between(first, last))
    is_zoomed = (zoom.first, zoom.last) != (0, Query.last)
    start, end = tape.ticks_in_view(zoom) if is_zoomed else _around(tape, first, last)
    stretch, in_view = Query(first=min(start, end), last=end), pl.col("tick").is_between(start, end)
    visible = [fills.filter(in_view), others.filter(in_view)]
    shown = [_spread(rows, points) for rows in visible]
    times = order.select(first_time=time_text("first", stored), last_time=time_text("last", stored))
    return tape.frame(stretch) | {
        "order": {name: facts[name] for name in (*_FACTS, "alpha_v", "first_tick", "last_tick")}
        | times.row(0, named=True)
        | _cost(tape, facts)
        | {
            "evidence": evidence(facts, fills),
            "meanwhile": meanwhile(facts, between),
            "counterparties": counterparties(fills),
            "campaign": campaign_of(stored, facts, tape.date_of(first)),
            "thinned": _thinning(len(shown[0]), len(visible[0]), len(shown[1]), len(visible[1])),
        },
        "data": {
            "price": tape.price_points(stretch, points),
            "curve": _progress(tape, fills, stretch, points),
            "own": tape.fill_points(shown[0], shown[0]["price"].to_numpy()),
            "others": tape.fill_points(shown[1], shown[1]["price"].to_numpy()),
            **_waits_and_sizes(tape, facts, fills, in_view, points),
        },
    }


def _around(tape: SymbolTape, first: int, last: int) -> tuple[int, int]:
    """The ticks to show: a margin that is narrow by ticks and by time alike."""
    margin = (last - first) // 4 + 5
    ticks = np.arange(max(first - margin, 0), min(last + margin, tape.length - 1) + 1)
    days, (start, end) = tape.days(ticks), tape.days(np.array([first, last]))
    near = ticks[(days >= start - (end - start) / 4) & (days <= end + (end - start) / 4)]
    return int(near[0]), int(near[-1])


def _progress(tape: SymbolTape, fills: pl.DataFrame, stretch: Query, points: int) -> Columns:
    ticks = fills["tick"].to_numpy()
    done = np.append(0, (fills["size"].cum_sum() / fills["size"].sum()).to_numpy())
    start, end = ticks.searchsorted([stretch.first, stretch.last + 1]).tolist()
    kept = start + thinned(done[start + 1 : end + 1], points)
    places = np.array([stretch.first, *ticks[kept], stretch.last])
    return tape.points(places, done[[start, *kept + 1, end]])


def _waits_and_sizes(
    tape: SymbolTape, order: dict[str, Any], fills: pl.DataFrame, in_view: pl.Expr, points: int
) -> dict[str, Columns]:
    """Of its slices, each where it is evidence. A wait over a night is left out."""
    starts = (pl.col("tick").diff() > 1) | (pl.col("time").diff() > 10**9)
    slices = (
        fills.group_by(slice=starts.fill_null(True).cum_sum(), maintain_order=True)
        .agg(pl.first("tick", "time", "side", "price", "other"), pl.sum("size"))
        .with_columns(wait=pl.col("time").diff() / 1e9)
    )
    is_same_day = pl.Series(tape.days(slices["tick"].to_numpy())).floor().diff() == 0
    waits = slices.filter(is_same_day, in_view, order.get("step") is not None)
    sizes = slices.filter(in_view, order.get("sized_slices") is not None)
    waits, sizes = _spread(waits, points), _spread(sizes, points)
    return {
        "waits": tape.fill_points(waits, waits["wait"].to_numpy()),
        "sizes": tape.fill_points(sizes, sizes["size"].to_numpy()),
    }


def ticks_of(stored: Stored, order: pl.DataFrame) -> pl.DataFrame:
    fills = stored.scan("order_fills", order["symbol"].to_list()).filter(id=order["id"][0])
    return fills.select("tick").collect()


def _spread(fills: pl.DataFrame, most: int) -> pl.DataFrame:
    return fills.gather_every(-(-fills.height // most) or 1)


def _thinning(shown: int, fills: int, others_shown: int, others: int) -> str | None:
    if (shown, others_shown) == (fills, others):
        return None
    return (
        f"To keep it light, the chart shows {shown:,} of its {counted(fills, 'fill')} and "
        f"{others_shown:,} of the member's {counted(others, 'other trade')}."
    )


def _cost(tape: SymbolTape, order: dict[str, Any]) -> dict[str, Any]:
    """Above zero where it paid more, or got less, than the last price before it began."""
    priced = tape.trades["price"].head(order["first_tick"]).is_not_nan().arg_true()
    before = tape.trades["price"][priced[-1]] if len(priced) else None
    if not before or order["vwap"] is None:
        return {"price_before": before, "cost": None}
    sign = 1 if order["side"] == "buy" else -1
    return {
        "price_before": before,
        "price_age": (tape.date_of(order["first_tick"]) - tape.date_of(priced[-1])).days,
        "cost": sign * (order["vwap"] - before) / abs(before) * 1e4,
    }
