"""What happens when a track's deadline comes."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Workspace
from segmenter.core.orders.schedule.association import let_go
from segmenter.core.orders.schedule.ending.parts import settle_parts
from segmenter.core.orders.schedule.ending.siblings import is_sibling, join_siblings
from segmenter.core.orders.schedule.search.tracking import review
from segmenter.core.orders.schedule.track import drop_schedule


@helper
def _has_gone_on(work: Workspace, at: int) -> bool:
    """Review a track until its path stays the same, and say whether that now ends later."""
    track, last = work.schedules[at], work.schedules[at].last
    if track.confirmed or track.score >= work.parameters.confirmed_score:
        for _ in range(work.parameters.refit_rounds):
            length = track.length
            if not review(work, at) or track.length == length:
                break
    return bool(track.confirmed and track.last > last)


@helper
def end_schedule(work: Workspace, at: int) -> None:
    """Settle the track at this index, unless it must wait for a sibling or has gone on."""
    track = work.schedules[at]
    for index in range(work.account.schedules if track.confirmed else 0):
        other = work.schedules[index]
        # Of two siblings the stronger settles both, when both have ended.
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
