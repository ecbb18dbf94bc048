"""The power law of impact against size, with a bootstrap interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from segmenter.analysis.study.resampling import interval_of
from segmenter.core.arrays import Floats

FEWEST_PATCHES = 100
_BINS = 12
# The fewest rows in a bin. A sample that is too small for a fit is still binned, for the chart.
_FEWEST_IN_A_BIN = 8
_RESAMPLES = 400
_MOST_CLUSTERS = 500
# The prior standard deviation of a symbol's impact scale, relative to the scale of all symbols.
_SPREAD = 0.5
_EXPONENTS = np.linspace(-0.5, 2, 251)


@dataclass(frozen=True)
class ImpactFit:
    """A fitted law: impact / volatility = scale * share ** exponent.

    `share` is volume over mean daily volume, and `low` and `high` bound the exponent's 95%
    interval. `bins` has the mean `share` and `impact` of each size bin, with the impact's `low` and
    `high`. In a fit to orders, `patches` and `overnight_patches` count orders. `rows` names what
    was fitted.
    """

    exponent: float
    low: float
    high: float
    scale: float
    square_root_scale: float
    patches: int
    overnight_patches: int
    bins: pl.DataFrame
    rows: str = ""


@dataclass(frozen=True)
class NoFit:
    """The reason why no law was fitted, with the size bins if there are any."""

    reason: str
    bins: pl.DataFrame | None = None
    # True if there were enough rows, but their impact does not clearly grow with size.
    shows_no_growth: bool = False


def fit_impact(
    impact: pl.LazyFrame, what: str = "directed patches", scale_by_symbol: bool = False
) -> ImpactFit | NoFit:
    """Fit the power law to one method's rows of an impact table, or give the reason for no fit.

    Rows whose return spans a night are left out, as it would include the opening gap. The bootstrap
    resamples rows of one `cluster` together. Without that column, it groups rows that start near
    each other.
    """
    near = pl.col("symbol").rank("dense").cast(pl.Int64) * 7919 + pl.col("first_tick") // 500
    rows = impact.select(
        "overnight",
        symbol=pl.col("symbol").rank("dense"),
        cluster="cluster" if "cluster" in impact.collect_schema() else near,
        share="daily_volume_share",
        impact=pl.col("log_return") / pl.col("daily_volatility"),
        priced=pl.col("log_return").is_not_null(),
    ).collect()
    if rows.height and not rows["priced"].any():
        return NoFit("The tape has no prices, so price impact cannot be measured.")
    if rows.height and not rows["share"].count():
        return NoFit(
            "The tape has no dates, so there is no daily volume to measure impact against."
        )
    usable = rows.filter(~pl.col("overnight") & pl.col("impact").is_finite())
    # A total order, so that the fit does not depend on how the table is stored.
    usable = usable.sort("share", "symbol", "impact", "cluster")
    too_few = (
        f"The tape has too few {what} that lie within one day and have prices: "
        f"{usable.height:,}, where a fit needs {FEWEST_PATCHES}. So nothing is fitted."
    )
    if usable.height < 2 * _FEWEST_IN_A_BIN:
        each = usable.select("share", "impact", low="impact", high="impact")
        return NoFit(too_few, each if each.height else None)
    if scale_by_symbol and usable.height >= FEWEST_PATCHES:
        usable = usable.with_columns(pl.col("impact") / _relative_scales(usable))
    counts, log_shares, impacts = _resampled_bins(usable)
    below, above = np.quantile(impacts[1:], [0.025, 0.975], axis=0)
    bins = pl.DataFrame(
        {"share": np.exp(log_shares[0]), "impact": impacts[0], "low": below, "high": above}
    )
    if usable.height < FEWEST_PATCHES:
        return NoFit(too_few, bins)
    # Fit by least squares on the bins' mean impacts, not their logs, as a mean may be negative.
    powers = np.exp(log_shares[:, :, None] * _EXPONENTS)
    along = np.einsum("rb,rbe->re", counts * impacts, powers)
    norm = np.einsum("rb,rbe->re", counts, powers**2)
    best = (along**2 / norm).argmax(axis=1)
    scales = (along / norm)[np.arange(len(best)), best]
    lowest, highest = interval_of(scales[1:])
    # For orders (`scale_by_symbol`), a clearly negative scale is a valid fit too, since passive
    # orders are filled as the price moves against them.
    is_clear = lowest > 0 or (scale_by_symbol and highest < 0)
    if not is_clear or best[0] in (0, len(_EXPONENTS) - 1):
        return NoFit(
            f"The {usable.height:,} {what} within one day show no growth of mean impact with size "
            "that stands out from the noise, so nothing is fitted.",
            bins,
            shows_no_growth=True,
        )
    low, high = interval_of(_EXPONENTS[best[1:]])
    root = int(np.abs(_EXPONENTS - 0.5).argmin())
    return ImpactFit(
        exponent=float(_EXPONENTS[best[0]]),
        low=float(low),
        high=float(high),
        scale=float(scales[0]),
        square_root_scale=float(along[0, root] / norm[0, root]),
        patches=usable.height,
        overnight_patches=int(rows["overnight"].sum()),
        bins=bins,
        rows=what,
    )


def _relative_scales(rows: pl.DataFrame) -> Floats:
    """For each row, its symbol's impact relative to that of all symbols at the same order size.

    Thin symbols have relatively larger orders and may respond differently, which would bias the
    exponent. The estimate for a symbol with few orders is shrunk towards 1.
    """
    symbol, share, impact = (rows[name].to_numpy() for name in ("symbol", "share", "impact"))

    def sums(exponent: float) -> tuple[Any, Any]:
        power = share**exponent
        return np.bincount(symbol, power * impact), np.bincount(symbol, power**2) + 1e-300

    fits = (sums(exponent) for exponent in _EXPONENTS[25:200:3])
    along, norm = max(fits, key=lambda fit: (fit[0] ** 2 / fit[1]).sum())
    pooled = along.sum() / norm.sum()
    doubt = impact.var() / (_SPREAD * pooled) ** 2 if pooled else 1e300
    relative: Floats = ((along / (pooled or 1) + doubt) / (norm + doubt))[symbol]
    return relative.clip(1 / 3, 3)


def _resampled_bins(rows: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Each bin's count, mean log share and mean impact: the sample first, then the resamples.

    Patches near each other in one symbol share price moves, so they are resampled together.
    """
    cluster = np.unique(rows["cluster"].to_numpy(), return_inverse=True)[1] % _MOST_CLUSTERS
    if cluster.max() < 20:
        cluster = np.arange(rows.height) % _MOST_CLUSTERS
    clusters = int(cluster.max()) + 1
    bins = min(_BINS, rows.height // _FEWEST_IN_A_BIN)
    cell = cluster * bins + np.arange(rows.height) * bins // rows.height
    draws = np.random.default_rng(0).multinomial(clusters, [1 / clusters] * clusters, _RESAMPLES)
    weights = np.vstack([np.ones(clusters), draws])
    counts, log_shares, impacts = (
        weights @ np.bincount(cell, values, clusters * bins).reshape(clusters, bins)
        for values in (None, np.log(rows["share"].to_numpy()), rows["impact"].to_numpy())
    )
    return counts, log_shares / np.maximum(counts, 1), impacts / np.maximum(counts, 1)
