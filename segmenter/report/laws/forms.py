"""The study's table for a terminal and for LaTeX, and its figures."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from segmenter.analysis.laws.scaling import centred_logs
from segmenter.analysis.laws.tails import survival
from segmenter.base.errors import InputError
from segmenter.report import impact
from segmenter.report.charts.chart import Chart, Spec, log_axis
from segmenter.report.charts.colours import PALETTE
from segmenter.report.charts.impact import groups_chart
from segmenter.report.destination import writing_to
from segmenter.report.export import write_csv
from segmenter.report.laws.table import SIZES, Study
from segmenter.report.text.wording import Grid

_TITLES = {"n": "fills", "value": "value", "duration": "duration (seconds of trading)"}
_GROUPS = {"impact of takers": "taking", "impact of givers": "giving", "impact": "orders"}
_BINS = 15
_MEANINGS = (
    "Intervals are 95%. A tail is α in P(size ≥ x) ~ x^−α, and its count the rows in the tail. "
    "Scaling is the exponent of value. Memory is γ in C(lag) ~ lag^−γ. Impact is the exponent of "
    "size."
)


def _by_measure(table: pl.DataFrame) -> list[dict[str, Any]]:
    """So that the ways of cutting stand one below the other."""
    order = pl.col("measure").cast(pl.Enum(table["measure"].unique(maintain_order=True)))
    return table.sort(order, maintain_order=True).to_dicts()


def _cells(line: dict[str, Any]) -> list[str]:
    if line["estimate"] is None:
        return ["–", "–", "–", "–"]
    return [*(f"{line[name]:.2f}" for name in ("estimate", "low", "high")), f"{line['count']:,}"]


def as_text(table: pl.DataFrame) -> str:
    rows, last = [], None
    for line in _by_measure(table):
        measure = line["measure"] if line["measure"] != last else ""
        rows.append([measure, line["rows"], *_cells(line), line["note"] or ""])
        last = line["measure"]
    header = ["measure", "rows", "estimate", "low", "high", "count", "note"]
    return f"{Grid(header, rows, words=(0, 1, 6)).text()}\n\n{_MEANINGS}"


def _escaped(text: str) -> str:
    letters = {"α": r"$\alpha$", "γ": r"$\gamma$", "−": "$-$", "–": "--"}
    safe = re.sub(r"[&%$#_{}]", r"\\\g<0>", text)
    return "".join(letters.get(letter, letter) for letter in safe)


def as_latex(table: pl.DataFrame) -> str:
    """A longtable, with the packages booktabs and longtable."""
    lines, last = [], None
    for line in _by_measure(table):
        is_new, last = line["measure"] != last, line["measure"]
        figures = [
            cell if cell == "–" else f"${cell.replace(',', '{,}')}$" for cell in _cells(line)
        ]
        words = [
            _escaped(text) for text in (last if is_new else "", line["rows"], line["note"] or "")
        ]
        cells = [*words[:2], *(cell.replace("–", "--") for cell in figures), words[2]]
        lines += [r"\midrule"] * is_new + [" & ".join(cells) + r" \\"]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}.",
            r"\begin{longtable}{llrrrrp{0.3\linewidth}}",
            r"\toprule",
            r"measure & rows & estimate & low & high & count & note \\",
            *lines,
            r"\bottomrule",
            r"\end{longtable}",
            "",
        ]
    )


def _lines(points: pl.DataFrame, x: Spec, y: Spec, by: str) -> Chart:
    names = points[by].unique(maintain_order=True).to_list()
    scale = {"domain": names, "range": PALETTE[: len(names)]}
    colour = {"field": by, "type": "nominal", "scale": scale, "legend": {"columns": 5}}
    encoding = {"x": x, "y": y, "color": colour}
    return Chart(
        {
            "width": 460,
            "height": 300,
            "data": {"values": points.to_dicts()},
            "mark": "line",
            "encoding": encoding,
        }
    )


def _binned(rows: pl.DataFrame, size: str) -> pl.DataFrame:
    """Geometric means in equally full bins of value, each against its symbol's."""
    logs = {
        name: centred_logs(rows[column].to_numpy().astype(float), rows["code"].to_numpy())
        for name, column in {"x": "value", "y": size}.items()
    }
    bins = np.arange(rows.height) * _BINS // rows.height
    means = (
        pl.DataFrame(logs).sort("x").group_by(pl.Series("bin", bins), maintain_order=True).mean()
    )
    return means.select(pl.col("x", "y").exp())


def figures(study: Study) -> Iterator[tuple[str, Chart]]:
    """Those that the tape allows, by name."""
    for size in (size for size in SIZES if not study.why_not(size)):
        cuts = {name: rows.filter(pl.col(size) > 0) for name, rows in study.cuts.items()}
        cuts = {name: rows for name, rows in cuts.items() if rows.height >= _BINS}
        if tails := [
            survival(rows[size].to_numpy().astype(float)).with_columns(rows=pl.lit(name))
            for name, rows in cuts.items()
        ]:
            y = log_axis("share", "share of rows with at least so much")
            yield (
                f"tail-of-{size}",
                _lines(pl.concat(tails), log_axis("size", _TITLES[size], "~s"), y, "rows"),
            )
        valued = {name: rows.filter(pl.col("value") > 0) for name, rows in cuts.items()}
        means = [
            _binned(rows, size).with_columns(rows=pl.lit(name))
            for name, rows in valued.items()
            if rows.height >= _BINS
        ]
        if size != "value" and means:
            x, y = (
                log_axis(field, f"{_TITLES[name]}, over the symbol's usual")
                for field, name in (("x", "value"), ("y", size))
            )
            yield f"scaling-of-{size}", _lines(pl.concat(means), x, y, "rows")
    if study.memory.curves is not None:
        points = study.memory.curves.filter(pl.col("correlation") > 0)
        x, y = (
            log_axis("lag", "lag, in arrivals"),
            log_axis("correlation", "autocorrelation of signs"),
        )
        if points.height:
            yield "memory-of-signs", _lines(points, x, y, "part")
    fits = study.impacts("orders") if "orders" in study.cuts else {}
    drawn = {
        impact.label_of(_GROUPS.get(name, impact.CONTROL)): fit
        for name, fit in fits.items()
        if fit.bins is not None
    }
    if "orders that take liquidity" in drawn:
        drawn.pop(impact.label_of("orders"), None)
    if drawn:
        yield "impact", groups_chart(drawn)


def write_study(study: Study, table: pl.DataFrame, folder: Path, format: str) -> list[str]:
    """Returns the names of the files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder as --out.") from None
    with writing_to(str(folder / "study.csv")) as file:
        write_csv(table.lazy(), file)
    with writing_to(str(folder / "study.tex")) as file:
        file.write(as_latex(table).encode())
    names = ["study.csv", "study.tex"]
    for name, chart in figures(study):
        names.append(f"{name}.{format}")
        chart.save(folder / names[-1])
    return names
