"""The record of a schedule that is being followed."""

from typing import NamedTuple

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace, record


class Level(NamedTuple):
    """What a schedule expects of its next slice. It moves only if the schedule drifts."""

    # The next wait as a multiple of the schedule's step.
    tempo: float
    log_size: float


# A track keeps its level after each of these three slices of its path.
LAST, BEFORE_LAST, ANCHOR = range(3)

SCHEDULE = record(
    number="i4",
    side="i1",
    # Whether the track holds its slices. Until then it is tentative.
    confirmed="?",
    # Whether the member has next to nothing on the other side, and few other slices on this one.
    alone="?",
    # Whether the path changes sides again and again, as a bot's does and no order's.
    two_sided="?",
    # The places of its first slice and of the last two on its path.
    first="i4",
    last="i4",
    before_last="i4",
    # The place of the slice that is most surely its own. A refit searches both ways from there.
    anchor="i4",
    # The slices on its path, the length at which it is refitted, and its strays on the other side.
    length="i4",
    refit_at="i4",
    opposite="i4",
    # The clock at which the track ends unless another slice comes.
    deadline="f8",
    score="f8",
    # The parts of the score that the sizes give, and that the beat adds over waits with no clock.
    size_score="f8",
    beat_score="f8",
    # The likelihood ratio of its last link.
    last_ratio="f8",
    # The fields of `Level`, for each of the slices LAST, BEFORE_LAST and ANCHOR.
    tempo=("f8", 3),
    level=("f8", 3),
    # The pace, in seconds: the step, the scale of the waits' errors around it, and the least such
    # scale that the tape's times can show.
    step="f8",
    spread="f8",
    floor="f8",
    # Where two waits alternate, they add up to the step, and this is the shorter. Else it is 0.
    swing="f8",
    # The shares of waits that miss a beat or more, and that keep no beat.
    missed="f8",
    off_beat="f8",
    mean_wait="f8",
    # The rate of the member's other slices that could pass for its own: not passive, and passive.
    clutter=("f8", 2),
    # The size that most slices have, the share that have it, and the share of any size at all.
    usual_size="f8",
    equal="f8",
    stray="f8",
    # The share of the symbol's slices that had the usual size when the path began.
    size_share="f8",
    # The other sizes, in logs: their centre, and the scale of their errors around the level.
    log_size="f8",
    size_spread="f8",
    # How much commoner such sizes are in its member's other trading than in the symbol.
    habit="f8",
    # Whether the pace and the size drift with the slices, and then the trend of each, in logs for
    # each slice.
    pace_drifts="?",
    size_drifts="?",
    pace_trend="f8",
    size_trend="f8",
)


@inlined
def level_at(track: Record, which: int) -> Level:
    return Level(track.tempo[which], track.level[which])


@inlined
def set_level(track: Record, which: int, level: Level) -> None:
    track.tempo[which], track.level[which] = level


@inlined
def spare_copy(work: Workspace, track: Record) -> Record:
    """A copy to try something on, in the last record of the array, which no track uses."""
    work.schedules[-1] = track
    return work.schedules[-1]


@helper
def drop_schedule(work: Workspace, at: int) -> None:
    work.account.schedules -= 1
    work.schedules[at] = work.schedules[work.account.schedules]
