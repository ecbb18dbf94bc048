"""The record of a schedule that is being followed."""

from typing import NamedTuple

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace, record


class Level(NamedTuple):
    """The pace and size that a schedule expects of its next slice, which change only with drift."""

    # The next wait as a multiple of the schedule's step.
    tempo: float
    log_size: float


# The indices into a track's `tempo` and `level` arrays, which store the expected pace and size
# after its last slice, the slice before that, and its anchor.
LAST, BEFORE_LAST, ANCHOR = range(3)

SCHEDULE = record(
    number="i4",
    side="i1",
    # Whether the track scores enough to hold its slices against other models. If not, it is
    # tentative.
    confirmed="?",
    # Whether the track is almost its member's only activity: next to nothing on the opposite side,
    # and few other slices on this side.
    alone="?",
    # Whether the path keeps changing sides, which indicates a bot and not an order.
    two_sided="?",
    # The indices of the track's first slice, and of the last two slices on its path.
    first="i4",
    last="i4",
    before_last="i4",
    # The index of the slice that most surely belongs to the track. A refit searches forwards and
    # backwards from it.
    anchor="i4",
    # The number of slices on the path, the length at which the track is next refitted, and the
    # number of slices that its path search found on the wrong side.
    length="i4",
    refit_at="i4",
    opposite="i4",
    # The trading time at which the track ends unless another slice comes.
    deadline="f8",
    score="f8",
    # The parts of the score that come from the sizes, and from periodic as against random timing.
    size_score="f8",
    beat_score="f8",
    # The likelihood ratio of the path's last slice, given the slice before.
    last_ratio="f8",
    # The fields of `Level`, for each of the slices LAST, BEFORE_LAST and ANCHOR.
    tempo=("f8", 3),
    level=("f8", 3),
    # The pace, in seconds: the step, the scale of the waits' errors around it, and the least such
    # scale that the tape's times can show.
    step="f8",
    spread="f8",
    floor="f8",
    # If two waits alternate, they add up to the step, and this is the shorter in seconds. Else 0.
    swing="f8",
    # The share of on-beat waits that skip at least one beat, and the share of waits off the beat.
    missed="f8",
    off_beat="f8",
    mean_wait="f8",
    # The rate per second of the member's other slices that could be mistaken for the track's:
    # non-passive ones, then passive ones.
    clutter=("f8", 2),
    # The track's commonest size, the share of slices with exactly that size, and the share of
    # outliers, which may have any size.
    usual_size="f8",
    equal="f8",
    stray="f8",
    # The share of the symbol's slices that had the usual size when the path began.
    size_share="f8",
    # For slices near the usual size: the centre of their log sizes, and the scale of their errors.
    log_size="f8",
    size_spread="f8",
    # The factor by which the track's sizes are commoner in its member's other trading than in the
    # symbol as a whole.
    habit="f8",
    # Whether the pace and the size drift, and the trend of each as the change in its log per slice.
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
    """Copy a track into the unused last record of `work.schedules`, for a trial fit."""
    work.schedules[-1] = track
    return work.schedules[-1]


@helper
def drop_schedule(work: Workspace, at: int) -> None:
    work.account.schedules -= 1
    work.schedules[at] = work.schedules[work.account.schedules]
