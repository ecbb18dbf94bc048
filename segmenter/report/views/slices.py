"""An order's slices as its chart draws them, with the beat and sizes that its sentences state."""

from typing import Any

import polars as pl

from segmenter.report.views.lists import Columns
from segmenter.report.views.symbol import SymbolTape, spread

# The axis ends at this many times the stated value, or the value that nine tenths lie below.
_HEADROOM = 2.2
# Slices are thinned only beyond this many times the points of the other panels.
_MORE_POINTS = 10


def slice_panels(
    tape: SymbolTape, order: dict[str, Any], fills: pl.DataFrame, in_view: pl.Expr, points: int
) -> dict[str, Columns]:
    """Each slice's size; and with a beat, the wait before it, unless that was over a night.

    `fills` have the `slice` that the detector gave them. An earlier release stored none.
    """
    slices = (
        fills.drop_nulls("slice")
        .group_by("slice", maintain_order=True)
        .agg(pl.first("tick", "time", "side", "price", "other"), pl.sum("size"))
        .with_columns(wait=pl.col("time").diff() / 1e9)
    )
    is_same_day = pl.Series(tape.days(slices["tick"].to_numpy())).floor().diff() == 0
    step, error = order.get("step"), order.get("step_error") or 0
    waits = slices.filter(is_same_day, in_view, step is not None)
    stated = {
        "wait": (step - error, step + error) if step else None,
        "size": (order["least_size"], order["most_size"]) if order.get("sized_slices") else None,
    }
    panels = {}
    for name, rows in (("wait", waits), ("size", slices.filter(in_view))):
        rows, band = spread(rows, _MORE_POINTS * points), stated[name]
        usual = max(rows[name].quantile(0.9, "lower") or 0, band[1] if band else 0)
        top = _HEADROOM * usual or None
        panels[f"{name}s"] = tape.fill_points(rows, rows[name].clip(None, top).to_numpy()) | {
            "slice": rows["slice"].to_list(),
            "wait": rows["wait"].round(3).to_list(),
            "is_beyond": (rows[name] > (top or 0)).to_list(),
        }
        edges = [band] if band and rows.height else []
        panels[f"stated_{name}s"] = {
            "low": [max(low, 0) for low, _ in edges],
            "high": [high for _, high in edges],
        }
    return panels
