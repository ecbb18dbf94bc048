"""Ending a schedule's track when its deadline passes with no further slice."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Workspace
from segmenter.core.orders.schedule.association import let_go
from segmenter.core.orders.schedule.ending.parts import settle_parts
from segmenter.core.orders.schedule.ending.siblings import is_sibling, join_siblings
from segmenter.core.orders.schedule.search.tracking import review
from segmenter.core.orders.schedule.track import drop_schedule


@helper
def _has_gone_on(work: Workspace, at: int) -> bool:
    """Refit a track until its path is stable, and return whether the path now ends later."""
    track, last = work.schedules[at], work.schedules[at].last
    if track.confirmed or track.score >= work.parameters.confirmed_score:
        for _ in range(work.parameters.refit_rounds):
            length = track.length
            if not review(work, at) or track.length == length:
                break
    return bool(track.confirmed and track.last > last)


@helper
def end_schedule(work: Workspace, at: int) -> None:
    """List the orders of the track at index `at`, and remove the track.

    The track is kept if a refit extends it, or if it must wait for a sibling: another track that
    may be part of the same order.
    """
    track = work.schedules[at]
    for index in range(work.account.schedules if track.confirmed else 0):
        other = work.schedules[index]
        # When two tracks may be one order, wait until both have ended, and then let the stronger
        # one absorb the other.
        if is_sibling(work, track, other):
            if other.deadline > track.deadline:
                track.deadline = other.deadline
                return
            if other.score > track.score:
                track, at = other, index
    if _has_gone_on(work, at):
        return
    if track.confirmed:
        join_siblings(work, track)
        settle_parts(work, track)
        let_go(work, track)
    drop_schedule(work, at)
