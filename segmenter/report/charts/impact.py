"""Charts of mean price impact against order size, and of the price's mean path during an order."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from segmenter.analysis.impact.power_law import ImpactFit, NoFit
from segmenter.report.charts.chart import Chart, Spec, axis, log_axis
from segmenter.report.charts.colours import BLUE, GROUP_COLOURS, INK, VERMILION

_SIZE = {"width": 560, "height": 300}
# The axis of impact is linear, because a mean below zero has no place on a logarithmic one.
_IMPACT = axis("impact", "mean impact, in daily volatilities")
_TOOLTIP = [axis("share", "share", format=".2%"), axis("impact", "impact", format=".3f")]


def _share() -> Spec:
    x = log_axis("share", "volume as a share of daily volume", "~%")
    x["scale"]["padding"] = 10
    return x


def _curve(bins: pl.DataFrame, scale: float, exponent: float, **names: str) -> list[Spec]:
    shares = np.geomspace(bins["share"][0], bins["share"][-1], 40).tolist()
    return [{**names, "share": share, "impact": scale * share**exponent} for share in shares]


def _exponent(fit: ImpactFit) -> str:
    return f"exponent {fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})"


def _bins(colour: Spec, lines: Sequence[Spec]) -> list[Spec]:
    """The layers of an impact chart, bottom first: the bins' error bars, `lines`, the
    bins' means.
    """
    interval = {"y": {**_IMPACT, "field": "low"}, "y2": {"field": "high"}}
    return [
        {"mark": {"type": "rule"}, "encoding": {"x": _share(), **interval, "color": colour}},
        *lines,
        {
            "mark": {"type": "circle", "size": 45, "opacity": 1},
            "encoding": {"x": _share(), "y": _IMPACT, "color": colour, "tooltip": _TOOLTIP},
        },
    ]


def _lines(points: list[Spec], **encoding: Spec) -> list[Spec]:
    encoding |= {"x": _share(), "y": _IMPACT}
    return [{"data": {"values": points}, "mark": "line", "encoding": encoding}] if points else []


def impact_chart(fit: ImpactFit | NoFit) -> Chart:
    """Chart the mean impact in each bin of size, with error bars.

    If a power law was fitted, it is drawn along with the square-root law.
    """
    assert fit.bins is not None
    laws = {}
    if isinstance(fit, ImpactFit):
        laws[f"fit: {_exponent(fit)}"] = fit.scale, fit.exponent
        laws["square-root law"] = fit.square_root_scale, 0.5
    curves = [point for law, terms in laws.items() for point in _curve(fit.bins, *terms, law=law)]
    law = {"field": "law", "type": "nominal", "legend": {"symbolType": "stroke", "columns": 1}}
    lines = _lines(
        curves,
        color={**law, "scale": {"domain": list(laws), "range": [BLUE, VERMILION]}},
        strokeDash={**law, "scale": {"domain": list(laws), "range": [[1, 0], [6, 3]]}},
    )
    layers = _bins({"value": INK}, lines)
    return Chart({**_SIZE, "data": {"values": fit.bins.to_dicts()}, "layer": layers})


def _by_group(names: Mapping[str, str]) -> Spec:
    """The colour encoding for groups of orders. `names` maps each group to its legend label."""
    scale = {"domain": list(names.values()), "range": [GROUP_COLOURS[group] for group in names]}
    legend = {"columns": 1, "labelLimit": 360}
    return {"field": "group", "type": "nominal", "scale": scale, "legend": legend}


def groups_chart(fits: Mapping[str, ImpactFit | NoFit]) -> Chart:
    """Chart the binned impact and the fitted law of several groups of orders together. A group with
    no bins is left out.
    """
    names, points, curves = {}, [], []
    for group, fit in fits.items():
        if fit.bins is not None:
            names[group] = f"{group}: {_exponent(fit) if isinstance(fit, ImpactFit) else 'no fit'}"
            points += fit.bins.with_columns(group=pl.lit(names[group])).to_dicts()
        if isinstance(fit, ImpactFit):
            curves += _curve(fit.bins, fit.scale, fit.exponent, group=names[group])
    colour = _by_group(names)
    layers = _bins(colour, _lines(curves, color=colour))
    return Chart({**_SIZE, "data": {"values": points}, "layer": layers})


def path_chart(paths: Mapping[str, pl.DataFrame]) -> Chart:
    points = [{**row, "group": group} for group, path in paths.items() for row in path.to_dicts()]
    x = axis("progress", "the market's trades since it began, in spans of the order")
    shared = {"x": x, "color": _by_group({group: group for group in paths})}
    band = {"y": {**_IMPACT, "field": "low"}, "y2": {"field": "high"}}
    end = {"data": {"values": [{"progress": 1}]}, "encoding": {"x": x}}
    layers = [
        {"mark": {"type": "area", "opacity": 0.15}, "encoding": shared | band},
        {"mark": {"type": "line", "point": True}, "encoding": {**shared, "y": _IMPACT}},
        {**end, "mark": {"type": "rule", "strokeDash": [4, 3], "color": INK}},
        {**end, "mark": {"type": "text", "text": "it ends", "align": "left", "dx": 4, "y": 10}},
    ]
    return Chart({**_SIZE, "data": {"values": points}, "layer": layers})
