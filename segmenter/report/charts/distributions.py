"""The paper's empirical figures: how N, α_V and f_MO are distributed over directed patches."""

import numpy as np
import polars as pl

from segmenter.base.errors import InputError
from segmenter.report.charts.chart import Chart, Spec, axis, log_axis
from segmenter.report.charts.colours import by_method
from segmenter.report.text.digest import is_estimated, pooled
from segmenter.store.stored import Stored

_BINS = 20
_MOST_POINTS = 300


def _counts(stored: Stored, value: pl.Expr) -> dict[str, pl.DataFrame]:
    """For each method, how many directed patches have each value."""
    directed = stored.scan("patches").filter("directed")
    counts = directed.group_by("method", value=value).len().drop_nulls().sort("value").collect()
    return {m: of_method for m in stored.methods if (of_method := counts.filter(method=m)).height}


def _lines(rows: list[Spec], x: Spec, y: Spec, interpolate: str) -> Chart:
    if not rows:
        raise InputError("There is no directed patch to draw.")
    methods = list(dict.fromkeys(row["method"] for row in rows))
    mark = {"type": "line", "interpolate": interpolate, "point": len(rows) <= 2 * len(methods)}
    encoding = {"x": x, "y": y, **by_method(methods)}
    return Chart(
        {"width": 400, "height": 260, "data": {"values": rows}, "mark": mark, "encoding": encoding}
    )


def survival_chart(stored: Stored, scaled: bool) -> Chart:
    """Chart the survival function of N, the number of trades in a directed patch, by method.

    If `scaled`, each method's N is rescaled to the mean of a reference method: `local` if it has
    directed patches, and otherwise the first that does.
    """
    counts = _counts(stored, pl.col("n"))
    means = dict(pooled(stored).select("method", "mean_n").iter_rows())
    reference = "local" if "local" in counts else next(iter(counts), "")
    rows = []
    for method, of_method in counts.items():
        n = of_method["value"].to_numpy() * (means[reference] / means[method] if scaled else 1)
        share = (of_method["len"].cum_sum(reverse=True) / of_method["len"].sum()).to_numpy()
        kept = np.unique(
            n.searchsorted(np.geomspace(n[0], n[-1], _MOST_POINTS)).clip(0, len(n) - 1)
        )
        rows += [
            {"method": method, "n": round(float(n[i]), 2), "share": float(share[i])} for i in kept
        ]
    title = f"N, scaled to the mean N of {reference}" if scaled else "N (trades in the patch)"
    y = log_axis("share", "share of patches with at least N")
    return _lines(rows, log_axis("n", title, ",~r"), y, "step-before")


def density_chart(stored: Stored, column: str) -> Chart:
    title = "α_V (the patch's share of market volume)"
    if column == "f_mo":
        if not pooled(stored)["f_mo_patches"].sum():
            raise InputError(
                f"There is no figure of f_MO, because {pooled(stored)['f_mo_note'][0]}."
            )
        title = (
            "f_MO (tick-rule estimate)"
            if is_estimated(stored)
            else "f_MO (share of trades as aggressor)"
        )
    # The 1e-9 keeps a ratio on a bin's lower edge, such as 3/20, from being rounded into the bin
    # below.
    bins = (pl.col(column) * _BINS + 1e-9).floor().clip(0, _BINS - 1).cast(pl.Int64)
    rows = []
    for method, of_method in _counts(stored, bins).items():
        counts = np.bincount(of_method["value"].to_numpy(), of_method["len"].to_numpy(), _BINS)
        density = (_BINS * counts / counts.sum()).tolist()
        rows += [
            {"method": method, "value": i / _BINS, "density": height}
            for i, height in enumerate([*density, density[-1]])
        ]
    return _lines(rows, axis("value", title), axis("density", "probability density"), "step-after")
