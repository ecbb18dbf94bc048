"""Finding a table's header and its layout."""

import re
from collections.abc import Iterable, Iterator

from segmenter.tape.files.table import Header, Table
from segmenter.tape.layouts.assignment import Assigner, Match, is_position
from segmenter.tape.layouts.layout import Layout, plain
from segmenter.tape.layouts.mismatch import NoHeaderError, explain, refuse_rivals
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.layouts.unused import choose_finest_time, find_side_in_sizes, look_at_unused

_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d([eE][-+]?\d+)?")


def match_layout(table: Table, options: ReadOptions, constants: list[str]) -> Match:
    """Return the first combination of a header row and a layout that fits the table.

    If none fits, raise an InputError that describes the nearest miss.
    """
    nearest: Match | None = None
    sideless = []
    for match in _attempts(table, options, constants):
        if not match.missing:
            return _completed(table, match, options)
        if match.missing.keys() == {"side"}:
            sideless.append(match)
        if nearest is None or _closeness(match) > _closeness(nearest):
            nearest = match
    for match in sideless:
        find_side_in_sizes(table, match)
        if not match.missing:
            return _completed(table, match, options)
    if nearest is None:
        raise NoHeaderError(f"{table.name}: it has no rows that the layout describes.")
    raise explain(table, nearest)


def _completed(table: Table, match: Match, options: ReadOptions) -> Match:
    choose_finest_time(table, match)
    refuse_rivals(table, match)
    if ("buyer+" in match.fitting) != ("seller+" in match.fitting):
        match.notes.append(
            "names only one side by several columns, so a member has one name as buyer and another "
            "as seller; give --column for both"
        )
    if not match.layout.is_venue:
        look_at_unused(table, match, options.given)
        # If the user's columns or layout pick a JSON list, other lists of trades are only named in
        # a warning, and not read.
        names_a_list = any("[]" in name for name in options.given.columns.values())
        is_free = not (names_a_list or options.forced)
        match.header = match.header._replace(other_lists="read" if is_free else "name")
    return match


def _closeness(match: Match) -> tuple[int, int]:
    return len(match.fitting), -len(match.missing)


def _attempts(table: Table, options: ReadOptions, constants: list[str]) -> Iterator[Match]:
    forced = options.forced
    rows: Iterable[Header] = table.headers(forced.separator if forced else None)
    if table.has_paths:
        # If the user names a column inside a JSON wrapper, such as `trades[].`, the other columns
        # are looked for in that wrapper first.
        named = options.given.columns.values()
        rows = sorted(
            rows,
            key=lambda header: (
                -len(header.wrapper) * any(n.startswith(header.wrapper) for n in named)
            ),
        )
    for row in rows:
        is_trade = _is_a_trade(row, options)
        for layout in options.layouts:
            is_certain = layout is forced or _has_signature(table, row, layout)
            if layout.needs_signature and not is_certain:
                continue
            if layout.fields is not None:
                header = _numbered(table, row, layout, is_certain, layout is forced)
            else:
                header = _below(row, len(row.cells)) if is_trade else row
            if header is None:
                continue
            header = header._replace(cells=list(header.cells), keep=layout.keep_lines)
            match = Match(layout, options.shape_for(layout), header, constants)
            assigner = Assigner(table, match, options, is_certain)
            # A venue's layout is tried only if the header itself looks like that venue's. Columns
            # named with --column are no evidence of the venue.
            if is_certain or layout.fields or not layout.is_venue or assigner.is_its_venue():
                yield assigner.assign(names_count=not is_trade)


def _is_a_trade(row: Header, options: ReadOptions) -> bool:
    """Whether a candidate header row is really a trade, so that the table has no header.

    This is considered only if the user gave every column by position.
    """
    chosen = options.given.columns
    pieces = [piece for name in chosen.values() if name for piece in name.split("+")]
    if not row.line or not chosen.get("size") or not all(map(is_position, pieces)):
        return False
    names = sorted(int(cell) if cell.isdecimal() else -2 for cell in row.cells if cell)
    # Cells that count 0, 1, 2 and so on, or from 1, are a header: pandas writes such numbers for a
    # frame with no column names.
    if names in (list(range(len(names))), list(range(1, len(names) + 1))):
        return False
    at = int(chosen["size"].removeprefix("#")) - 1
    return 0 <= at < len(row.cells) and _NUMBER.fullmatch(row.cells[at]) is not None


def _below(row: Header, fields: int) -> Header:
    return Header([f"field {i + 1}" for i in range(fields)], row.line - 1, row.separator)


def _has_signature(table: Table, row: Header, layout: Layout) -> bool:
    if not layout.signature:
        return False
    if layout.fields is not None:
        fits = len(row.cells) == layout.fields and row.line > 0
        first = {str(at): cell for at, cell in enumerate(row.cells, 1)} if fits else {}
    elif all(plain(name) in map(plain, row.cells) for name in layout.signature):
        first = dict(zip(map(plain, row.cells), next(iter(table.sample(row)), []), strict=False))  # type: ignore[arg-type]
    else:
        return False
    return all(
        re.fullmatch(pattern, first.get(plain(name)) or "")
        for name, pattern in layout.signature.items()
    )


def _numbered(
    table: Table, row: Header, layout: Layout, is_certain: bool, is_forced: bool
) -> Header | None:
    """Make a header of numbered columns for a layout whose files have none.

    Returns None unless the layout is forced, or `row` identifies it by its signature or by the
    opening line of its envelope.
    """
    assert layout.fields is not None
    if is_certain and not is_forced:
        # `row` matched the layout's signature, but the trades may start above it: at the first row
        # that has the right number of fields and holds a number.
        alike = (
            header for header in table.headers(row.separator) if len(header.cells) == layout.fields
        )
        return _below(
            next((header for header in alike if any(map(_NUMBER.fullmatch, header.cells))), row),
            layout.fields,
        )
    # A file's opening line, such as B3's RH line, ends with a line count. That tells it from a
    # title or a trade that starts with the same letters.
    opening = layout.envelope and rf"{re.escape(layout.envelope[0])}\s.*\d"
    if not (is_forced or (opening and row.cells and re.fullmatch(opening, row.cells[0]))):
        return None
    fitting = (
        other.separator for other in table.headers(None) if len(other.cells) == layout.fields
    )
    separator = next((mark for mark in fitting if mark != " "), layout.separator or row.separator)
    separator = layout.separator if is_forced and layout.separator else separator
    return _below(Header([], 1, separator), layout.fields)
