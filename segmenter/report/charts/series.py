"""Charts of running sums with shaded segments, in stacked panels that share a zoomable axis."""

from collections.abc import Mapping, Sequence

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.report.charts.chart import Chart, Spec, axis
from segmenter.report.charts.colours import BLUE, INK, VERMILION

WIDTH = 720


def thinned(values: Floats, most: int) -> Ints:
    """Downsample a curve to about `most` points, and return their indices.

    The minimum and maximum of each run of points are kept, which preserves the curve's shape.
    """
    if len(values) <= most:
        return np.arange(len(values))
    step = -(-2 * len(values) // most)
    rows = np.pad(values, (0, -len(values) % step), "edge").reshape(-1, step)
    starts = np.arange(len(rows)) * step
    picks = [[0, len(values) - 1], starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]
    return np.unique(np.minimum(np.concatenate(picks), len(values) - 1))


def line_panel(name: str, data: str, y_title: str, height: int, under: Sequence[Spec] = ()) -> Spec:
    """A panel that draws `value` against `tick` from the data set named `data` as a step line, on
    top of the layers in `under`.
    """
    line = {
        "name": f"line_{name}",
        "data": {"name": data},
        # Points out of view are filtered out, except one on each side, so that the line reaches
        # both edges.
        "transform": [
            {
                "window": [
                    {"op": "lead", "field": "tick", "as": "next"},
                    {"op": "lag", "field": "tick", "as": "last"},
                ]
            },
            {
                "filter": "!isValid(zoom.tick) || "
                "((datum.next || datum.tick) >= zoom.tick[0] && datum.last <= zoom.tick[1])"
            },
        ],
        "mark": {
            "type": "line",
            "interpolate": "step-after",
            "color": INK,
            "strokeWidth": 1.2,
            "clip": True,
        },
        "encoding": {
            "x": axis(
                "tick",
                None,
                scale={"nice": False, "zero": False},
                axis={"tickCount": 8, "grid": False, "labelFlush": 25},
            ),
            "y": axis(
                "value",
                y_title,
                scale={"zero": False},
                axis={"format": "~s", "tickCount": 4, "minExtent": 40},
            ),
        },
    }
    return {"width": WIDTH, "height": height, "layer": [*under, line]}


def shaded_panel(method: str, y_title: str, sides: Sequence[str], tooltip: list[Spec]) -> Spec:
    """A panel that draws the data set `curve` over shaded bands, one for each of this method's rows
    in the data set `patches`.
    """
    shade = {
        "data": {"name": "patches"},
        "transform": [{"filter": {"field": "method", "equal": method}}],
        "mark": {
            "type": "rect",
            "fillOpacity": 0.3,
            "stroke": "white",
            "strokeWidth": 0.4,
            "clip": True,
        },
        "encoding": {
            "x": axis("tick", None),
            "x2": {"field": "end"},
            "fill": {
                "field": "side",
                "type": "nominal",
                "scale": {"domain": list(sides), "range": [BLUE, VERMILION]},
            },
            "tooltip": tooltip,
        },
    }
    return {"title": method, **line_panel(method, "curve", y_title, 120, [shade])}


def stacked(panels: list[Spec], x_title: str, datasets: Mapping[str, list[Spec]]) -> Spec:
    for layer in panels[-1]["layer"]:
        layer["encoding"]["x"]["title"] = x_title
    zoom = {
        "name": "zoom",
        "select": {"type": "interval", "encodings": ["x"]},
        "bind": "scales",
        "views": [panel["layer"][-1]["name"] for panel in panels],
    }
    return {
        "vconcat": panels,
        "spacing": 8,
        "params": [zoom],
        "resolve": {"scale": {"x": "shared"}},
        "datasets": dict(datasets),
    }


def segmentation_chart(ticks: Ints, sizes: Floats, length: int, cuts: Mapping[str, Ints]) -> Chart:
    """Chart the running sum of `sizes`, in one panel for each method in `cuts`.

    Each segment is shaded by whether the sum rises or falls. Segments with no event stay white.
    """
    running = np.concatenate([[0], np.cumsum(sizes)])
    shown = thinned(running[1:], 4000)
    points = zip(
        [0, *ticks[shown].tolist(), length], running[[0, *shown + 1, -1]].tolist(), strict=True
    )
    patches = []
    for method, method_cuts in cuts.items():
        edges = np.concatenate([[0], method_cuts, [length]])
        events = ticks.searchsorted(edges)
        rows = zip(
            edges.tolist(),
            edges[1:].tolist(),
            np.diff(events).tolist(),
            np.diff(running[events]).tolist(),
            strict=False,
        )
        patches += [
            {
                "method": method,
                "tick": start,
                "end": end,
                "events": count,
                "side": "rising" if net > 0 else "falling",
            }
            for start, end, count, net in rows
            if count
        ]
    tooltip = [axis("tick", "start"), axis("end", "end"), axis("events", "events")]
    panels = [
        shaded_panel(method, "running sum", ("rising", "falling"), tooltip) for method in cuts
    ]
    # Neighbouring segments may have the same colour, so their borders are thickened to show the
    # cuts.
    for panel in panels:
        panel["layer"][0]["mark"]["strokeWidth"] = 1.5
    curve = [{"tick": tick, "value": value} for tick, value in points]
    return Chart(stacked(panels, "tick", {"curve": curve, "patches": patches}))
