"""The charts' colours: Okabe and Ito's, which colour-blind readers can tell apart."""

from collections.abc import Sequence

from segmenter.report.charts.chart import Spec

BLUE, VERMILION, GREEN, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#767676", "#222222"
PALETTE = [
    INK,
    BLUE,
    VERMILION,
    GREEN,
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
    GREY,
    "#c9b800",
    "#5d3a9b",
]
SIDE = {
    "field": "side",
    "type": "nominal",
    "scale": {"domain": ["buy", "sell"], "range": [BLUE, VERMILION]},
    "legend": {"symbolType": "square", "symbolOpacity": 1, "offset": 4},
}
SIDE_OR_CROSS = {
    **SIDE,
    "scale": {"domain": ["buy", "sell", "both"], "range": [BLUE, VERMILION, GREEN]},
}
GROUP_COLOURS = {
    "clear orders": BLUE,
    "orders that take liquidity": BLUE,
    "orders that give liquidity": GREEN,
    "members shuffled": GREY,
}
# The colour and the dash of each method's line, so that colour is not all that tells them apart.
_LINES = {
    "local": ("#e69f00", [6, 3]),
    "global": (GREEN, [2, 2]),
    "composite": (BLUE, [1, 0]),
    "optimal": ("#cc79a7", [8, 2, 2, 2]),
    "random": (GREY, [1, 3]),
}


def by_method(methods: Sequence[str]) -> Spec:
    """The Vega-Lite encodings that give each method's line its own colour and dash pattern."""
    colours, dashes = zip(*(_LINES[method] for method in methods), strict=True)
    channel = {"field": "method", "type": "nominal", "legend": {"symbolType": "stroke"}}
    return {
        "color": {**channel, "scale": {"domain": list(methods), "range": list(colours)}},
        "strokeDash": {**channel, "scale": {"domain": list(methods), "range": list(dashes)}},
    }
