"""Reading CSV and other delimited text. Polars parses it, and Python's csv module takes over where
the quoting is irregular.
"""

import csv
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.core.arrays import Ints, bounds_of, count_within
from segmenter.tape.files.table import HEADER_SEARCH, SAMPLE_ROWS, Header, Span, Table
from segmenter.tape.files.text import LONGEST_LINE, Text

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_UNCLOSED = -1

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class DelimitedTable(Table):
    unit = "line"
    format = "text"

    def __init__(self, text: Text) -> None:
        self.name, self.encoding = text.name, text.encoding
        self._text = text
        self._block, self._lines_before = b"", 0

    def headers(self, separator: str | None) -> Iterator[Header]:
        lines = io.BytesIO(self._text.sample)
        for number, raw in zip(range(1, HEADER_SEARCH + 1), lines, strict=False):
            line = raw.decode(errors="replace").rstrip("\r\n").replace("\r", " ")
            marks = [separator] if separator else [m for m in SEPARATORS if m in line or m == ","]
            marks.sort(key=lambda mark: 1 if mark == " " else -line.count(mark))
            for mark in marks if line.strip() else []:
                cells = next(csv.reader([line], delimiter=mark, skipinitialspace=mark != " "))
                yield Header([cell.strip() for cell in cells], number, mark)

    def sample(self, header: Header) -> list[list[str | None]]:
        lines = itertools.islice(
            io.BytesIO(self._text.sample), header.line, header.line + SAMPLE_ROWS
        )
        texts = [raw.decode(errors="replace").rstrip("\r\n").replace("\r", " ") for raw in lines]
        mark = header.separator or ","
        rows = (
            next(csv.reader([text], delimiter=mark, skipinitialspace=mark != " ")) for text in texts
        )
        return [list(row) for row in rows if len(row) >= len(header.cells) and row != header.cells]

    def _begin(self, header: Header) -> None:
        separator = header.separator or ","
        kind = self.format.rpartition("-separated ")[2]
        self.format = f"{SEPARATORS.get(separator, separator)}-separated {kind}"
        self.usual_decimal = "point" if separator == "," else None

    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        self._begin(header)
        form = _Form.of(header, wanted)
        for block, before, lines in self._text.blocks():
            self._block, self._lines_before, self.encoding = block, before, self._text.encoding
            skip = max(header.line - before, 0)
            if lines <= skip:
                continue
            rows = _parse(block, form, skip, lines - skip) if _is_tidy(block, header) else None
            if rows is None:
                rows = _parse_irregular(block, form, skip)
            yield _with_faults(rows, form).with_columns(pl.col("line") + before)

    def short_body(self, header: Header, most: int) -> bytes | None:
        """The lines below the header, for `parse_bodies` to parse along with other small tables.

        Returns None if the text has `most` bytes or more, has no rows, or is irregularly quoted.
        """
        if (text := self._text.whole(most)) is None or not _is_tidy(text, header):
            return None
        self._begin(header)
        self._block, self.encoding = text, self._text.encoding
        body = b"".join(text.split(b"\n", header.line)[header.line :])
        # The bodies of several tables are concatenated, so an unclosed quote would run on into the
        # next table.
        if not body or body.count(b'"') % 2:
            return None
        return body if body.endswith(b"\n") else body + b"\n"

    def spans(self) -> list[Span]:
        return self._text.spans()

    def restrict(self, span: Span) -> None:
        self._text.restrict(span)

    def row_texts(self, block: pl.DataFrame) -> pl.Series:
        lines = self._block.split(b"\n")
        texts = [lines[line - self._lines_before - 1].decode().rstrip() for line in block["line"]]
        return pl.Series(texts, dtype=pl.String)


class _Form(NamedTuple):
    separator: str
    width: int
    columns: Mapping[str, int]
    # The fewest fields that a row may have. It is less than `width` if the header ends with a
    # separator, which the rows may leave out.
    least: int

    @classmethod
    def of(cls, header: Header, wanted: Mapping[str, int]) -> "_Form":
        columns, cells = {**wanted, "first": 0}, header.cells
        least = max(i for i, cell in enumerate(cells) if cell or i in columns.values()) + 1
        return cls(header.separator or ",", len(cells), columns, least)


def _is_tidy(block: bytes, header: Header) -> bool:
    return f'{header.separator or ","} "'.encode() not in block[:65536]


def parse_bodies(
    bodies: Sequence[bytes], header: Header, wanted: Mapping[str, int]
) -> list[pl.DataFrame | None]:
    """Parse the lines of several small tables that share a header, in one call where possible.

    Returns a block of rows for each table, or None for a table that has a malformed row.
    """
    form, bounds = _Form.of(header, wanted), bounds_of([body.count(b"\n") for body in bodies])
    if (rows := _parse(b"".join(bodies), form, 0, int(bounds[-1]))) is None:
        half = len(bodies) // 2
        halves = (
            parse_bodies(half_of_bodies, header, wanted)
            for half_of_bodies in (bodies[:half], bodies[half:])
        )
        return [block for parsed in halves for block in parsed] if half else [None]
    lines = np.arange(rows.height) - bounds[:-1].repeat(np.diff(bounds)) + header.line + 1
    rows = _with_faults(rows, form).with_columns(line=lines)
    fault = rows.get_column("fault", default=pl.Series([None]))
    faults = count_within(fault.is_not_null().to_numpy(), bounds)
    rows = rows.drop("fault", strict=False)
    return [
        None if faults[at] else rows.slice(start, end - start)
        for at, (start, end) in enumerate(itertools.pairwise(bounds.tolist()))
    ]


def _parse(block: bytes, form: _Form, skip: int, lines: int) -> pl.DataFrame | None:
    """Parse a block of text with Polars. Returns None unless each line is one well-quoted row."""
    separator, width, columns, _ = form
    # Polars does not check the width of a row when it reads some columns only, so the last
    # column and the one beyond it are read too.
    chosen = {**columns, "last": width - 1, "beyond": width}
    try:
        rows = (
            pl.scan_csv(
                block,
                has_header=False,
                separator=separator,
                skip_lines=skip,
                schema={str(i): pl.String for i in range(width + 1)},
                missing_columns="insert",
                extra_columns="ignore",
                truncate_ragged_lines=True,
            )
            .select(pl.col(str(i)).alias(role) for role, i in chosen.items())
            .collect()
        )
    except pl.exceptions.PolarsError:
        return None
    if rows.height != lines:
        return None
    if rows["last"].null_count() or rows["beyond"].null_count() < lines:
        widths = pl.Series(_count_fields(block, separator)[skip:])
        # An extra, empty field at the end of a row is accepted only if no row of the block has the
        # header's width. Otherwise it suggests that the row's cells have shifted.
        trailing = (widths == width + 1) & rows["beyond"].is_null() & (width not in widths)
        rows = rows.with_columns(fields=widths - trailing.cast(pl.Int64))
    numbers = pl.int_range(skip + 1, skip + 1 + lines)
    return rows.drop("last", "beyond").with_columns(line=numbers)


def _count_fields(block: bytes, separator: str) -> Ints:
    data = np.frombuffer(block, np.uint8)
    ends = np.append(np.flatnonzero(data[:-1] == ord("\n")), len(data))
    marks = np.flatnonzero(data == ord(separator))
    if b'"' in block:
        marks = marks[np.flatnonzero(data == ord('"')).searchsorted(marks) % 2 == 0]
    return np.diff(marks.searchsorted(ends), prepend=0) + 1


def _parse_irregular(block: bytes, form: _Form, skip: int) -> pl.DataFrame:
    separator, width, columns, _ = form
    lines = [line.decode() for line in io.BytesIO(block)]
    rows = []
    at = skip
    while at < len(lines):
        start, rest = at, (lines[i] for i in range(at, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=separator != " ")
        try:
            for cells in reader:
                count = len(cells)
                # An unclosed quote swallows the rows below it, which shows as a cell with a line
                # break and a whole row's worth of separators.
                spans = start + reader.line_num > at + 1
                if spans and any("\n" in c and c.count(separator) >= width - 1 for c in cells):
                    raise csv.Error
                cells += [""] * (width - count)
                rows.append([*(cells[i] or None for i in columns.values()), count, at + 1])
                at = start + reader.line_num
        except csv.Error:
            at += 1
            rows.append([*("?" for _ in columns), _UNCLOSED, at])
    schema = {**dict.fromkeys(columns, pl.String), "fields": pl.Int64, "line": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


def _with_faults(rows: pl.DataFrame, form: _Form) -> pl.DataFrame:
    if "fields" not in rows.columns:
        return rows
    fields = pl.col("fields")
    fault = (
        pl.when(fields == _UNCLOSED)
        .then(pl.lit("the row has a quote that is not closed, or a stray carriage return"))
        .when(~fields.is_between(form.least, form.width))
        .then(pl.format(f"the row has {{}} fields where {form.width} are expected", fields))
    )
    return rows.with_columns(fault=fault).drop("fields")
