"""Formatting the study's table for a terminal and for LaTeX, and writing the study's files."""

import re
from pathlib import Path
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.report.destination import writing_to
from segmenter.report.export import write_csv
from segmenter.report.study.figures import figures
from segmenter.report.study.measures import HIGH_CONFIDENCE, Study
from segmenter.report.text.wording import Grid

# The alignment of each column of the LaTeX table, and its fraction of the line width. The remainder
# is left for the gaps between columns.
_LATEX_COLUMNS = (
    ("raggedright", 0.2),
    ("raggedleft", 0.1),
    ("raggedleft", 0.17),
    ("raggedleft", 0.11),
    ("raggedright", 0.35),
)
_MEANINGS = (
    "Intervals are 95%. A tail is α in P(size ≥ x) ~ x^−α, and its count the rows in the tail. "
    "Scaling is the exponent of value. Memory is γ in C(lag) ~ lag^−γ. Impact is the exponent of "
    "size.\n"
    f"Confident rows have a confidence of {HIGH_CONFIDENCE} or more: parents are worked in slices, "
    "and resting orders wait in the book. Orders are all listed rows, one-sided flows among them."
)


def _by_measure(table: pl.DataFrame) -> list[dict[str, Any]]:
    """The table's rows grouped by measure, so that one measure can be compared across the sets of
    orders and patches.
    """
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
    """A longtable as wide as the text, in which each measure heads its own rows."""
    lines, last = [], None
    for line in _by_measure(table):
        if line["measure"] != last:
            heading = rf"\multicolumn{{5}}{{@{{}}l}}{{\emph{{{_escaped(line['measure'])}}}}} \\*"
            lines += [r"\addlinespace", heading]
        last, figures = line["measure"], ["--"] * 3
        if line["estimate"] is not None:
            estimate, low, high, count = _cells(line)
            figures = [f"${estimate}$", f"$[{low}, {high}]$", count]
        cells = [_escaped(line["rows"]), *figures, _escaped(line["note"] or "")]
        lines.append(" & ".join(cells) + r" \\")
    columns = "".join(
        rf">{{\{ragged}\arraybackslash}}p{{{width}\linewidth}}" for ragged, width in _LATEX_COLUMNS
    )
    return "\n".join(
        [
            r"% Needs \usepackage{array,booktabs,longtable}.",
            r"\begingroup\footnotesize\setlength{\tabcolsep}{0.008\linewidth}",
            rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
            r"\toprule",
            r"rows & estimate & 95\% interval & count & note \\",
            r"\midrule\endhead",
            r"\bottomrule\endfoot",
            *lines,
            r"\end{longtable}",
            r"\endgroup",
            "",
        ]
    )


def write_study(study: Study, table: pl.DataFrame, folder: Path, format: str) -> list[str]:
    """Write the table and the figures into a folder, and return the names of the files."""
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
