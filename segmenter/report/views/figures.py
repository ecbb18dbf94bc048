"""A symbol's or a member's view as a whole chart, for notebooks."""

from collections.abc import Sequence

import polars as pl

from segmenter.report.charts.chart import Chart
from segmenter.report.charts.market import GUTTER, Look, market_spec
from segmenter.report.text.digest import choose_method, is_estimated
from segmenter.report.text.wording import shortened
from segmenter.report.views.lists import Query
from segmenter.report.views.symbol import SymbolTape, View
from segmenter.store.stored import Stored

_POINTS, _MOST_BARS = 4000, 10_000


def symbol_chart(stored: Stored, symbol: str) -> Chart:
    view = SymbolTape(stored, symbol).symbol_view(Query(), _POINTS, _MOST_BARS)
    return _chart(stored, view, None, shortened(symbol, 44))


def member_chart(stored: Stored, symbol: str, member: str, methods: Sequence[str] | None) -> Chart:
    names = [methods] if isinstance(methods, str) else methods or stored.methods
    methods = [choose_method(stored, method) for method in names]
    view = SymbolTape(stored, symbol).member_view(
        Query(member=member), methods, _POINTS, _MOST_BARS
    )
    return _chart(stored, view, methods, f"{shortened(symbol, 30)}, member {shortened(member, 44)}")


def _chart(stored: Stored, view: View, methods: Sequence[str] | None, title: str) -> Chart:
    data, sessions = view["data"], view["sessions"]
    look = Look(
        "day" if sessions else "tick",
        data["price"]["value"][0] is not None,
        bool(data["orders"]["n"]),
    )
    spec = market_spec(look, stored.manifest.clock, methods, is_estimated(stored))
    given = {
        "span": [0, len(sessions) if sessions else max(view["length"] - 1, 1)],
        "sessions": sessions or [],
        "gutter": GUTTER,
    }
    spec["params"] = [{"name": name, "value": value} for name, value in given.items()]
    spec["datasets"] = {name: pl.DataFrame(columns).to_dicts() for name, columns in data.items()}
    return Chart({**spec, "title": {"text": title, "fontSize": 15}})
