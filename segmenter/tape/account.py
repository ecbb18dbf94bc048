"""Reporting how an input was read: counts of rows read, kept and dropped, and warnings."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from segmenter.base.errors import counted, listed
from segmenter.tape.findings import (
    COUNTER,
    DATES,
    NO_CLOCK,
    TIME_OF_DAY,
    FileRecord,
    Part,
)
from segmenter.tape.layouts.layout import plain
from segmenter.tape.merging.ledger import DROP_REASONS
from segmenter.tape.merging.lineup import Entry, Lineup
from segmenter.tape.values.block import UNNAMED_SYMBOL
from segmenter.tape.values.doubts import habits

_QUESTIONS = {"decimal": "decimal mark", "date_order": "order of day and month"}


@dataclass
class RowCounts:
    read: int
    kept: int
    dropped: dict[str, int]

    def sentence(self) -> str:
        reasons = "; ".join(f"{rows:,} {reason}" for reason, rows in self.dropped.items())
        dropped = f"dropped: {reasons}" if reasons else "none dropped"
        return f"{counted(self.read, 'row')} read, {counted(self.kept, 'trade')} kept, {dropped}"


def count_rows(
    records: Sequence[FileRecord], lineup: Lineup, later: Mapping[str, int]
) -> RowCounts:
    """Count the rows that were read, kept and dropped.

    `later` gives, by reason, the number of rows dropped after parsing, such as duplicates.
    """
    parts = [part for record in records for part in record.parts]
    dropped = Counter(later)
    for part in parts:
        dropped.update(part.dropped)
    dropped["in an identical file"] = sum(copy.kept for copy, _ in lineup.copies)
    dropped[DROP_REASONS["outside_window"]] += sum(part.kept for part in lineup.outside)
    read = sum(part.rows for part in parts)
    return RowCounts(read, read - dropped.total(), dict(sorted((+dropped).items())))


def input_notes(
    records: Sequence[FileRecord], lineup: Lineup, skipped: list[str], row_order: str | None
) -> list[str]:
    """Warnings about what was skipped or assumed in reading the input. A warning that applies to
    several files is given once.
    """
    notes = []
    if skipped := skipped + [name for record in records for name in record.skipped]:
        notes.append(f"Skipped, as no tape: {listed(skipped)}.")
    if lineup.copies:
        pairs = [f"{copy.name} = {original.name}" for copy, original in lineup.copies]
        notes.append(f"Identical files count once: {listed(pairs)}.")
    names = defaultdict(list)
    for part, entry in zip(lineup.parts, lineup.entries, strict=True):
        for remark in (*part.notes, *_assumptions(part, entry, row_order, len(lineup.parts) > 1)):
            names[remark].append(part.name)
    for part, question, answer in habits(records):
        remark = (
            f"leaves its {_QUESTIONS[question]} open, which is taken as {answer}, as is usual in "
            f"the layout {part.layout}; --{question.replace('_', '-')} names another"
        )
        names[remark].append(part.name)
    notes += [f"{listed(files, 1)}: it {remark}." for remark, files in names.items()]
    return notes + _renamed_copies(lineup)


def _assumptions(
    part: Part, entry: Entry, row_order: str | None, among_others: bool
) -> Iterator[str]:
    unused = f" (unused columns: {listed(part.unused, 10)})" if part.unused else ""
    if "symbol" not in part.columns:
        yield f"has no symbol column, so its trades are of one symbol, {UNNAMED_SYMBOL}{unused}" + (
            "; --file-name '{symbol}.csv' takes it from the file's name" if among_others else ""
        )
    if part.clock == COUNTER:
        files = (
            "; it restarts in each file, so the files go by their names" if entry.restarts else ""
        )
        yield (
            f"has a counter in {part.columns['time']}, which gives an order and no dates{files} "
            "(if it is a time, give --time-unit)"
        )
    if part.clock == TIME_OF_DAY:
        yield f"has times but no date, so it is taken as one day, 1970-01-01{unused}"
    if part.clock in (NO_CLOCK, DATES) and part.text_ids and not part.hashed_ids:
        yield "has no time of day, so its ids give the order, although they are not numbers"
    if part.clock == NO_CLOCK and not (part.rows_without_id or part.hashed_ids):
        yield f"has no times, so its ids give the order{unused}"
    if part.unordered_ids and not part.hashed_ids:
        yield "has ids that give no order, as hashes do, so rows that tie in time keep their own"
    if (part.rows_without_id or not part.ids_give_order) and row_order is None:
        way = "newest first" if entry.newest_first else "oldest first"
        habit = f", as is usual in the layout {part.layout}" if part.usual_row_order else ""
        steps = sorted([part.steps_forward, part.steps_back])
        if part.clock == NO_CLOCK:
            files = ", and files by their names" if among_others else ""
            yield f"has no times or ids, so rows go {way}{habit} (see --row-order){files}{unused}"
        elif steps[1] == 0 and part.kept > 1:
            yield f"has times that all tie, so its rows are taken {way}{habit} (see --row-order)"
        elif part.rows_without_id and 10 * steps[0] > steps[1]:
            yield "has no ids and is not in time order, so any tied trades may be misordered"
    sides = [name for name in part.unused if plain(name) in ("side", "direction")]
    if sides and "aggressor" not in part.columns and "side" not in part.columns:
        yield f"has a column {sides[0]}; if it is the aggressor, give --column aggressor=NAME"


def merging_notes(remarks: pl.DataFrame) -> list[str]:
    """One warning for each distinct text in the table `remarks`, with the first place where it
    applies and the number of further rows.
    """
    merged = remarks.group_by("text", maintain_order=True).agg(pl.first("place"), pl.sum("rows"))
    return [
        f"{place}{f' and {rows - 1:,} more' if rows > 1 else ''}: {text}."
        for text, place, rows in merged.iter_rows()
    ]


def spelling_notes(symbols: pl.Series, members: pl.Series) -> list[str]:
    """Warnings about symbols or members that differ only in leading zeros, case or punctuation,
    such as 007 and 7. Such codes count as different, but one may be a misspelling of the other.
    """
    notes = []
    for kind, codes in {"symbols": symbols, "members": members}.items():
        alike = defaultdict(list)
        for code in codes.unique().drop_nulls().cast(pl.String).sort():
            # Punctuation between digits tells numbers apart, as in 1-11 and 11-1.
            spelling = plain(re.sub(r"(?<=\d)[\W_]+(?=\d)", "x", code))
            alike[spelling.lstrip("0") or code].append(code)
        if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
            notes.append(
                f"These count as different {kind}: {listed(groups, 3)}. If they are the same, "
                "correct the files; for members, a layout's numeric_members drops leading zeros."
            )
    return notes


def _renamed_copies(lineup: Lineup) -> list[str]:
    """A warning about files with identical content whose names give different dates or symbols.

    All of these files are kept, because nothing shows which name is right.
    """
    names = defaultdict(list)
    for part in lineup.parts:
        if part.content:
            names[part.content].append(part.name)
    copies = [" = ".join(same) for same in names.values() if len(same) > 1]
    if not copies:
        return []
    return [
        "These files have the same content under another date or symbol, and each counts. If one "
        f"is a copy, move it away: {listed(copies, 20)}."
    ]
