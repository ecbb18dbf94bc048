"""The charts of a symbol, a member and an order, complete with their data, for notebooks."""

import textwrap
from collections.abc import Sequence

import numpy as np
import polars as pl

from segmenter.report.charts.chart import Chart, Spec
from segmenter.report.charts.timelines import GUTTER, Display, market_spec, order_spec
from segmenter.report.text.digest import choose_method, is_estimated
from segmenter.report.text.wording import amount, confidence_text, shortened
from segmenter.report.views.flows import Dates
from segmenter.report.views.order import order_view
from segmenter.report.views.query import Query
from segmenter.report.views.symbol import SymbolTape, View
from segmenter.store.fills import orders_named
from segmenter.store.stored import Stored

_POINTS, _MOST_BARS = 4000, 10_000


def symbol_chart(stored: Stored, symbol: str, dates: Dates) -> Chart:
    view = SymbolTape(stored, symbol).symbol_view(Query(**dates._asdict()), _POINTS, _MOST_BARS)
    spec = market_spec(_display(view), stored.manifest.clock, None, is_estimated(stored))
    return _chart(spec, view, shortened(symbol, 44))


def member_chart(
    stored: Stored, symbol: str, member: str, methods: Sequence[str] | None, dates: Dates
) -> Chart:
    names = [methods] if isinstance(methods, str) else methods or stored.methods
    methods = [choose_method(stored, method) for method in names]
    query = Query(member=member, **dates._asdict())
    view = SymbolTape(stored, symbol).member_view(query, methods, _POINTS, _MOST_BARS)
    spec = market_spec(_display(view), stored.manifest.clock, methods, is_estimated(stored))
    return _chart(spec, view, f"{shortened(symbol, 30)}, member {shortened(member, 44)}")


def order_chart(stored: Stored, name: str) -> Chart:
    row = orders_named(stored, [name])
    view = order_view(stored, SymbolTape(stored, row["symbol"][0]), row, _POINTS, Query())
    order = view["order"]
    sure = f", confidence {confidence_text(order['confidence'])}" * bool(order["confidence"])
    title = (
        f"{shortened(order['symbol'], 30)}: member {shortened(order['member'])} {order['side']}s "
        f"{amount(order['volume'])} ({order['kind']}{sure})"
    )
    remarks = filter(None, (order[name] for name in ("evidence", "meanwhile", "thinned")))
    spec = order_spec(_display(view), stored.manifest.clock)
    panels = spec["vconcat"]
    for panel in panels:
        layers, data = panel["layer"], view["data"]
        panel["layer"] = [layer for layer in layers if any(data[layer["data"]["name"]].values())]
    spec["vconcat"] = [panel for panel in panels if panel["layer"]]
    return _chart(spec, view, title, textwrap.wrap(" ".join(remarks), 130))


def _display(view: View) -> Display:
    data = view["data"]
    has_orders = "orders" in data and bool(data["orders"]["n"])
    return Display(
        "day" if view["sessions"] else "tick", data["price"]["value"][0] is not None, has_orders
    )


def _chart(spec: Spec, view: View, title: str, remarks: Sequence[str] = ()) -> Chart:
    data, sessions, ends = view["data"], view["sessions"], (view["first"], view["last"])
    start, end = np.interp(
        ends, data["price"]["tick"], data["price"]["day" if sessions else "tick"]
    )
    given = {"span": [start, max(end, start + 1e-6)], "sessions": sessions or [], "gutter": GUTTER}
    spec["params"] = [{"name": name, "value": value} for name, value in given.items()]
    spec["datasets"] = {name: pl.DataFrame(columns).to_dicts() for name, columns in data.items()}
    return Chart({**spec, "title": {"text": title, "subtitle": list(remarks), "fontSize": 15}})
