"""Cluster bootstrap intervals, which allow for correlation among the rows of one symbol and day."""

from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Floats, Ints

_RESAMPLES, _MOST_CLUSTERS = 600, 500
# The share of resamples beyond each end of a 95% interval. It is under 2.5%, since a percentile
# interval from a few dozen clusters has less than its nominal coverage.
_BEYOND = 0.01
_FEWEST_CLUSTERS = 20
# If there are too few days to resample, this many blocks of consecutive rows are resampled instead.
_BLOCKS = 30


class Estimate(NamedTuple):
    """An estimate with its 95% interval. Where there is none, `note` says why."""

    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    count: int = 0  # type: ignore[assignment]
    note: str | None = None


def estimate_of(values: Floats, count: int, note: str | None = None) -> Estimate:
    """An estimate from its value in the sample, followed by its value in each resample."""
    return Estimate(float(values[0]), *interval_of(values[1:]), count, note)


def interval_of(resampled: Floats) -> tuple[float, float]:
    low, high = np.nanquantile(resampled, [_BEYOND, 1 - _BEYOND])
    return float(low), float(high)


class Bootstrap:
    def __init__(self, days: Ints) -> None:
        """Draw the resamples. `days` is a sorted array that numbers each row's symbol and day."""
        self.clusters = np.unique(days, return_inverse=True)[1] % _MOST_CLUSTERS
        if self.clusters.max() < _FEWEST_CLUSTERS:
            self.clusters = np.arange(len(days)) * min(_BLOCKS, len(days)) // len(days)
        self._count = int(self.clusters.max()) + 1
        draws = np.random.default_rng(0).multinomial(
            self._count, np.full(self._count, 1 / self._count), _RESAMPLES
        )
        self._weights = np.vstack([np.ones(self._count), draws])

    def sums(self, values: Floats) -> Floats:
        """The sum of `values` in the sample, followed by its sum in each resample.

        `values` may be shorter than the sample, in which case the last rows count as 0.
        """
        totals: Floats = self._weights @ np.bincount(
            self.clusters[: len(values)], values, self._count
        )
        return totals

    def sums_by_bin(self, bins: Ints, values: Floats | None = None) -> Floats:
        width = int(bins.max()) + 1
        cells = np.bincount(self.clusters * width + bins, values, self._count * width)
        totals: Floats = self._weights @ cells.reshape(self._count, width)
        return totals
