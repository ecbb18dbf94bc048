"""The bar chart of the largest net buyers and sellers."""

from segmenter.report.charts.chart import Spec, axis
from segmenter.report.charts.colours import SIDE


def flows_spec() -> Spec:
    """The Vega-Lite specification of the chart of members' net flows, without its data.

    The page supplies the data set `flows`, whose rows have a `rank`, a `label`, a `side` and a
    `net`.
    """
    names = {"labelExpr": "data('flows')[datum.value].label", "ticks": False, "labelLimit": 130}
    return {
        "data": {"name": "flows"},
        "mark": {"type": "bar"},
        "encoding": {
            "y": {"field": "rank", "type": "ordinal", "title": None, "axis": names},
            "x": axis("net", "net", axis={"format": "~s", "tickCount": 5}),
            "fill": {**SIDE, "legend": None},
            "tooltip": [{"field": "label", "title": "who"}, axis("net", "net", format=",.6~r")],
        },
    }
