"""Finding a table's header, its layout, and the column that has each role."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from segmenter.base.errors import InputError, listed, shown
from segmenter.tape.files.table import Header, Table
from segmenter.tape.layouts.layout import JOINABLE_ROLES, TRUTH_ROLES, Layout, plain
from segmenter.tape.layouts.options import ReadOptions


class NoHeaderError(InputError):
    """Nothing in the table looks like a tape."""


@dataclass
class Match:
    layout: Layout
    header: Header
    # The header's cells, then the columns that hive folders stand for.
    names: list[str]
    # The further columns of a role that has several stand as symbol+, symbol++ and so on.
    fitting: dict[str, list[int]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def positions(self) -> dict[str, int]:
        return {role: found[0] for role, found in self.fitting.items()}

    def column(self, role: str) -> str:
        return self.names[self.fitting[role][0]]


def match_layout(table: Table, options: ReadOptions, folders: list[str]) -> Match:
    """The first row and layout that fit, or an error about the nearest miss."""
    nearest: Match | None = None
    for match in _attempts(table, options, folders):
        if not match.missing:
            _refuse_rivals(table, match)
            return match
        if nearest is None or _closeness(match) > _closeness(nearest):
            nearest = match
    if nearest is None:
        raise NoHeaderError(f"{table.name}: it has no rows that the layout describes.")
    raise _explain(table, nearest)


def _closeness(match: Match) -> tuple[int, int]:
    return len(match.fitting), -len(match.missing)


def _attempts(table: Table, options: ReadOptions, folders: list[str]) -> Iterator[Match]:
    forced = len(options.layouts) == 1
    for row in table.headers(options.layouts[0].separator if forced else None):
        for layout in options.layouts:
            header = row if layout.fields is None else _numbered(table, row, layout, forced)
            if header is not None:
                own = {plain(cell) for cell in header.cells}
                names = header.cells + [name for name in folders if plain(name) not in own]
                yield _assign(Match(layout, header, names), options)


def _numbered(table: Table, row: Header, layout: Layout, forced: bool) -> Header | None:
    """Numbered columns for a layout with no header, which only its opening line gives away."""
    assert layout.fields is not None
    # It ends with a count, unlike a title or a row that happens to start the same.
    opening = layout.envelope and rf"{re.escape(layout.envelope[0])}\s.*\d"
    opens = opening and row.cells and re.fullmatch(opening, row.cells[0])
    if not (opens or forced):
        return None
    fitting = (
        other.separator for other in table.headers(None) if len(other.cells) == layout.fields
    )
    separator = next((mark for mark in fitting if mark != " "), layout.separator or row.separator)
    separator = layout.separator if forced and layout.separator else separator
    return Header([f"field {i + 1}" for i in range(layout.fields)], 0, separator)


def _assign(match: Match, options: ReadOptions) -> Match:
    unread = () if options.truth else TRUTH_ROLES
    chosen = {role: name for role, name in options.given.columns.items() if role not in unread}
    layout, plains = match.layout, [plain(name) for name in match.names]

    def find(wanted: int | str | list[str]) -> list[int]:
        if isinstance(wanted, int):
            return [wanted - 1] if 0 < wanted <= len(plains) else []
        spellings = {plain(name) for name in ([wanted] if isinstance(wanted, str) else wanted)}
        return [i for i, name in enumerate(plains) if name and name in spellings]

    def find_named(name: str) -> list[int]:
        exact = [i for i, cell in enumerate(match.names) if cell == name]
        return exact or find(name) or (find(int(name)) if name.isdecimal() else [])

    def settle(role: str, found: list[int], name: object) -> None:
        if found:
            match.fitting[role] = found
        else:
            match.missing[role] = str(name)

    for role, name in chosen.items():
        is_one = role not in JOINABLE_ROLES or name in match.names or "+" not in name
        for turn, piece in enumerate(filter(None, [name] if is_one else name.split("+"))):
            settle(role + "+" * turn, find_named(piece), piece)
    taken = {position for found in match.fitting.values() for position in found}
    for role, wanted in layout.columns.items():
        if role in chosen or role in unread or not wanted:
            continue
        found = [i for i in find(wanted) or find(layout.fallbacks.get(role, [])) if i not in taken]
        if found:
            match.fitting[role] = found
            for turn, further in enumerate(layout.joined.get(role, []), 1):
                settle(role + "+" * turn, find(further), further)
        elif role not in layout.optional and role not in TRUTH_ROLES:
            match.missing[role] = str(wanted[0] if isinstance(wanted, list) else wanted)
    sided = "member" in layout.columns or bool(chosen.get("member"))
    for role in ("member", "side", "trade_id", "size") if sided else ("buyer", "seller", "size"):
        if role not in match.fitting:
            match.missing.setdefault(role, role)
    return match


def _place(table: Table, match: Match) -> str:
    return f"{table.name}, {table.unit} {match.header.line}" if match.header.line else table.name


def _refuse_rivals(table: Table, match: Match) -> None:
    for role, found in match.fitting.items():
        if len(found) > 1:
            names = [match.names[i] for i in found]
            example = names[0] if names.count(names[0]) == 1 else found[0] + 1
            raise InputError(
                f"{_place(table, match)}: the columns {' and '.join(map(shown, names))} both fit "
                f"the role {role}. Choose one, as in --column {shown(f'{role}={example}')}."
            )
    if "buyer" in match.fitting and match.fitting["buyer"] == match.fitting.get("seller"):
        raise InputError(
            f"{_place(table, match)}: buyer and seller are both the column "
            f"{shown(match.column('buyer'))}. Give each its own with --column."
        )


def _explain(table: Table, match: Match) -> InputError:
    columns = listed([shown(name, 30) for name in match.names], 25)
    if len(match.fitting) < 2:
        rows = (row for row in table.headers(match.layout.separator) if row.separator != " ")
        widest = max(rows, key=lambda row: len(row.cells), default=match.header)
        return NoHeaderError(
            f"{table.name}, {table.unit} {widest.line or 1}: no header names a buyer, a seller and "
            f"a size; the columns are {listed([shown(cell, 30) for cell in widest.cells], 25)}. "
            "Name them with --column buyer=NAME --column seller=NAME --column size=NAME, "
            "or use --layout. If this is no tape, move it away."
        )
    lacks = ", ".join(
        role if role == name else f"{role} ({shown(name)})" for role, name in match.missing.items()
    )
    flags = " ".join(f"--column {role}=NAME" for role in match.missing)
    return InputError(
        f"{_place(table, match)}: missing column for {lacks}. The nearest layout is "
        f"{match.layout.name}, and the columns are {columns}. Add it to the file, or give {flags}."
    )
