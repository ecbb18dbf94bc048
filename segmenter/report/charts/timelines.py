"""Vega-Lite specifications for the charts of a symbol, a member and an order, without data.

Each chart is a stack of panels on one time axis. The caller supplies the named data sets `price`,
`orders`, `curve`, `fills`, `patches`, `own`, `others`, `waits`, `sizes`, `stated_waits` and
`stated_sizes`, and three parameters. `span` is the range of the axis in view. `sessions` has each
trading day's first time and length (in milliseconds), its date and its first tick. `gutter` is the
width of the left margin in pixels.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from segmenter.report.charts.chart import Spec, axis
from segmenter.report.charts.colours import GREEN, GREY, INK, SIDE, SIDE_OR_CROSS
from segmenter.report.charts.series import WIDTH
from segmenter.tape.findings import DATES, TIME_OF_DAY, UTC

LANES = 15
# The width in pixels of the left margin, which holds each panel's labels, on a wide page.
GUTTER = 104

_LEFT = {name: {"expr": "gutter - 14"} for name in ("minExtent", "maxExtent", "labelLimit")}


class Display(NamedTuple):
    along: Literal["day", "tick"]
    priced: bool
    has_orders: bool


def _x(display: Display, clock: str) -> Spec:
    ticks: Spec = {"tickCount": {"expr": "max(3, width / 110)"}, "labelFlush": 30}
    title = "tick (the symbol's trades, in order)"
    if display.along == "tick" or clock == DATES:
        ticks["tickMinStep"] = 1
    if display.along == "day":
        session = "sessions[clamp(floor(datum.value), 0, length(sessions) - 1)]"
        moment = f"{session}[0] + (datum.value - floor(datum.value)) * {session}[1]"
        is_close = f"(span[1] - span[0]) * {session}[1] < 12e5"
        time = f"utcFormat({moment}, {is_close} ? '%H:%M:%S' : '%H:%M')"
        date = f"utcFormat({session}[2] * 864e5, '%-d %b %Y')"
        label = {DATES: date, TIME_OF_DAY: time}.get(
            clock, f"span[1] - span[0] > 8 ? {date} : [{time}, {date}]"
        )
        ticks["labelExpr"] = f"datum.value < length(sessions) ? ({label}) : ''"
        title = "trading time, with nights and holidays closed up" + " (UTC)" * (clock == UTC)
    scale = {"domain": {"expr": "span"}, "nice": False, "zero": False}
    return axis(display.along, title, scale=scale, axis=ticks)


def _line(x: Spec, data: str, title: str, number_format: str) -> Spec:
    y = axis(
        "value",
        title,
        scale={"zero": False},
        axis={"format": number_format, "tickCount": 4, **_LEFT},
    )
    mark = {
        "type": "line",
        "interpolate": "step-after",
        "color": INK,
        "strokeWidth": 1.2,
        "clip": True,
    }
    return {
        "data": {"name": data},
        "mark": mark,
        "encoding": {"x": x, "y": y, "order": {"field": "tick"}},
    }


def _nominal(*fields: str) -> list[Spec]:
    return [{"field": field, "type": "nominal"} for field in fields]


def _bars(x: Spec, data: str, lane: Spec, *tooltip: Spec) -> Spec:
    """A layer of horizontal bars, one for each order or patch, in lanes.

    Buys take the upper half of a lane and sells the lower. A bar is darker for a higher
    participation rate.
    """
    shade = {"field": "shade", "type": "quantitative", "scale": None, "legend": None}
    return {
        "data": {"name": data},
        "transform": [{"calculate": "clamp(0.2 + 2 * datum.alpha_v, 0.2, 1)", "as": "shade"}],
        "mark": {
            "type": "bar",
            "clip": True,
            "cursor": "pointer",
            "minBandSize": 1,
            "strokeWidth": 0.6,
        },
        "encoding": {
            "x": x,
            "x2": {"field": f"{x['field']}_end"},
            "y": {"type": "nominal", "title": None, **lane},
            "yOffset": {"field": "side", "scale": {"domain": ["buy", "sell"]}},
            "fill": SIDE,
            "stroke": SIDE,
            "opacity": shade,
            "tooltip": [
                *tooltip,
                *_nominal("side", "from", "to"),
                axis("n", "fills", format=","),
                axis("volume", "volume", format=",~f"),
                axis("alpha_v", "share of the market (α_V)"),
            ],
        },
    }


def _lanes_axis() -> Spec:
    short = "slice(datum.label, 0, 7) + '…' + slice(datum.label, -5)"
    return {
        "labelExpr": f"length(datum.label) > 14 ? {short} : datum.label",
        "ticks": False,
        "grid": True,
        "tickBand": "extent",
        "labelOverlap": False,
        **_LEFT,
    }


def _order_bars(x: Spec, lane: Spec) -> Spec:
    return _bars(
        x,
        "orders",
        lane,
        *_nominal("member", "kind"),
        axis("value", "value", format=",.5~r"),
        axis("q", "q"),
        axis("confidence", "confidence"),
    )


def _by_member(x: Spec) -> Spec:
    """The panel of a symbol's orders, with a lane for each of the members whose orders in view are
    worth most, and one lane for all other members.
    """
    start, end = f"datum.{x['field']}", f"datum.{x['field']}_end"
    in_view = (
        f"{end} > {start} ? (min({end}, span[1]) - max({start}, span[0])) / ({end} - {start}) : 1"
    )
    lane = {
        "field": "lane",
        "sort": {"field": "rank", "op": "min"},
        "axis": _lanes_axis(),
        "title": "member",
    }
    bars = _order_bars(x, {**lane, "scale": {"paddingInner": 0.2, "paddingOuter": 0.1}})
    bars["transform"] += [
        {"calculate": f"(datum.value || datum.volume) * ({in_view})", "as": "worth"},
        {"joinaggregate": [{"op": "sum", "field": "worth", "as": "total"}], "groupby": ["member"]},
        {
            "window": [{"op": "dense_rank", "as": "rank"}],
            "sort": [{"field": "total", "order": "descending"}, {"field": "member"}],
        },
        # A space is appended to each member's name, so that it cannot equal "all others" or a name
        # that is special in JavaScript.
        {"calculate": f"datum.rank <= {LANES} ? datum.member + ' ' : 'all others'", "as": "lane"},
        # The lane of all other members is paler, since hundreds of bars overlap there and would add
        # up to one solid block.
        {"calculate": f"datum.rank <= {LANES} ? datum.shade : 0.1", "as": "shade"},
    ]
    return {"height": {"step": 26, "for": "position"}, "layer": [bars]}


def _by_method(x: Spec, methods: Sequence[str], has_orders: bool, estimated: bool) -> Spec:
    lanes = ["orders"] * has_orders + list(methods)
    lane = {
        "field": "method",
        "axis": _lanes_axis(),
        "scale": {"domain": lanes, "paddingInner": 0.2, "paddingOuter": 0.1},
    }
    f_mo = axis("f_mo", "f_MO (estimate)" if estimated else "f_MO")
    layers = [
        _bars(x, "patches", lane, *_nominal("method"), axis("t", "T (ticks)", format=","), f_mo)
    ]
    if has_orders:
        layers.append(_order_bars(x, lane))
        layers[-1]["transform"].append({"calculate": "'orders'", "as": "method"})
    return {"height": 28 * len(lanes), "layer": layers}


def _dots(x: Spec, y: Spec, data: str, **mark: object) -> Spec:
    tooltip = [*_nominal("side", "time"), axis("size", "size"), axis("price", "price")]
    tooltip += [
        {"field": "other", "type": "nominal", "title": "with"},
        axis("tick", "tick", format=","),
    ]
    # Dots out of view are filtered out instead of clipped, since clipping would cut those on an
    # edge in half.
    place = f"datum.{x['field']}"
    return {
        "data": {"name": data},
        "transform": [{"filter": f"{place} >= span[0] - 1e-7 && {place} <= span[1] + 1e-7"}],
        # Thousands of dots would swamp a screen reader, and labelling each slows the drawing.
        "mark": {"type": "circle", "size": 30, "opacity": 0.9, "clip": False, "aria": False} | mark,
        "encoding": {"x": x, "y": y, "fill": SIDE, "tooltip": tooltip},
    }


def _inventory(x: Spec) -> Spec:
    curve = _line(x, "curve", "inventory", "~s")
    return {"height": 190, "layer": [curve, _dots(x, curve["encoding"]["y"], "fills")]}


def _bare(x: Spec) -> Spec:
    return {**x, "title": None, "axis": {**x["axis"], "labels": False, "ticks": False}}


def _stacked(panels: Sequence[Spec]) -> Spec:
    return {"vconcat": [{"width": WIDTH, **panel} for panel in panels], "spacing": 8}


def order_spec(display: Display, clock: str) -> Spec:
    """The chart of one order.

    The top panel shows its fills and the member's other trades on the price. Below are the waits
    between its slices, the slices' sizes, and the fraction of its volume done.
    """
    x = _x(display, clock)
    price = _line(_bare(x), "price", "price", ",~r")
    price["mark"] |= {"color": GREY, "strokeWidth": 0.8}
    y = price["encoding"]["y"]
    others = _dots(
        _bare(x), y, "others", type="point", shape="cross", size=22, opacity=0.45, strokeWidth=0
    )
    fills = _dots(_bare(x), y, "own", size=60, stroke="white", strokeWidth=0.5)
    panels = [{"height": 240, "layer": [price, others, fills]}] * display.priced
    for name, title in (("waits", "wait (s)"), ("sizes", "slice size")):
        panels.append({"height": 100, "layer": _slices(_bare(x), name, title)})
    return _stacked([*panels, {"height": 100, "layer": [_line(x, "curve", "done", "%")]}])


def _from_zero(x: Spec, title: str) -> Spec:
    return {**_line(x, "", title, ",~r")["encoding"]["y"], "scale": {"zero": True}}


def _slices(x: Spec, data: str, title: str) -> list[Spec]:
    """The layers of a panel of slices' waits or sizes: a dot for each slice, over a band for the
    range that the order's evidence states. A value beyond the axis is drawn as a triangle.
    """
    y = _from_zero(x, title)
    band = {
        "data": {"name": f"stated_{data}"},
        "mark": {"type": "rect", "fill": GREEN, "stroke": GREEN, "fillOpacity": 0.2},
        "encoding": {"y": {**y, "field": "low"}, "y2": {"field": "high"}},
    }
    dots = _dots(x, y, data, type="point", strokeWidth=0, size=36)
    dots["encoding"]["shape"] = {
        "condition": {"test": "datum.is_beyond", "value": "triangle-up"},
        "value": "circle",
    }
    dots["encoding"]["tooltip"][:0] = [axis("slice", "slice"), axis("wait", "wait (s)")]
    return [band, dots]


def trades_spec(display: Display, clock: str) -> Spec:
    """The chart of a selection of a member's trades: dots on the price, with their sizes below."""
    x = _x(display, clock)
    price = _line(_bare(x), "price", "price", ",~r")
    price["mark"] |= {"color": GREY, "strokeWidth": 0.8}
    trades = _dots(
        _bare(x), price["encoding"]["y"], "own", size=50, stroke="white", strokeWidth=0.5
    )
    sizes = _dots(x, _from_zero(x, "size"), "sizes")
    for dots in (trades, sizes):
        dots["encoding"]["fill"] = SIDE_OR_CROSS
    panels = [{"height": 220, "layer": [price, trades]}] * display.priced
    return _stacked([*panels, {"height": 120, "layer": [sizes]}])


def market_spec(
    display: Display, clock: str, methods: Sequence[str] | None, estimated: bool
) -> Spec:
    """The chart of a symbol if `methods` is None, and otherwise the chart of one member, with a
    lane for each method's patches.
    """
    labelled = _x(display, clock)
    bare = _bare(labelled)

    def price(x: Spec) -> Spec:
        return {
            "height": 170 if methods is None else 110,
            "layer": [_line(x, "price", "price", ",~r")],
        }

    if methods is not None:
        panels = [price(bare)] * display.priced
        if methods or display.has_orders:
            panels += [
                _inventory(bare),
                _by_method(labelled, methods, display.has_orders, estimated),
            ]
        else:
            panels.append(_inventory(labelled))
    elif display.has_orders:
        panels = [price(bare)] * display.priced + [_by_member(labelled)]
    else:
        panels = [price(labelled)]
    return _stacked(panels)
