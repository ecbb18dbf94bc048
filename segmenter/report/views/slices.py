"""The data for the panels that show an order's slices: their sizes and the waits between them."""

from typing import Any

import polars as pl

from segmenter.report.views.lists import Columns
from segmenter.report.views.symbol import SymbolTape, spread

# A panel's axis ends at this multiple of the 90th percentile, or of the top of the range that the
# order's evidence states if that is larger. One outlier then cannot flatten the rest.
_HEADROOM = 2.2
# The panels of slices may have this many times as many points as the other panels before they are
# downsampled.
_MORE_POINTS = 10


def slice_panels(
    tape: SymbolTape, order: dict[str, Any], fills: pl.DataFrame, in_view: pl.Expr, points: int
) -> dict[str, Columns]:
    """The data sets `sizes` and `waits`, and the ranges `stated_sizes` and `stated_waits`.

    Waits are in seconds. They are given only for an order that trades at a fixed interval, and not
    across a night. `fills` has the column `slice` from the detector, which is null in a result from
    an earlier release.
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
