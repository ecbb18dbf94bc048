"""The study's figures on real tapes, beside those of the true orders where a tape names them."""

import polars as pl

import segmenter
import truths
from common import TAPES, table

ROWS = ["confident parents", "confident resting", "true orders", "orders"]


def as_cell(line):
    if line["estimate"] is None:
        return "–"
    return f"{line['estimate']:.2f} ({line['low']:.2f} to {line['high']:.2f})"


def laws(work):
    abides = segmenter.read_trades(TAPES / "abides", truth=True)
    tapes = {
        "NEPSE": TAPES / "nepse",
        "B3": TAPES / "b3",
        "ABIDES, wallets": abides,
        "ABIDES, brokers": truths.behind_brokers(abides, 0),
    }
    for name, tape in tapes.items():
        figures = segmenter.run(tape, work / name, report=False, patches=False).study()
        figures = figures.filter(pl.col("rows").is_in(ROWS))
        cells = {(line["measure"], line["rows"]): as_cell(line) for line in figures.to_dicts()}
        rows = [
            [measure, *(cells.get((measure, rows), "") for rows in ROWS)]
            for measure in figures["measure"].unique(maintain_order=True)
        ]
        table(f"The study of {name}", ["measure", *ROWS], rows)
