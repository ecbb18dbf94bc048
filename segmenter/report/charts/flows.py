"""The largest net buyers and sellers as bars, without their data `flows`."""

from segmenter.report.charts.chart import Spec, axis
from segmenter.report.charts.colours import SIDE


def flows_spec() -> Spec:
    """The chart of members' net flows. A row of its data has a `rank`, a `label`, a `side` and a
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
