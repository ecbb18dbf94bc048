"""The Viterbi search for the likeliest path of a schedule through its member's slices.

The search goes forwards and backwards from the track's anchor, its most certain slice. Each node
stores the pace and size that its own path predicts, so the search can follow a schedule that
drifts.
"""

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace
from segmenter.core.orders.schedule.association import may_take, rival_claim
from segmenter.core.orders.schedule.likelihood.densities import (
    clutter_for,
    link_densities,
    next_level,
    size_ratio,
)
from segmenter.core.orders.schedule.likelihood.robust import student
from segmenter.core.orders.schedule.track import ANCHOR, Level, level_at

# Likelihood ratios are multiplied, which is faster than adding logarithms. They are rescaled when
# they exceed this value, to avoid overflow.
_LARGEST_RATIO = 1e100
# The mean waits that the slices after the longest pause need to make up for its penalty.
_RECOVERY_WAITS = 10


@inlined
def _level_of(node: Record) -> Level:
    return Level(node.tempo, node.log_size)


@inlined
def _may_be_on_path(parameters: Record, track: Record, level: Level, slice: Record) -> bool:
    """Whether a slice is free, and would add evidence if it came right on the beat."""
    if not may_take(track, slice):
        return False
    peak = (1 - track.off_beat) * student(0.0, track.spread) + 1.5 / track.mean_wait
    best_claim = peak * size_ratio(track, level, slice)
    return bool(best_claim > parameters.least_ratio * clutter_for(track, slice))


@inlined
def _best_link(
    work: Workspace, track: Record, slice: Record, count: int, best: int
) -> tuple[float, int]:
    """The likelihood ratio of the best path that ends in this slice, and that path's previous node.

    The node is -1 if every such path falls outside the beam around the best path so far.
    """
    parameters, nodes = work.parameters, work.nodes
    longest, near = parameters.patience * track.mean_wait, parameters.near_waits * track.mean_wait
    ratio, back, earlier = nodes[best].ratio * parameters.beam, -1, count - 1
    while earlier >= 0:
        node = nodes[earlier]
        before = work.slices[node.place]
        wait = abs(slice.clock - before.clock)
        if wait <= longest:
            claim, null = link_densities(parameters, track, _level_of(node), before, slice)
            against = null + rival_claim(parameters, slice, claim)
            if node.ratio * claim > ratio * against:
                ratio, back = node.ratio * claim / against, earlier
        # Try every nearby node as the predecessor. Of the distant nodes, try only the end of the
        # best path so far.
        if wait <= near and count - earlier < parameters.near_slices:
            earlier -= 1
        else:
            earlier = best if best < earlier else -1
    return ratio, back


@helper
def _search_one_way(work: Workspace, track: Record, since: int, direction: int) -> int:
    """Search forwards from the anchor, or backwards to `since`, and return the best path's end
    node.
    """
    parameters, slices, nodes = work.parameters, work.slices, work.nodes
    root = nodes[0]
    root.place, root.back, root.ratio = track.anchor, -1, 1.0
    root.tempo, root.log_size = level_at(track, ANCHOR)
    if direction < 0:
        # The stored level predicts the slice after the anchor. Undo the trend so that it predicts
        # the slice before the anchor.
        root.tempo *= 1 - track.pace_trend * track.pace_drifts
        root.log_size -= 2 * track.size_trend * track.size_drifts
    count, best, end = 1, 0, work.account.shown if direction > 0 else since - 1
    for place in range(track.anchor + direction, end, direction):
        slice = slices[place]
        if abs(slice.clock - slices[nodes[best].place].clock) > longest_wait(parameters, track):
            break
        if not _may_be_on_path(parameters, track, _level_of(nodes[best]), slice):
            continue
        ratio, back = _best_link(work, track, slice, count, best)
        if back < 0:
            continue
        node, wait = nodes[count], abs(slice.clock - slices[nodes[back].place].clock)
        node.place, node.back, node.ratio = place, back, ratio
        level = next_level(parameters, track, _level_of(nodes[back]), slice, wait, direction)
        node.tempo, node.log_size = level
        best, count = count if ratio > nodes[best].ratio else best, count + 1
        if ratio > _LARGEST_RATIO:
            for recent in nodes[max(count - parameters.near_slices, 0) : count]:
                recent.ratio /= ratio
    return best


@inlined
def longest_wait(parameters: Record, track: Record) -> float:
    """The seconds without a slice after which a confirmed track ends. See `Parameters.patience`."""
    return float((parameters.patience + _RECOVERY_WAITS) * track.mean_wait)


@helper
def find_path(work: Workspace, track: Record, since: int) -> int:
    """Write the track's best path to `work.path`, and return its length.

    Only slices from the index `since` onwards are considered.
    """
    nodes, path, length = work.nodes, work.path, 0
    at = _search_one_way(work, track, since, -1)
    while at > 0:
        path[length], length, at = nodes[at].place, length + 1, nodes[at].back
    last = at = _search_one_way(work, track, since, 1)
    while at >= 0:
        length, at = length + 1, nodes[at].back
    at, index = last, length - 1
    while at >= 0:
        path[index], index, at = nodes[at].place, index - 1, nodes[at].back
    return length
