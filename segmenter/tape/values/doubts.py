"""Resolving ambiguous values, such as 03/04/2024 and 1,200, from the evidence of the whole input.

A *reading* is one way to interpret them, such as "dmy" or "comma". A table whose own values fit
several readings is parsed with a provisional one and records a `Doubt`. If the other tables show
that reading to be wrong, the table is parsed again with the right one as a *hint*.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from segmenter.base.errors import InputError
from segmenter.tape.findings import Doubt, FileRecord, Part

Hints = Mapping[str, Mapping[str, str]]


@dataclass
class Question:
    """The question of how one table writes its `decimal` mark or its `date_order`."""

    name: str
    part: Part
    given: str | None
    hint: str | None
    default: str | None
    is_habit: bool = True

    @property
    def settled(self) -> str | None:
        fitting = self.part.evidence.get(self.name, [])
        return self.given or (fitting[0] if len(fitting) == 1 else None)

    def answer(self, fitting: Sequence[str], doubt: str | None) -> str:
        """Choose how to read a block, given the readings in `fitting` that its values allow.

        `doubt` describes a value on which those readings differ, or is None if they all agree. If
        the choice remains a guess, it is recorded in the table's `doubts`.
        """
        if self.settled:
            return self.settled
        earlier = self.part.evidence.get(self.name, fitting)
        fitting = [reading for reading in earlier if reading in fitting] or earlier
        self.part.evidence[self.name] = list(fitting)
        if len(fitting) == 1 or doubt is None:
            return fitting[0]
        default = self.default if self.default in fitting else None
        used = self.hint or default or fitting[0]
        self.part.doubts.setdefault(self.name, Doubt(doubt, default, used, self.is_habit))
        return used


def _shared_evidence(records: Sequence[FileRecord]) -> dict[tuple[str, str], set[str]]:
    shared: dict[tuple[str, str], set[str]] = {}
    for record in records:
        for part in record.parts:
            for name, fitting in part.evidence.items():
                shared.setdefault((part.layout, name), set(fitting)).intersection_update(fitting)
    return shared


def habits(records: Sequence[FileRecord]) -> Iterator[tuple[Part, str, str]]:
    """Yield each ambiguity that only a layout's default settled: the table, the question ("decimal"
    or "date_order") and the reading used.
    """
    shared = _shared_evidence(records)
    for part in (part for record in records for part in record.parts):
        for name, doubt in part.doubts.items():
            if doubt.is_habit and 1 not in (
                len(part.evidence[name]),
                len(shared[part.layout, name]),
            ):
                yield part, name, doubt.used


def second_thoughts(records: Sequence[FileRecord]) -> dict[str, Hints]:
    """Find the files whose ambiguous dates or numbers were guessed wrongly, judging by the whole
    input.

    Returns, by path, the right readings for each table of those files. Evidence is pooled only
    among tables of one layout. Raises InputError if nothing settles an ambiguity.
    """
    shared = _shared_evidence(records)
    misread: dict[str, Hints] = {}
    for record in records:
        hints = {
            part.name: {
                name: _settle(part, name, shared[part.layout, name]) for name in part.doubts
            }
            for part in record.parts
        }
        if any(
            doubt.used != hints[part.name][name]
            for part in record.parts
            for name, doubt in part.doubts.items()
        ):
            misread[record.path] = hints
    return misread


def _settle(part: Part, name: str, shared: set[str]) -> str:
    for fitting in (part.evidence[name], list(shared)):
        if len(fitting) == 1:
            return fitting[0]
    doubt = part.doubts[name]
    if doubt.default is not None:
        return doubt.default
    flags = " or ".join(f"--{name.replace('_', '-')} {reading}" for reading in part.evidence[name])
    raise InputError(f"{doubt.message}, and nothing in the input settles it. Give {flags}.")
