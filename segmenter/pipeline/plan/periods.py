"""Dividing the days that a group must redo into periods, and choosing which states to keep.

A state is a checkpoint from which a later run can resume. It is stored at a date called a cut.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from segmenter.analysis.periods.period import NO_CUT
from segmenter.base.columns import SETTLING_TABLES
from segmenter.base.sharing import even_runs
from segmenter.pipeline.plan.calendars import END, Calendar
from segmenter.pipeline.plan.groups import Group
from segmenter.store.manifest import TableFile, TableFiles

# A period has about this many trades, or one day if that has more.
_PERIOD_TRADES = 600_000
# Patches need a whole history in memory. So a history of up to this many trades is also searched
# for orders as a single period, and is loaded only once.
_SHARED_TRADES = 4_000_000
# A new state is stored only if it is at least this many trades past the previous one. Searching
# fewer trades again is faster than writing a state and its table files.
_FEWEST_SETTLED = 25_000
# An older state is dropped if the trades between its two neighbours are fewer than `_LEAST_GAP`, or
# fewer than `_GAP_GROWTH` times the trades after them. So states thin out with age, and redoing the
# last n days costs at most a few times n days' work.
_LEAST_GAP, _GAP_GROWTH = 300_000, 3


class PeriodPlan(NamedTuple):
    """The plan of one period: the days in [since, until).

    The result's rows before the day `cut` are kept for as long as their input is unchanged.
    """

    since: int
    until: int
    cut: int
    trades: int
    # The digest of the input to store with the state at `cut`, or None to store no state there.
    key: str | None


@dataclass
class Route:
    """The plan that takes a group from its last valid state to the end of its input."""

    # The stored files that remain valid: final rows and states. `start` is the last of the states.
    kept: TableFiles
    start: TableFile | None
    spans: list[PeriodPlan]

    @property
    def trades(self) -> int:
        return sum(span.trades for span in self.spans)

    @property
    def is_whole(self) -> bool:
        """Whether a single period covers the group's whole history."""
        return self.start is None and len(self.spans) == 1


def plan_route(group: Group, has_patches: bool, at_once: bool = False) -> Route:
    """Plan a group's periods, starting from its last valid state.

    With `at_once`, plan a single period for the whole history. The last state is stored before the
    last day, which is the likeliest to grow or be corrected.
    """
    calendar = group.calendar
    assert calendar is not None
    states = {} if at_once else {state.cut or 0: state for state in group.fitting_states()}
    since, last_cut = max(states, default=NO_CUT), calendar.last_cut
    ahead = calendar.days.filter(calendar.days["day"] >= since)
    days, trades = ahead["day"].to_list(), ahead["rows"].to_list()
    allowed = {day for day in days[1:] if last_cut is not None and day <= last_cut}
    is_shared = has_patches and not states and sum(trades) <= _SHARED_TRADES
    runs = [] if at_once or is_shared else even_runs(trades, _PERIOD_TRADES)[1:]
    ends = [days[run.start] for run in runs if days[run.start] in allowed]
    last_start, cut = max(ends, default=since), max(allowed, default=since)
    is_worth_it = (
        calendar.trades_before(cut) - calendar.trades_before(last_start) >= _FEWEST_SETTLED
    )
    cuts = [*ends, cut if is_worth_it else last_start]
    to_keep = _thinned(calendar, sorted({*states, *cuts} - {NO_CUT}))
    spans = [
        PeriodPlan(
            since=first,
            until=until,
            cut=cut,
            trades=calendar.trades_before(until) - calendar.trades_before(first),
            key=calendar.key_at(cut) if cut > first and cut in to_keep else None,
        )
        for (first, until), cut in zip(itertools.pairwise([since, *ends, END]), cuts, strict=True)
    ]
    kept = {
        table: [part for part in parts if part.cut is not None and part.cut <= since]
        for table, parts in group.files.items()
        if table in SETTLING_TABLES
    }
    kept["checkpoints"] = [state for cut, state in states.items() if cut in to_keep]
    return Route(kept, states.get(since), spans)


def _thinned(calendar: Calendar, cuts: list[int]) -> list[int]:
    """Choose the dates among `cuts` whose states are kept. The last two always are."""
    before, kept, last_kept = list(map(calendar.trades_before, cuts)), [], 0
    for at, cut in enumerate(cuts[:-2]):
        age = before[-1] - before[at + 1]
        if before[at + 1] - last_kept > max(_LEAST_GAP, _GAP_GROWTH * age):
            kept.append(cut)
            last_kept = before[at]
    return kept + cuts[-2:]
