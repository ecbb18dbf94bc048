"""Lining up an input's tables for merging: ordering them, leaving out identical copies, and
checking that they have the same kind of clock.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from segmenter.base.errors import InputError
from segmenter.config.settings import Reading
from segmenter.tape.files.file_names import natural
from segmenter.tape.findings import COUNTER, LOCAL, NO_CLOCK, TIME_OF_DAY, UTC, FileRecord, Part
from segmenter.tape.merging.window import Window, find_window


class Entry(NamedTuple):
    """What merging needs to know of a table."""

    number: int
    name: str
    unit: str
    newest_first: bool
    has_aggressor: bool
    hashed_ids: bool
    ids_give_order: bool
    # Whether the counter that serves as the time restarts in each table, in which case each table
    # is treated as a day of its own.
    restarts: bool
    unused: tuple[str, ...]
    equal_rows_are_trades: bool
    own_fills: bool


class Rules(NamedTuple):
    """What merging needs to know of the whole input."""

    clock: str
    window: Window | None
    skip_bad_rows: bool
    drop_repeats: bool = False


@dataclass
class Lineup:
    """The tables to merge, oldest first, and those that are left out.

    `parts` and `entries` describe the tables to merge. `copies` pairs each identical copy with its
    original, and `outside` has the tables that lie wholly outside the time window.
    """

    parts: list[Part]
    entries: list[Entry]
    copies: list[tuple[Part, Part]]
    outside: list[Part]
    rules: Rules

    @property
    def clock(self) -> str:
        return self.rules.clock


def line_up(records: Sequence[FileRecord], given: Reading) -> Lineup:
    parts = [part for record in records for part in record.parts if part.kept]
    parts.sort(key=lambda part: natural(part.name))
    restarts = _counter_restarts(parts)
    if not restarts:
        parts.sort(key=lambda part: (part.first_time or 0, part.last_time or 0))
    originals: dict[tuple[str, int | None], Part] = {}
    copies = []
    for part in parts:
        original = originals.setdefault((part.key, part.first_time), part)
        if original is not part:
            copies.append((part, original))
    parts = list(originals.values())
    flows = Counter[str]()
    for part in parts:
        flows[part.layout] += part.steps_forward - part.steps_back
    clock = _common_clock(parts)
    window = find_window(parts, clock, given)
    outside = [part for part in parts if window and window.misses(part)]
    parts = [part for part in parts if not (window and window.misses(part))]
    entries = [
        Entry(
            part.number,
            part.name,
            part.unit,
            _newest_first(part, given.row_order, flows[part.layout]),
            part.aggressors > 0,
            part.hashed_ids,
            part.ids_give_order,
            restarts,
            tuple(part.unused),
            part.equal_rows_are_trades,
            part.own_fills,
        )
        for part in parts
    ]
    return Lineup(
        parts,
        entries,
        copies,
        outside,
        Rules(clock, window, given.skip_bad_rows, given.drop_repeats),
    )


def _counter_restarts(parts: list[Part]) -> bool:
    """Whether the tables are timed by a counter that restarts in each of them.

    That is assumed if they have no dates, each one's range overlaps that of the one before, and all
    start in the lower half of the counter's range.
    """
    if len(parts) < 2 or any(part.clock != COUNTER or "date" in part.columns for part in parts):
        return False
    spans = [(part.first_time or 0, part.last_time or 0) for part in parts]
    overlap = all(later[0] <= earlier[1] for earlier, later in itertools.pairwise(spans))
    return overlap and 2 * max(first for first, _ in spans) <= max(last for _, last in spans)


def _newest_first(part: Part, given: str | None, layout_flow: int) -> bool:
    if part.ids_give_order and not part.rows_without_id:
        return False
    if given is not None:
        return given == "newest-first"
    flow = part.steps_forward - part.steps_back or layout_flow
    return flow < 0 if flow else part.usual_row_order == "newest-first"


def _common_clock(parts: list[Part]) -> str:
    by_clock = {part.clock: part for part in parts if part.clock}
    if len(by_clock) > 1:
        (one, a), (other, b), *_ = by_clock.items()
        zoned = {one, other} == {LOCAL, UTC}
        fix = "Give --timezone." if zoned else "Run them apart, or name the columns with --column."
        raise InputError(
            f"{a.name} and {b.name} cannot be put in one order: the first tells the time as "
            f"'{one}' and the second as '{other}'. {fix}"
        )
    require_dates(parts)
    return next(iter(by_clock), NO_CLOCK)


def require_dates(parts: Sequence[Part]) -> None:
    """Refuse several tables that have only times of day, since they cannot be put in order."""
    dateless = [part for part in parts if part.clock == TIME_OF_DAY]
    if len(dateless) > 1:
        template = "*{date}.csv" if re.search(r"\d\.csv", dateless[0].name) else "*{date}*"
        raise InputError(
            f"{dateless[0].name}: its times have no date, so it cannot be put in order with the "
            "other files. Name a date column with --column date=NAME, or take the date from the "
            f"files' names, as in --file-name '{template}'."
        )
