"""The record of a schedule that is being followed."""

from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Workspace, record

SCHEDULE = record(
    side="i1",
    confirmed="?",
    # Whether its member does nothing else.
    alone="?",
    # Whether it changes sides again and again, which a bot or a habit does and no order.
    two_sided="?",
    # Whether its member trades both sides on one beat, so that it must keep to one.
    keeps_side="?",
    number="i4",
    # Places among the account's slices.
    first="i4",
    last="i4",
    before_last="i4",
    length="i4",
    refit_at="i4",
    opposite="i4",
    deadline="f8",
    score="f8",
    size_score="f8",
    # What the beat adds over waits with no clock.
    beat_score="f8",
    last_ratio="f8",
    # A schedule's pace.
    step="f8",
    # Where two waits alternate, they add up to the step, and this is the shorter. Else it is 0.
    swing="f8",
    spread="f8",
    missed="f8",
    off_beat="f8",
    mean_wait="f8",
    clutter="f8",
    # A schedule's sizes.
    usual_size="f8",
    equal="f8",
    stray="f8",
    log_size="f8",
    size_spread="f8",
    # How much commoner such sizes are in its member's other trading than in the symbol.
    habit="f8",
)


@helper
def drop_schedule(work: Workspace, at: int) -> None:
    work.account.schedules -= 1
    work.schedules[at] = work.schedules[work.account.schedules]
