"""Groups: symbols that are worked on and stored together, from one run to the next."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from segmenter.base.sharing import even_runs, work_per_task
from segmenter.config.settings import Settings
from segmenter.pipeline.plan.calendars import Basis, Calendar, calendars_of
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.stored import Stored

# The fewest and the most trades to aim for in a new group. With fewer, a task costs more to
# schedule than to run, and with more it takes too much memory.
_GROUP_TRADES = (50_000, 600_000)
# A group with fewer trades than this is joined with other such groups, and with new symbols.
_SMALL_TRADES = 25_000
# Without patches a group's history need not fit in memory, so a group is sized by its trades in
# this many days. A long history then has no more groups than a short one, and its nightly updates
# cost no more.
_SIZING_DAYS = 64


@dataclass
class Group:
    number: int
    # The group's symbols, in text order.
    symbols: list[str]
    # The group's table files in the last result.
    files: TableFiles = field(default_factory=dict)
    # The calendar of the group's input, or None if the group need not be redone.
    calendar: Calendar | None = None

    def fitting_states(self) -> list[TableFile]:
        """The group's stored states that are still valid for the current input, oldest first."""
        calendar = self.calendar
        if calendar is None or (last_cut := calendar.last_cut) is None:
            return []
        return [
            state
            for state in self.files.get("checkpoints", [])
            if state.cut is not None
            and state.cut <= last_cut
            and state.key == calendar.key_at(state.cut)
        ]


def plan_groups(
    holdings: pl.DataFrame,
    changed: Collection[str],
    earlier: Stored | None,
    basis: Basis,
    settings: Settings,
    threads: int,
) -> list[Group]:
    """Divide the symbols into groups.

    Earlier groups are kept where possible. One is redone if any of its symbols is in `changed`,
    which includes symbols that have left the input. New symbols get new groups.
    """
    rows = dict(holdings.group_by("symbol").agg(pl.sum("rows")).iter_rows())
    kept, redone = list[Group](), list[Group]()
    for group in _groups_of(earlier):
        is_changed = any(symbol in changed for symbol in group.symbols)
        group.symbols = [symbol for symbol in group.symbols if symbol in rows]
        if group.symbols:
            (redone if is_changed else kept).append(group)
    _add_calendars(redone, holdings, basis)
    # A group with no valid state to resume from is dissolved, as it must start over anyway. Small
    # groups are dissolved too, so that they can be merged.
    redone = [group for group in redone if group.fitting_states()]
    loose = rows.keys() - {symbol for group in (*kept, *redone) for symbol in group.symbols}
    small = [group for group in redone if sum(rows[name] for name in group.symbols) < _SMALL_TRADES]
    if len(small) + bool(loose) > 1:
        loose.update(symbol for group in small for symbol in group.symbols)
        redone = [group for group in redone if group not in small]

    names = sorted(loose)
    scale = 1 if settings.patches else min(_SIZING_DAYS / holdings["day"].n_unique(), 1)
    work = [rows[name] * scale for name in names]
    runs = even_runs(work, work_per_task(sum(work), threads, *_GROUP_TRADES)) if names else []
    first_number = max((group.number for group in (*kept, *redone)), default=-1) + 1
    new = [Group(number, names[run]) for number, run in enumerate(runs, first_number)]
    _add_calendars(new, holdings, basis)
    return sorted([*kept, *redone, *new], key=lambda group: group.symbols[0])


def groups_table(groups: Collection[Group]) -> pl.DataFrame:
    rows = [(symbol, group.number) for group in groups for symbol in group.symbols]
    return pl.DataFrame(rows, {"symbol": pl.String, "group": pl.Int64}, orient="row")


def _groups_of(earlier: Stored | None) -> list[Group]:
    if earlier is None or "groups" not in earlier.manifest.tables:
        return []
    files = defaultdict[int | None, TableFiles](dict)
    for table, parts in earlier.manifest.tables.items():
        for part in parts:
            files[part.group].setdefault(table, []).append(part)
    symbols = earlier.read("groups").group_by("group", maintain_order=True).agg("symbol")
    return [Group(number, names, files[number]) for number, names in symbols.iter_rows()]


def _add_calendars(groups: list[Group], holdings: pl.DataFrame, basis: Basis) -> None:
    if groups:
        calendars = calendars_of(holdings.join(groups_table(groups), "symbol"), basis)
        for group in groups:
            group.calendar = calendars[group.number]
