"""Measuring the traits of an order: the further features that its confidence is computed from.

Traits are measured as the order is settled, from slices that the state retains however the tape is
split between calls. So they are the same in a batch run and in a live watch.
"""

import math

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import RESTING
from segmenter.core.orders.records import Record, Workspace

# A slice matches an order's sizes if its log size is within `_DEVIATIONS` standard deviations of
# the order's mean, plus `_MARGIN`.
_DEVIATIONS, _MARGIN = 2.0, 0.02
# A slice may continue an order if it comes within this many of the order's mean waits.
_SEQUEL_WAITS = 4.0


@helper
def _count_sequels(work: Workspace, last: int, until: float, order: Record, log_size: float) -> int:
    """Count the member's slices after the order, up to `until`, that match its side and sizes."""
    width, sequels = _DEVIATIONS * order.size_spread + _MARGIN, 0
    for slice in work.slices[last + 1 : work.account.shown]:
        if slice.clock > until:
            break
        sequels += slice.side == order.side and abs(math.log(slice.volume) - log_size) <= width
    return sequels


@helper
def _note_resting_traits(work: Workspace, count: int, order: Record) -> None:
    """Measure the traits that only resting orders have.

    They are not measured for a `solo` order, whose slices may have had the needed fields zeroed.
    """
    order.weakest_link = math.inf
    for at in range(count):
        slice = work.slices[work.path[at]]
        order.named_role_share += (slice.role != 0) / count
        if at and slice.link:
            order.weakest_link = min(order.weakest_link, slice.link_odds)
        order.member_share, order.ends_overrun = slice.member_share, slice.overrun


@helper
def note_traits(work: Workspace, count: int, order: Record) -> None:
    """Measure the traits of the order that is made of the first `count` slices of `work.path`."""
    slices, path = work.slices, work.path[:count]
    first, last = slices[path[0]], slices[path[-1]]
    log_sizes = log_squares = longest_wait = side_volume = 0.0
    clock = first.clock
    for place in path:
        slice = slices[place]
        log_size = math.log(slice.volume)
        log_sizes, log_squares = log_sizes + log_size, log_squares + log_size**2
        longest_wait, clock = max(longest_wait, slice.clock - clock), slice.clock
        order.passive_share += slice.is_passive / count
        order.largest_share = max(order.largest_share, slice.volume / order.volume)
    for slice in slices[path[0] : path[-1] + 1]:
        side_volume += slice.volume * (slice.side == order.side)
    mean_log_size, seconds = log_sizes / count, last.clock - first.clock
    order.size_spread = math.sqrt(max(log_squares / count - mean_log_size**2, 0.0))
    order.longest_wait_share = longest_wait / seconds if seconds > 0 else 0.0
    order.side_share = order.volume / side_volume
    if order.kind == RESTING:
        _note_resting_traits(work, count, order)
    until = last.clock + _SEQUEL_WAITS * seconds / (count - 1)
    order.sequels = _count_sequels(work, path[-1], until, order, mean_log_size)
