"""Hill's exponent α in P(size ≥ x) ~ x^−α, above a cut-off that the data choose."""

from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from segmenter.analysis.study.resampling import Bootstrap, Estimate, estimate_of, interval_of
from segmenter.core.arrays import Floats, Ints

FEWEST_IN_A_TAIL = 50
# The tail's cut-off is chosen among at most `_EDGES` candidate sizes (the edges), and must have at
# least `_EDGES_ABOVE` of them above it.
_EDGES, _EDGES_ABOVE = 120, 4
# The test for a heavy tail uses the largest rows, up to this share of all rows.
_TOP_SHARE = 0.2
# The log likelihood ratio against an exponential that a heavy tail must reach. Exponential data
# reaches it about once in 400 samples.
_LEAST_EVIDENCE = 4
# The discrete law is tabulated at these exponents.
_EXPONENTS = np.geomspace(0.05, 30, 400)


class Tail(NamedTuple):
    exponent: Estimate
    # The data for a chart: each `size` from the cut-off up, and the fitted `share` of rows that
    # reach it.
    fitted: pl.DataFrame | None = None


class _Law(Protocol):
    """A power law above the candidate cut-off with index `start`.

    Arrays have a row per resample.
    """

    def exponents(self, start: int, mean_logs: Floats) -> Floats:
        """The maximum-likelihood exponents, given the means of ln(size / cut-off)."""

    def shares(self, start: int, exponents: Floats) -> Floats:
        """The share of the tail that the law puts at or above each candidate cut-off."""

    def variances(self, start: int, exponents: Floats) -> Floats:
        """The variance of ln(size) under the law."""


class _Continuous:
    def __init__(self, edges: Floats) -> None:
        self._edges = edges

    def exponents(self, start: int, mean_logs: Floats) -> Floats:
        return 1 / mean_logs

    def shares(self, start: int, exponents: Floats) -> Floats:
        shares: Floats = (self._edges[start:] / self._edges[start]) ** -exponents[:, None]
        return shares

    def variances(self, start: int, exponents: Floats) -> Floats:
        return exponents**-2


class _Discrete:
    """The power law for counts: P(k) = k^−(α + 1) / ζ(α + 1, cut-off), with Hurwitz's ζ."""

    def __init__(self, edges: Floats) -> None:
        from scipy.special import zeta

        step = 1e-3
        below, self._log_zeta, above = (
            np.log(zeta(_EXPONENTS[:, None] + 1 + shift, edges)) for shift in (-step, 0, step)
        )
        # The derivatives of ln ζ are the mean and the variance of ln(size).
        self._mean_logs = (below - above) / (2 * step) - np.log(edges)
        self._variances = (below - 2 * self._log_zeta + above) / step**2

    def exponents(self, start: int, mean_logs: Floats) -> Floats:
        return np.interp(-mean_logs, -self._mean_logs[:, start], _EXPONENTS)

    def shares(self, start: int, exponents: Floats) -> Floats:
        logs = self._log_zeta[:, start:] - self._log_zeta[:, start, None]
        place = np.interp(np.nan_to_num(exponents), _EXPONENTS, np.arange(len(_EXPONENTS)))
        lower = np.minimum(place.astype(int), len(_EXPONENTS) - 2)
        beyond = (place - lower)[:, None]
        shares: Floats = np.exp(logs[lower] * (1 - beyond) + logs[lower + 1] * beyond)
        return shares

    def variances(self, start: int, exponents: Floats) -> Floats:
        variances: Floats = np.interp(exponents, _EXPONENTS, self._variances[:, start])
        return variances


def fit_tail(sizes: Floats, days: Ints, are_counts: bool = False) -> Tail:
    """Fit a power law to the tail of `sizes`, with a bootstrap interval for its exponent.

    The cut-off minimises the Kolmogorov-Smirnov distance of the fit (Clauset, Shalizi and Newman
    2009). Each resample chooses its own cut-off.
    """
    if reason := _why_no_tail(sizes):
        return Tail(Estimate(count=len(sizes), note=reason))
    edges = _edges_of(sizes)
    bins, logs, bootstrap = edges.searchsorted(sizes, "right") - 1, np.log(sizes), Bootstrap(days)
    # For the rows at or above each candidate cut-off: their count, sum of logs and sum of squared
    # logs.
    count, first, second = (
        bootstrap.sums_by_bin(bins, values)[:, ::-1].cumsum(axis=1)[:, ::-1]
        for values in (None, logs, logs**2)
    )
    law: _Law = _Discrete(edges) if are_counts else _Continuous(edges)
    exponents, distances = np.full((2, *count.shape), np.inf)
    with np.errstate(all="ignore"):
        mean = first / count
        for start in np.flatnonzero(count[0, :-_EDGES_ABOVE] >= FEWEST_IN_A_TAIL).tolist():
            exponents[:, start] = law.exponents(start, mean[:, start] - np.log(edges[start]))
            observed = count[:, start:] / count[:, start, None]
            distances[:, start] = abs(observed - law.shares(start, exponents[:, start])).max(axis=1)
        best = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        start = int(best[0])
        # The ratio of the observed variance of the logs to the fitted law's is 1 for a power law,
        # and less for a lognormal. It is the most powerful test between the two (del Castillo and
        # Puig 1999).
        spread = (second / count - mean**2)[:, start] / law.variances(start, exponents[:, start])
    note = f"From {float(f'{edges[start]:.3g}'):,.10g} on. {_verdict(spread, count[0, start])}"
    shares = law.shares(start, exponents[:1, start])[0] * count[0, start] / len(sizes)
    return Tail(
        estimate_of(exponents[np.arange(len(best)), best], int(count[0, start]), note),
        pl.DataFrame({"size": edges[start:], "share": shares}),
    )


def _edges_of(sizes: Floats) -> Floats:
    return np.unique(np.sort(sizes)[-np.geomspace(len(sizes), 1, _EDGES).round().astype(int)])


def _why_no_tail(sizes: Floats) -> str | None:
    if len(sizes) < 2 * FEWEST_IN_A_TAIL:
        return f"Too few rows: a tail needs {2 * FEWEST_IN_A_TAIL} to choose from."
    if len(_edges_of(sizes)) <= _EDGES_ABOVE:
        return "Nearly all rows have one size, so there is no tail."
    if _evidence_of_a_heavy_tail(sizes) < _LEAST_EVIDENCE:
        return "The largest rows may thin out as fast as an exponential's, so no tail is fitted."
    return None


def _evidence_of_a_heavy_tail(sizes: Floats) -> float:
    """The log likelihood ratio of a generalised Pareto against an exponential, for the largest
    sizes.

    The likelihood is that of binned sizes, which works for both counts and continuous amounts.
    """
    threshold = np.quantile(sizes, min(1 - _TOP_SHARE, 1 - FEWEST_IN_A_TAIL / len(sizes)))
    top = sizes[sizes >= threshold]
    edges = _edges_of(top)
    counts = np.bincount(edges.searchsorted(top, "right") - 1)
    scales = max((top - edges[0]).mean(), 1e-300) * np.geomspace(1e-3, 10, 1000)[:, None]
    likelihoods = []
    # The first shape is so small that the law is an exponential.
    for shape in (1e-9, *np.geomspace(0.03, 3, 20)):
        reaching = np.exp(-np.log1p(shape * (edges - edges[0]) / scales) / shape)
        between = -np.diff(reaching, append=0, axis=1)
        likelihoods.append((np.log(np.maximum(between, 1e-300)) @ counts).max())
    return float(max(likelihoods) - likelihoods[0])


def _verdict(spread: Floats, rows: float) -> str:
    """A sentence that says whether a lognormal fits the tail better than the power law.

    `spread` is the ratio of the observed variance of the logs to the power law's, in the sample and
    then in each resample. Resampling understates its error, so to favour the lognormal the ratio
    must also be two standard errors from 1.
    """
    low, high = interval_of(spread[1:])
    is_clear = abs(spread[0] - 1) > 2 * 2 / np.sqrt(rows)
    if is_clear and high < 1:
        return "A lognormal fits better."
    return "The tail is heavier than a lognormal's." if low > 1 else "A lognormal fits as well."


def survival(sizes: Floats) -> pl.DataFrame:
    """Points of the empirical survival function: the `share` of rows with at least each `size`."""
    points = _edges_of(sizes)
    shares = 1 - np.sort(sizes).searchsorted(points) / len(sizes)
    return pl.DataFrame({"size": points, "share": shares})
