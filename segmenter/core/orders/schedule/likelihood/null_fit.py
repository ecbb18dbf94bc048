"""Fitting the null: how many of the member's other slices could pass for the schedule's."""

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.likelihood.densities import size_parts
from segmenter.core.orders.schedule.likelihood.robust import student


@helper
def fit_clutter(work: Workspace, track: Record, path: Codes, active_seconds: float) -> None:
    """Estimate the clutter: the rate per second of other slices that could pass for the track's.

    Each same-side slice between the path's slices is weighted by how near its size is to the
    path's, relative to the symbol's sizes. So a crowd of small trades does not hide a large order.
    Passive and non-passive slices get separate rates, each divided by the path's own share of that
    role.
    """
    parameters, slices = work.parameters, work.slices
    width = max(parameters.jump, track.size_spread)
    least, passive = parameters.least_clutter, 0
    track.clutter[0] = track.clutter[1] = parameters.clutter_prior
    for at in range(1, len(path)):
        before = slices[path[at - 1]]
        passive += before.is_passive
        log_size = before.log_size if track.size_drifts else track.log_size
        for slice in slices[path[at - 1] + 1 : path[at]]:
            if slice.side == before.side and not (slice.repeats or slice.on_clock):
                likeness = student(slice.log_size - log_size, width) / slice.size_density
                # A round size has a high density, which lowers its weight. A slice of exactly the
                # same size as the path's must still count in full.
                likeness = max(likeness, 1.0 * (slice.volume == before.volume))
                track.clutter[int(slice.is_passive)] += least + (1 - least) * likeness
    passive_share = parameters.surprise + (1 - 2 * parameters.surprise) * passive / len(path)
    if not parameters.parts_clutter_by_role:
        passive_share = track.clutter[1] / (track.clutter[0] + track.clutter[1])
    track.clutter[0] /= active_seconds * (1 - passive_share)
    track.clutter[1] /= active_seconds * passive_share


@helper
def fit_habit(work: Workspace, track: Record, path: Codes) -> None:
    """Estimate how much commoner the path's sizes are in the member's other trading than overall.

    Sizes that a member always trades are no evidence of an order. The two sides are estimated
    separately, since the path has removed the similar sizes from its own side. On that side a slice
    counts only once it has passed to the flow search, since until then it may still join the track.
    """
    reach, slices = work.parameters.reach, work.slices
    start = max(path[0] - reach, min(path[0], work.account.released - reach), 0)
    side, yesterday, at = slices[path[0]].side, slices[path[0]].day - 1, 0
    # Start with pseudo-slices of the symbol's ordinary sizes (two on the path's side and one on the
    # other), so that a single slice cannot look like a habit.
    same_side = same_count = 2.0
    opposite = opposite_count = 1.0
    for place in range(start, min(path[-1] + reach, work.account.shown)):
        slice = slices[place]
        if at < len(path) and place == path[at]:
            side, at = slice.side, at + 1
        elif slice.day >= yesterday and not (slice.repeats or slice.holder or slice.settled):
            same, near = size_parts(track, slice, slice.log_size - track.log_size)
            if slice.side != side:
                opposite, opposite_count = opposite + same + near, opposite_count + 1
            elif slice.in_flow:
                same_side, same_count = same_side + same + near, same_count + 1
    track.habit = max(same_side / same_count, opposite / opposite_count, 1.0)
