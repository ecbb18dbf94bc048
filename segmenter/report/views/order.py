"""One order, for a reader who wants to check it: its fills, its evidence and its cost."""

from typing import Any

import numpy as np
import polars as pl

from segmenter.analysis.impact.start import sweep_starts
from segmenter.base.errors import counted
from segmenter.report.charts.series import thinned
from segmenter.report.text.evidence import evidence, meanwhile
from segmenter.report.text.wording import time_text
from segmenter.report.views.campaigns import campaign_of
from segmenter.report.views.lists import Columns
from segmenter.report.views.query import Query
from segmenter.report.views.slices import slice_panels
from segmenter.report.views.symbol import SymbolTape, View, counterparties, spread
from segmenter.store.fills import ticks_of
from segmenter.store.stored import Stored

_FACTS = (
    *("id", "symbol", "member", "side", "kind", "open", "first_tick", "last_tick"),
    *("n", "volume", "value", "vwap", "alpha_v", "q", "confidence"),
)
_OTHER_ROWS = 6


def order_view(
    stored: Stored, tape: SymbolTape, order: pl.DataFrame, points: int, zoom: Query
) -> View:
    """The data for an order's page.

    `order` is its one row of `orders`. Each curve is downsampled to about `points` points, and
    `zoom` may give the ticks to show.
    """
    facts = order.row(0, named=True)
    first, last = facts["first_tick"], facts["last_tick"]
    trades = tape.trades_of(facts["member"])
    meanwhile_rows = tape.orders(
        Query(member=facts["member"], first=first, last=last, max_q=1, min_confidence=0)
    ).collect()
    held = ticks_of(stored, meanwhile_rows).drop("symbol")
    trades = trades.join(held, "tick", "left", maintain_order="left")
    is_fill = pl.col("id").eq_missing(facts["id"])
    fills, others = trades.filter(is_fill), trades.filter(~is_fill)
    between = others.filter(pl.col("tick").is_between(first, last))
    start, end = tape.ticks_in_view(zoom) if zoom.is_zoomed else _around(tape, first, last)
    stretch, in_view = Query(first=min(start, end), last=end), pl.col("tick").is_between(start, end)
    visible = [fills.filter(in_view), others.filter(in_view)]
    shown = [spread(rows, points) for rows in visible]
    times = order.select(first_time=time_text("first", stored), last_time=time_text("last", stored))
    return tape.frame(stretch) | {
        "order": {name: facts.get(name) for name in _FACTS}
        | times.row(0, named=True)
        | _cost(tape, facts)
        | {
            "evidence": evidence(facts, fills),
            "meanwhile": meanwhile(facts, between),
            "other_rows": _other_rows(between, meanwhile_rows),
            "counterparties": counterparties(fills),
            "campaign": campaign_of(stored, facts, tape.date_of(first)),
            "thinned": _thinning(len(shown[0]), len(visible[0]), len(shown[1]), len(visible[1])),
        },
        "data": {
            "price": tape.price_points(stretch, points),
            "curve": _progress(tape, fills, stretch, points),
            "own": tape.fill_points(shown[0], shown[0]["price"].to_numpy()),
            "others": tape.fill_points(shown[1], shown[1]["price"].to_numpy()),
            **slice_panels(tape, facts, fills, in_view, points),
        },
    }


def _other_rows(trades: pl.DataFrame, rows: pl.DataFrame) -> list[dict[str, Any]]:
    """The member's other orders and flows that contain the most of `trades`, with their counts."""
    counts = trades.drop_nulls("id").group_by("id").agg(trades=pl.len())
    named = counts.join(rows.select("id", "kind", "side"), "id")
    return named.sort("trades", "id", descending=[True, False]).head(_OTHER_ROWS).to_dicts()


def _around(tape: SymbolTape, first: int, last: int) -> tuple[int, int]:
    """The first and last tick to show around an order.

    The margin on each side is about a quarter of the order's length, in ticks or in trading time,
    whichever is narrower.
    """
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


def _thinning(shown: int, fills: int, others_shown: int, others: int) -> str | None:
    if (shown, others_shown) == (fills, others):
        return None
    return (
        f"To keep it light, the chart shows {shown:,} of its {counted(fills, 'fill')} and "
        f"{others_shown:,} of the member's {counted(others, 'other trade')}."
    )


def _cost(tape: SymbolTape, order: dict[str, Any]) -> dict[str, Any]:
    """An order's cost in basis points against the last price before it began, with related facts.

    The cost is positive if the order bought above that price or sold below it. If a sweep by the
    same member leads straight into the order, the price before the sweep is used.
    """
    member, first, buys = order["member"], order["first_tick"], order["side"] == "buy"
    buyer, seller = (
        tape.trades[role].eq_missing(member).to_numpy() for role in ("buyer", "seller")
    )
    places = np.array([first]), np.array([buys]), np.array([0])
    start = int(sweep_starts(buyer, seller, tape.trades["time"].to_numpy(), *places)[0])
    priced = tape.trades["price"].head(start).is_not_nan().arg_true()
    before = tape.trades["price"][priced[-1]] if len(priced) else None
    if not before or order["vwap"] is None:
        return {"price_before": before, "cost": None}
    return {
        "price_before": before,
        "price_age": (tape.date_of(first) - tape.date_of(priced[-1])).days,
        "sweep": first - start,
        "cost": (1 if buys else -1) * (order["vwap"] - before) / abs(before) * 1e4,
    }
