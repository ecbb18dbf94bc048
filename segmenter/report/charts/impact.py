"""Mean price impact against size."""

import numpy as np

from segmenter.analysis.impact.power_law import ImpactFit, NoFit
from segmenter.report.charts.chart import Chart, axis, log_axis
from segmenter.report.charts.colours import BLUE, INK, VERMILION


def impact_chart(fit: ImpactFit | NoFit) -> Chart:
    """The bins with their error bars, and the laws if any was fitted."""
    assert fit.bins is not None
    laws = (
        {}
        if isinstance(fit, NoFit)
        else {
            f"fit: exponent {fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})": (
                fit.scale,
                fit.exponent,
            ),
            "square-root law": (fit.square_root_scale, 0.5),
        }
    )
    shares = np.geomspace(fit.bins["share"][0], fit.bins["share"][-1], 40).tolist()
    curves = [
        {"law": law, "share": share, "impact": scale * share**exponent}
        for law, (scale, exponent) in laws.items()
        for share in shares
    ]
    x = log_axis("share", "volume as a share of daily volume", "~%")
    # Linear, because a mean below zero has no place on a logarithmic axis.
    y = axis("impact", "mean impact, in daily volatilities")
    law = {"field": "law", "type": "nominal", "legend": {"symbolType": "stroke", "columns": 1}}
    lines = {
        "color": {**law, "scale": {"domain": list(laws), "range": [BLUE, VERMILION]}},
        "strokeDash": {**law, "scale": {"domain": list(laws), "range": [[1, 0], [6, 3]]}},
    }
    tooltip = [axis("share", "share", format=".2%"), axis("impact", "impact", format=".3f")]
    layers = [
        {
            "mark": {"type": "rule", "color": INK},
            "encoding": {"x": x, "y": {**y, "field": "low"}, "y2": {"field": "high"}},
        },
        *[{"data": {"values": curves}, "mark": "line", "encoding": {"x": x, "y": y, **lines}}]
        * bool(laws),
        {
            "mark": {"type": "circle", "color": INK, "size": 45, "opacity": 1},
            "encoding": {"x": x, "y": y, "tooltip": tooltip},
        },
    ]
    x["scale"]["padding"] = 10
    return Chart(
        {"width": 560, "height": 300, "data": {"values": fit.bins.to_dicts()}, "layer": layers}
    )
