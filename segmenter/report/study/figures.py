"""The study's figures: what was observed as points, and each fitted law over its range."""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np
import polars as pl

from segmenter.analysis.impact.power_law import ImpactFit
from segmenter.analysis.study.resampling import Estimate
from segmenter.analysis.study.scaling import centred_logs
from segmenter.analysis.study.tails import survival
from segmenter.report import impact
from segmenter.report.charts.chart import Chart, Spec, axis
from segmenter.report.charts.colours import PALETTE
from segmenter.report.charts.impact import groups_chart
from segmenter.report.study.measures import IMPACTS, PARENTS, SIZES, Fit, Study
from segmenter.report.text.headline import KIND_MEANINGS

_TITLES = {"n": "fills", "value": "value", "duration": "duration in seconds of trading"}
_BINS = 15
# An axis has at most this many labels.
_MOST_LABELS = 10
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def figures(study: Study) -> Iterator[tuple[str, Chart]]:
    """Yield the name and the chart of each figure for which the tape has enough data."""
    # Every kind and method would crowd a figure. Of the kinds only `flow` is drawn, and of the
    # patch methods only the last.
    left_out = {*KIND_MEANINGS, *study.methods[:-1]} - {"flow"}
    names = [name for name in study.row_sets if name not in left_out]
    for size in (size for size in SIZES if not study.why_not(size)):
        if tails := [curve for name in names for curve in _tail(study, name, size)]:
            yield (
                f"tail-of-{size}",
                _chart(tails, _TITLES[size], "share of rows with at least that"),
            )
        scalings = [] if size == "value" else [c for n in names for c in _scaling(study, n, size)]
        if scalings:
            x, y = (
                f"{name}, over the symbol's usual" for name in ("value", _TITLES[size].split()[0])
            )
            yield f"scaling-of-{size}", _chart(scalings, x, y)
    if curves := _memory(study):
        yield "memory-of-signs", _chart(curves, "lag, in arrivals", "autocorrelation of signs")
    if fits := _impacts(study):
        yield "impact", groups_chart(fits)


def _named(
    name: str, estimate: Estimate, observed: pl.DataFrame, fitted: pl.DataFrame | None
) -> list[pl.DataFrame]:
    """Prepare the observed and the fitted points of one curve, labelled with `name` and the
    estimate.

    Each input frame has two columns, which become `x` and `y`.
    """
    label = f"{name}: no fit"
    if estimate.estimate is not None:
        label = f"{name}: {estimate.estimate:.2f} ({estimate.low:.2f} to {estimate.high:.2f})"
    return [
        points.select(x=pl.nth(0).cast(float), y=pl.nth(1), rows=pl.lit(label), is_fit=is_fit)
        for points, is_fit in ((observed, False), (fitted, True))
        if points is not None
    ]


def _tail(study: Study, name: str, size: str) -> list[pl.DataFrame]:
    sizes = study.row_sets[name].filter(pl.col(size) > 0)[size].to_numpy().astype(float)
    if len(sizes) < _BINS:
        return []
    exponent, fitted = study.tail(name, size)
    # The fitted law is cut off below half the share of a single row, or it would stretch the axis
    # far beyond the data.
    shown = None if fitted is None else fitted.filter(pl.col("share") >= 0.5 / len(sizes))
    return _named(name, exponent, survival(sizes), shown)


def _scaling(study: Study, name: str, size: str) -> list[pl.DataFrame]:
    """The points and the fitted line for the scaling of `size` with value.

    The points are geometric means, relative to each symbol's own, in equally full bins along the
    fitted line. Binning by value alone would put them on a flatter line than the major axis, which
    is what is fitted.
    """
    rows, slope = (
        study.row_sets[name].filter(pl.col(size) > 0, pl.col("value") > 0),
        study.scaling(name, size),
    )
    if rows.height < 2 * _BINS:
        return []
    x, y = (
        centred_logs(rows[column].to_numpy().astype(float), rows["code"].to_numpy())
        for column in ("value", size)
    )
    ordered = pl.DataFrame({"x": x, "y": y}).sort(pl.col("x") + (slope.estimate or 0) * pl.col("y"))
    bins = pl.Series("bin", np.arange(rows.height) * _BINS // rows.height)
    means = ordered.group_by(bins, maintain_order=True).mean().drop("bin")
    line = None
    if slope.estimate is not None:
        line = means[[0, -1]].select(pl.col("x").exp(), y=(pl.col("x") * slope.estimate).exp())
    return _named(name, slope, means.select(pl.all().exp()), line)


def _memory(study: Study) -> list[pl.DataFrame]:
    if (curves := study.memory.curves) is None or not (curves["correlation"] > 0).any():
        return []
    found = []
    parts = curves.partition_by("part", maintain_order=True)
    for part, estimate in zip(parts, study.memory[:3], strict=True):
        observed = part.select("lag", "correlation").filter(pl.col("correlation") > 0)
        found += _named(
            part["part"][0], estimate, observed, part.select("lag", "fitted").drop_nulls()
        )
    return found


def _impacts(study: Study) -> dict[str, Fit]:
    """The impact fits to draw: those of the confident parent orders if any could be fitted, and
    otherwise those of all clear orders.
    """
    if "orders" not in study.row_sets:
        return {}
    fits = dict(study.impacts("orders"))
    leading = study.impacts(PARENTS) if PARENTS in study.row_sets else {}
    if any(isinstance(fit, ImpactFit) for fit in leading.values()):
        fits |= leading
    drawn = {
        impact.label_of(IMPACTS.get(measure, impact.CONTROL)): fit
        for measure, fit in fits.items()
        if fit.bins is not None
    }
    if impact.label_of("taking") in drawn:
        drawn.pop(impact.label_of("orders"), None)
    return drawn


def _chart(curves: list[pl.DataFrame], x_title: str, y_title: str) -> Chart:
    points = pl.concat(curves)
    names = points["rows"].unique(maintain_order=True).to_list()
    scale = {"domain": names, "range": PALETTE[: len(names)]}
    colour = {"field": "rows", "type": "nominal", "scale": scale, "legend": {"columns": 2}}
    x, y = _log_axis(points["x"], x_title), _log_axis(points["y"], y_title)
    layers = [
        {"transform": [{"filter": "!datum.is_fit"}], "mark": {"type": "circle", "size": 14}},
        {"transform": [{"filter": "datum.is_fit"}], "mark": {"type": "line", "strokeWidth": 1.5}},
    ]
    drawing = {"data": {"values": points.to_dicts()}, "encoding": {"x": x, "y": y, "color": colour}}
    return Chart({"width": 460, "height": 300, **drawing, "layer": layers})


def _log_axis(values: pl.Series, title: str) -> Spec:
    """A logarithmic axis that starts and ends at a label. Labels are plain numbers, or else powers
    of ten.
    """
    low, high = values.to_numpy().min(), values.to_numpy().max()
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 3)
    for leads, stride in (((1, 2, 5), 1), ((1,), 1), ((1,), 2)):
        ticks = [float(f"{lead}e{power}") for power in powers[::stride] for lead in leads]
        ticks = ticks[bisect_right(ticks, low) - 1 : bisect_left(ticks, high) + 1]
        if len(ticks) <= _MOST_LABELS:
            break
    are_plain = ticks[0] >= 1e-4 and ticks[-1] < 1e6
    labels = [f"{tick:,g}" if are_plain else _as_power(tick) for tick in ticks]
    label = f"{json.dumps(labels, ensure_ascii=False)}[indexof({ticks}, datum.value)]"
    scale = {"type": "log", "domain": [ticks[0], ticks[-1]]}
    return axis(values.name, title, scale=scale, axis={"values": ticks, "labelExpr": label})


def _as_power(tick: float) -> str:
    lead, power = f"{tick:.0e}".split("e")
    return f"{'' if lead == '1' else lead + '·'}10{str(int(power)).translate(_SUPERSCRIPTS)}"
