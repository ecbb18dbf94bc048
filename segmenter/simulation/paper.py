"""Redrawing the paper's simulation figures."""

import itertools
from pathlib import Path
from typing import get_args

import polars as pl

from segmenter.api.series import segment_events
from segmenter.base.errors import InputError
from segmenter.config.settings import Execution
from segmenter.core.arrays import Ints
from segmenter.core.patches.thresholds import METHODS
from segmenter.pipeline.engine.runner import Progress, Runner, Step
from segmenter.report.charts.chart import Chart, axis
from segmenter.report.charts.colours import by_method
from segmenter.report.charts.series import segmentation_chart
from segmenter.report.destination import writing_to
from segmenter.simulation.claims import check_claims
from segmenter.simulation.experiments import EXPERIMENTS, measure_point
from segmenter.simulation.models import Lengths, simulate_model_1


def reproduce_paper(
    out: str, runs: int, seed: int, format: str, settings: Execution, progress: Progress
) -> str:
    """Write the figures and their numbers, and return the verdict on each claim."""
    if runs < 2:
        raise InputError("--runs must be at least 2, for the error bars.")
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)
    figures = list(itertools.product(get_args(Lengths), EXPERIMENTS))
    steps = [
        Step(measure_point, (experiment, value, lengths, runs, (seed, figure, point)), {"point": 1})
        for figure, (lengths, experiment) in enumerate(figures)
        for point, value in enumerate(EXPERIMENTS[experiment][1])
    ]
    with Runner(settings, progress=progress) as runner:
        points = pl.DataFrame([row for rows in runner.run("Simulating", steps) for row in rows])
    with writing_to(str(folder / "jaccard.csv")) as file:
        file.write(points.write_csv(float_precision=4).encode())
    _snapshot(seed).save(folder / f"snapshot.{format}")
    for lengths, experiment in figures:
        chart = _jaccard_chart(points.filter(lengths=lengths, experiment=experiment))
        chart.save(folder / f"{experiment}-{lengths}.{format}")
    verdicts = [
        f"{'holds' if holds else 'DOES NOT HOLD'}: {claim}\n    {measured}"
        for claim, measured, holds in check_claims(points)
    ]
    return "\n".join([*verdicts, f"\nFigures and jaccard.csv, at {runs} runs a point: {folder}"])


def _snapshot(seed: int) -> Chart:
    truth = simulate_model_1(delta=0.2, c_inact=30, patches=12, seed=seed)
    series = truth.ticks, truth.sizes, truth.length
    found: dict[str, Ints] = {method: segment_events(*series, method).cuts for method in METHODS}
    return segmentation_chart(*series, {"truth": truth.cuts, **found})


def _jaccard_chart(points: pl.DataFrame) -> Chart:
    lengths, experiment, runs = points.select("lengths", "experiment", "runs").row(0)
    x, lines = axis("value", EXPERIMENTS[experiment][0]), by_method([*METHODS, "random"])
    panels = []
    for column, title in {"j_local": "J_local", "j_global": "J_global"}.items():
        y = axis(column, title, scale={"domain": [0, 1]})
        bars = {"x": x, "y": y, "yError": {"field": f"{column}_error"}, "color": lines["color"]}
        layers = [
            {"mark": "line", "encoding": {"x": x, "y": y, **lines}},
            {"mark": {"type": "errorbar", "ticks": {"size": 5}}, "encoding": bars},
        ]
        panels.append({"width": 340, "height": 280, "layer": layers})
    title = f"{lengths.capitalize()} patch lengths: mean of {runs} runs, with one standard error"
    return Chart({"title": title, "data": {"values": points.to_dicts()}, "hconcat": panels})
