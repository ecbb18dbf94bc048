"""One order, for a reader who wants to check it: its fills, its evidence and its cost."""

from typing import Any

import numpy as np
import polars as pl

from segmenter.base.errors import counted
from segmenter.report.charts.series import thinned
from segmenter.report.text.evidence import evidence, meanwhile
from segmenter.report.text.wording import time_text
from segmenter.report.views.lists import Columns, Query
from segmenter.report.views.symbol import SymbolTape, View
from segmenter.store.stored import Stored

_COUNTERPARTIES = 5
_FACTS = ("id", "symbol", "member", "side", "kind", "n", "volume", "value", "vwap", "q", "open")


def order_view(stored: Stored, tape: SymbolTape, order: pl.DataFrame, points: int) -> View:
    """`order` is its one row of `orders`. Each thing is drawn with so many `points` at most."""
    facts = order.row(0, named=True)
    first, last = facts["first_tick"], facts["last_tick"]
    trades = tape.trades_of(facts["member"]).with_columns(
        is_own=pl.col("tick").is_in(ticks_of(stored, order)["tick"].implode())
    )
    own = trades.filter("is_own")
    between = trades.filter(~pl.col("is_own"), pl.col("tick").is_between(first, last))
    margin = (last - first) // 4 + 5
    stretch = Query(first=max(first - margin, 0), last=min(last + margin, tape.length - 1))
    others = trades.filter(
        ~pl.col("is_own"), pl.col("tick").is_between(stretch.first, stretch.last)
    )
    done = (own["size"].cum_sum() / own["size"].sum()).to_numpy()
    kept = thinned(done, points)
    progress = np.array([stretch.first, *own["tick"].to_numpy()[kept], stretch.last])
    shown = [_spread(own, points), _spread(others, points)]
    times = order.select(first_time=time_text("first", stored), last_time=time_text("last", stored))
    return tape.frame(stretch) | {
        "order": {name: facts[name] for name in (*_FACTS, "alpha_v", "first_tick", "last_tick")}
        | times.row(0, named=True)
        | _cost(tape, facts)
        | {
            "evidence": evidence(facts, own),
            "meanwhile": meanwhile(facts, between),
            "counterparties": _counterparties(own),
            "thinned": _thinning(shown[0].height, own.height, shown[1].height, others.height),
        },
        "data": {
            "price": tape.price_points(stretch, points),
            "curve": tape.points(progress, np.array([0, *done[kept], 1])),
            "own": tape.fill_points(shown[0], shown[0]["price"].to_numpy()),
            "others": tape.fill_points(shown[1], shown[1]["price"].to_numpy()),
        },
    }


def ticks_of(stored: Stored, order: pl.DataFrame) -> pl.DataFrame:
    fills = stored.scan("order_fills", order["symbol"].to_list()).filter(id=order["id"][0])
    return fills.select("tick").collect()


def _spread(fills: pl.DataFrame, most: int) -> pl.DataFrame:
    return fills.gather_every(-(-fills.height // most) or 1)


def _thinning(own_shown: int, own: int, others_shown: int, others: int) -> str | None:
    if (own_shown, others_shown) == (own, others):
        return None
    return (
        f"To keep it light, the chart shows {own_shown:,} of its {counted(own, 'fill')} and "
        f"{others_shown:,} of the member's {counted(others, 'other trade')}."
    )


def _cost(tape: SymbolTape, order: dict[str, Any]) -> dict[str, float | None]:
    """Above zero where it paid more, or got less, than the last price before it began."""
    earlier = tape.trades["price"].head(order["first_tick"]).drop_nulls()
    before = earlier[-1] if len(earlier) else None
    if not before or order["vwap"] is None:
        return {"price_before": before, "cost": None}
    sign = 1 if order["side"] == "buy" else -1
    return {"price_before": before, "cost": sign * (order["vwap"] - before) / abs(before) * 1e4}


def _counterparties(own: pl.DataFrame) -> Columns:
    shares = own.group_by(pl.col("other").cast(pl.String)).agg(n=pl.len(), volume=pl.sum("size"))
    ranked = shares.with_columns(share=pl.col("volume") / pl.sum("volume"))
    return ranked.sort(-pl.col("volume"), "other").head(_COUNTERPARTIES).to_dict(as_series=False)
