"""The periods in which a group is redone, and which of its states are kept."""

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
# Patches need all of a history in memory. A history of up to this many trades is therefore searched
# as one period too, and is loaded only once.
_SHARED_TRADES = 4_000_000
# A new cut is made only if it settles this many trades. Fewer are searched again faster than a new
# state and new parts are written.
_FEWEST_SETTLED = 25_000
# An older state is dropped if the trades between its two neighbours are fewer than this, or fewer
# than this multiple of all the trades after them. So states thin out with age, and going back by
# some days costs at most a few times those days.
_LEAST_GAP, _GAP_GROWTH = 300_000, 3


class Span(NamedTuple):
    """A period's days, from `since` on and before `until`."""

    since: int
    until: int
    cut: int
    trades: int
    # The digest to store with the state at the period's cut, or None if no state is stored there.
    key: str | None


@dataclass
class Route:
    """How a group gets from its stored past to the end of its input."""

    # The settled parts and the states that stay. The route starts from the last of those states.
    kept: TableFiles
    start: TableFile | None
    spans: list[Span]

    @property
    def trades(self) -> int:
        return sum(span.trades for span in self.spans)

    @property
    def is_whole(self) -> bool:
        """Whether its one period has all of the history."""
        return self.start is None and len(self.spans) == 1


def plan_route(group: Group, has_patches: bool, at_once: bool = False) -> Route:
    """Plan a group's periods, from its last state that fits. With `at_once`, plan one period from
    the start.

    The last cut lies before the last day, which is the likeliest to grow or be corrected.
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
        Span(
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
    """The cuts whose states are kept. The last two always are."""
    before, kept, last_kept = list(map(calendar.trades_before, cuts)), [], 0
    for at, cut in enumerate(cuts[:-2]):
        age = before[-1] - before[at + 1]
        if before[at + 1] - last_kept > max(_LEAST_GAP, _GAP_GROWTH * age):
            kept.append(cut)
            last_kept = before[at]
    return kept + cuts[-2:]
