"""How the tables of an input stand to each other: their order, their copies and their clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from segmenter.base.errors import InputError
from segmenter.tape.findings import LOCAL, NO_CLOCK, TIME_OF_DAY, UTC, FileRecord, Part


class Entry(NamedTuple):
    """What merging needs to know of a table."""

    number: int
    name: str
    unit: str
    newest_first: bool
    has_aggressor: bool


@dataclass
class Lineup:
    """The tables that count, oldest first, and those left out as copies of them."""

    parts: list[Part]
    entries: list[Entry]
    copies: list[tuple[Part, Part]]
    clock: str


def _natural(name: str) -> list[str]:
    return [field.zfill(30) if field.isdecimal() else field for field in re.split(r"(\d+)", name)]


def line_up(records: Sequence[FileRecord], row_order: str | None) -> Lineup:
    parts = [part for record in records for part in record.parts if part.kept]
    parts.sort(key=lambda part: (part.first_time or 0, part.last_time or 0, _natural(part.name)))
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
    entries = [
        Entry(
            part.number,
            part.name,
            part.unit,
            _newest_first(part, row_order, flows[part.layout]),
            part.aggressors > 0,
        )
        for part in parts
    ]
    return Lineup(parts, entries, copies, _common_clock(parts))


def _newest_first(part: Part, given: str | None, layout_flow: int) -> bool:
    if not part.rows_without_id:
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
    if TIME_OF_DAY in by_clock and len(parts) > 1:
        raise InputError(
            f"{parts[0].name}: its times have no date, so it cannot be put in order with the other "
            "files. Name a date column with --column date=NAME, or keep each file in a folder "
            "named like date=2024-04-10."
        )
    return next(iter(by_clock), NO_CLOCK)
