"""The public functions on plain arrays. They know nothing of markets."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from segmenter.core.arrays import Floats, Ints, SeriesBatch
from segmenter.core.checks import LONGEST, finite_values, increasing_ticks, whole_length
from segmenter.core.patches.agreement import jaccard_index
from segmenter.core.patches.methods import find_cuts
from segmenter.core.patches.thresholds import METHODS, Thresholds

if TYPE_CHECKING:
    from segmenter.report.charts.chart import Chart


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation:
    """A sparse series and its cuts. A cut c lies before tick c; 0 and `length` are left out."""

    cuts: Ints
    ticks: Ints
    sizes: Floats
    length: int
    method: str

    def __repr__(self) -> str:
        return (
            f"Segmentation({self.method}: {len(self.cuts):,} cuts, "
            f"{len(self.ticks):,} events, {self.length:,} ticks)"
        )

    def plot(self) -> "Chart":
        """The running sum of the series, with its segments shaded."""
        from segmenter.report.charts.series import segmentation_chart

        return segmentation_chart(self.ticks, self.sizes, self.length, {self.method: self.cuts})


def segment(values: ArrayLike, method: str = "composite", **thresholds: Any) -> Segmentation:
    """Segment a dense series, in which a zero is a tick with no event.

    `method` is local, global, composite or optimal. The thresholds are `significance`,
    `min_length`, `rate_q`, `min_gap`, `false_alarm` and `merge_fills`.
    """
    dense = finite_values(values, "values")
    ticks = np.flatnonzero(dense)
    return segment_events(ticks, dense[ticks], len(dense), method, **thresholds)


def segment_events(
    ticks: ArrayLike,
    sizes: ArrayLike,
    length: int | None = None,
    method: str = "composite",
    **thresholds: Any,
) -> Segmentation:
    """Segment the sparse series with `sizes` at `ticks` and zero elsewhere, as `segment` would.

    Without `length` the series ends with its last event.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    limits = Thresholds(**thresholds)
    places = increasing_ticks(ticks, "ticks", LONGEST if length is None else whole_length(length))
    values = finite_values(sizes, "sizes")
    if len(places) != len(values):
        raise ValueError(
            f"ticks and sizes must have the same length, not {len(places)} and {len(values)}"
        )
    if length is None:
        length = places[-1] + 1 if len(places) else 0
    if not values.all():
        places, values = places[values != 0], values[values != 0]
    batch = SeriesBatch(places, values, np.array([0, len(places)]), np.array([int(length)]))
    cuts = find_cuts(batch, [method], limits)[method].cuts.copy()
    return Segmentation(cuts, places, values, int(length), method)


def jaccard(a: ArrayLike, b: ArrayLike, length: int, ticks: ArrayLike | None = None) -> float:
    """The Jaccard index of two segmentations, given their cuts `a` and `b`.

    It is the number of pairs of points that share a segment in both, over the number that share one
    in either. The points are all ticks (the paper's J_global), or only the events at `ticks`
    (J_local).
    """
    length = whole_length(length)
    first, second = increasing_ticks(a, "a", length), increasing_ticks(b, "b", length)
    if ticks is None:
        return jaccard_index(first, second, length)
    events = increasing_ticks(ticks, "ticks", length)
    return jaccard_index(events.searchsorted(first), events.searchsorted(second), len(events))


def bin_times(
    times: ArrayLike, width: float, sizes: ArrayLike | None = None, start: float = 0.0
) -> tuple[Ints, Floats]:
    """Turn real-valued times, in any order, into the ticks and sizes of `segment_events`.

    Tick k covers [start + k * width, start + (k + 1) * width). The sizes of events that share
    a tick are summed; without `sizes` each event counts 1.
    """
    moments = finite_values(times, "times")
    weights = np.ones(len(moments)) if sizes is None else finite_values(sizes, "sizes")
    if len(weights) != len(moments):
        raise ValueError(
            f"times and sizes must have the same length, not {len(moments)} and {len(weights)}"
        )
    if not 0 < width < np.inf or not np.isfinite(start):
        raise ValueError(f"width must be above 0 and start finite, not {width!r} and {start!r}")
    if len(moments) and moments.min() < start:
        raise ValueError(f"the time {moments.min()} lies before start = {start}; lower start")
    # Scale up by a few rounding errors, so that a time on a bin's edge does not slip into the bin
    # before. For example, 0.3 / 0.1 is just under 3.
    bins = np.floor((moments - start) / width * (1 + 4 * np.finfo(float).eps))
    if len(bins) and bins.max() >= LONGEST:
        raise ValueError(f"width = {width} gives more than 2**53 ticks; widen it or raise start")
    ticks, owner = np.unique(bins.astype(np.int64), return_inverse=True)
    return ticks, np.bincount(owner, weights, len(ticks)).astype(np.float64)
