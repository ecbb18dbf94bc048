"""Cutting one side of an account into the stretches that best explain its waits.

This is Viterbi's search. For each rate it keeps the best stretch that is still running, on top
of the best choice of stretches before it. A stretch that has been silent for long enough is
settled, and no later trade can change it or any before it.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Signs
from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.flow.rates import RATES, Evidence, wait_class
from segmenter.core.orders.records import FEWEST_BURSTS, Visits, record
from segmenter.core.orders.weights import FlowWeights

# One for each visit on the side. The last three fields describe the best stretch that ends there.
STEP = record(
    # Its place among the visits that are searched.
    place="i4",
    first_row="i4",
    last_row="i4",
    # The classes of its wait, and of the member's usual wait.
    wait="u1",
    usual="u1",
    # Visits on the other side since the last step; infinite if no stretch can cross the wait.
    others="f4",
    # The evidence of the best choice up to here.
    banked="f8",
    # The end of that choice's last stretch before this step, or -1.
    choice_before="i4",
    start="i4",
    # The end of the choice's last stretch that is long enough to be an order, or -1.
    last_long="i4",
    expires="i8",
)
Steps: TypeAlias = NDArray[Any]
Rates: TypeAlias = NDArray[np.float32]

# The member's mean rate is over so many visits before, and over none after. A tape is taken to
# start after a quiet spell of so many bursts.
_MEMORY, _QUIET_START = 1024, 30
# A long stretch has ended once it is silent for this share of its span.
_PATIENCE = 0.5
# No stretch runs on over a whole trading day without a visit, nor over so many seconds.
_LONGEST_WAIT = 36 * 3600.0
# Two stretches with so many steps in all are one order, if the pause between them is at most
# this share of either's span, and neither's pace is more than so many times the other's.
_MANY_STEPS, _SEAMLESS, _ALIKE = _MEMORY // 4, 0.05, 2.0
_NEVER = 1 << 62


@inlined
def _usual_wait(visits: Visits, among: Codes, place: int) -> float:
    """In bursts, for one side."""
    since = visits[among[place - _MEMORY]].burst if place >= _MEMORY else -_QUIET_START
    return float(2 * (visits[among[place]].burst - since) / min(place + 1, _MEMORY))


@helper
def _list_steps(visits: Visits, sides: Signs, among: Codes, side: int, steps: Steps) -> int:
    count = 0
    for place in range(len(among)):
        steps[count].place = place
        count += sides[among[place]] == side
    for at in range(count):
        step, last_place = steps[at], steps[max(at - 1, 0)].place
        visit, before = visits[among[step.place]], visits[among[last_place]]
        step.first_row, step.last_row = visit.first_row, visit.last_row
        step.usual = wait_class(_usual_wait(visits, among, step.place))
        step.wait = wait_class(visit.burst - before.burst)
        is_late = (visit.day - before.day > 1) | (visit.clock - before.clock > _LONGEST_WAIT)
        step.others = np.inf if is_late else step.place - last_place - 1
    return count


@inlined
def _advance(
    evidence: Evidence, step: Any, at: int, entry: Any, running: Rates, starts: Codes
) -> float:
    """Each rate's stretch takes the step, or starts anew there. Returns the best evidence."""
    usual, wait, others = np.uint64(step.usual), np.uint64(step.wait), step.others
    best = entry
    for rate in range(RATES):
        total = running[rate] + (
            evidence.along[usual, wait, rate] + others * evidence.against[usual, rate]
        )
        # Written with no branch, as the processor could not foresee it.
        starts[rate] = max(starts[rate], at & -np.int64(total <= entry))
        running[rate] = max(entry, total)
        best = max(best, running[rate])
    return float(best)


@inlined
def _patience(span: int, weights: FlowWeights) -> int:
    """For how many of the market's trades a stretch of this span may be silent."""
    return int(max(_PATIENCE * span, min(weights.pause_spans * span, weights.pause_trades)))


@inlined
def long_before(steps: Steps, start: int) -> int:
    before = steps[start].choice_before
    return int(steps[before].last_long) if before >= 0 else -1


@helper
def start_of_run(steps: Steps, end: int) -> int:
    """Where a stretch starts, together with those just before it that it only continues.

    A long order becomes the member's usual rate in time, and the search then starts anew in it.
    """
    start = steps[end].start
    before = long_before(steps, start)
    while before >= 0:
        first = steps[before].start
        span = steps[end].last_row - steps[start].first_row
        span_before = steps[before].last_row - steps[first].first_row
        pause = steps[start].first_row - steps[before].last_row
        faster = (end - start) * span_before / ((before - first) * span)
        is_seamless = pause <= _SEAMLESS * min(span, span_before)
        if not (end - first >= _MANY_STEPS and is_seamless and 1 / _ALIKE < faster < _ALIKE):
            break
        for at in range(before + 1, start + 1):
            if steps[at].others == np.inf:
                return int(start)
        start, before = first, long_before(steps, first)
    return int(start)


@helper
def _overdue(steps: Steps, choice: int, settled: int, row: int) -> tuple[int, int]:
    """The choice's last stretch that has expired by this row, or -1; and when the next will."""
    end, soonest = (steps[choice].last_long if choice >= 0 else -1), _NEVER
    while end > settled:
        if steps[end].expires < row:
            return end, soonest
        soonest = min(soonest, steps[end].expires)
        end = long_before(steps, steps[end].start)
    return -1, soonest


@helper
def _builds_on(steps: Steps, start: int, settled: int) -> bool:
    end = long_before(steps, start)
    while end > settled:
        end = long_before(steps, steps[end].start)
    return end == settled


@helper
def best_stretches(
    visits: Visits,
    sides: Signs,
    among: Codes,
    side: int,
    evidence: Evidence,
    weights: FlowWeights,
    steps: Steps,
    running: Rates,
    starts: Codes,
) -> int:
    """Fill in `steps`, and return the end of the last long stretch, or -1.

    `running` and `starts` are room for each rate's open stretch: its evidence over that of the
    best finished choice, and its first step.
    """
    count = _list_steps(visits, sides, among, side, steps)
    if count < FEWEST_BURSTS:
        return -1
    for rate in range(RATES):
        running[rate], starts[rate] = -np.inf, 0
    choice = settled = -1
    banked, soonest, entry = 0.0, _NEVER, np.float32(-weights.entry)
    for at in range(count):
        step = steps[at]
        if step.first_row > soonest:
            expired, soonest = _overdue(steps, choice, settled, step.first_row)
            settled = max(settled, expired)
            for rate in range(RATES * (expired >= 0)):
                if running[rate] > -np.inf and not _builds_on(steps, starts[rate], settled):
                    running[rate] = -np.inf
        best = _advance(evidence, step, at, entry, running, starts)
        step.choice_before = choice
        if best > 0:
            start = 0
            for rate in range(RATES):
                start = max(start, starts[rate] * (running[rate] == best))
            for rate in range(RATES):
                running[rate] -= best
            step.expires = step.last_row + _patience(step.last_row - steps[start].last_row, weights)
            is_long = at - start + 1 >= FEWEST_BURSTS
            step.start, step.last_long = start, at if is_long else long_before(steps, start)
            banked, choice, soonest = banked + best, at, min(soonest, step.expires)
        step.banked = banked
    return int(steps[choice].last_long) if choice >= 0 else -1
