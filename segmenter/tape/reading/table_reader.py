"""Reading one table: dropping the rows that are not trades, parsing the rest, and counting both."""

import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress

import polars as pl

from segmenter.base.columns import conform
from segmenter.base.errors import InputError, counted, shown
from segmenter.core.arrays import bounds_of
from segmenter.tape.files.file_names import column_of, name_columns
from segmenter.tape.files.table import Table
from segmenter.tape.files.text import ASSUMED_ENCODING
from segmenter.tape.findings import CANCELLATION, SKIP_ADVICE, Part
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.matching import match_layout
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.layouts.shapes import ONE_MEMBER
from segmenter.tape.reading.tally import tally
from segmenter.tape.values.block import BlockParser
from segmenter.tape.values.doubles import join_sides, may_have_doubles, without_repeated_pages
from segmenter.tape.values.echoes import Echoes
from segmenter.tape.values.parties import with_lone_sides
from segmenter.tape.values.sifting import Sifter

Sink = Callable[[pl.DataFrame], None]
# The error says that the file is probably misread if bad rows make up at least _LARGE_SHARE of a
# block, or if there are at least _MANY_ALIKE and all fail in the same column.
_LARGE_SHARE, _MANY_ALIKE = 0.2, 10


class TableReader:
    """Reads one table, filling in its record (`part`) and its `bad_rows` as it goes."""

    def __init__(self, table: Table, options: ReadOptions, hints: Mapping[str, str]) -> None:
        self.table, self.options, self.hints = table, options, hints
        self.folders = name_columns(table.name, options.given.file_name)
        self.match = match = match_layout(table, options, list(self.folders))
        self._date_from_name()
        self.part = _describe(table, match, options.given.lot_size)
        self.bad_rows: list[pl.DataFrame] = []
        self.sifter = Sifter(match, self.part)
        self._echoes = Echoes(match.layout, self.part) if match.layout.echoes else None
        self._clock = ""
        self.constants = {
            role: self.folders[match.column(role)] for role, at in match.positions.items() if at < 0
        }
        wanted = {role: at for role, at in match.positions.items() if at >= 0}
        # Unused columns are read too, to tell a true duplicate from a different row with the same
        # id. That is needless for a venue's layout, whose unused columns are known not to matter,
        # and for a table with no ids.
        if "trade_id" in wanted and not match.layout.is_venue:
            wanted |= {f"unread{at}": at for at in match.unused() if table.is_plain(at)}
        self.wanted, self.blocks = wanted, table.blocks(match.header, wanted)

    def _date_from_name(self) -> None:
        """Take the date from the file's name, if the layout says so and the user has named no
        other.
        """
        match, column = self.match, column_of("date")
        if match.layout.file_name and "date" not in (*match.fitting, *self.options.given.columns):
            # A file name with no date is not an error here. If a date is needed, the later check
            # for times without dates reports it.
            with suppress(InputError):
                self.folders[column] = name_columns(self.table.name, match.layout.file_name)[column]
                match.fitting["date"] = [~len(match.constants)]
                match.constants.append(column)

    def read(self, sink: Sink) -> None:
        """Parse all the blocks that are left."""
        for raw in self.blocks:
            self.parse(self.sifter.sift(raw.with_row_index("row")), sink, raw["line"][-1])
        if self._echoes is not None and (rest := self._echoes.rest()) is not None:
            self._give(rest, sink)
        self.finish()

    def parse(self, block: pl.DataFrame, sink: Sink, last_line: int | None = None) -> None:
        """Parse a block from which non-trade rows have been removed, and pass its rows
        to `sink`.
        """
        if block.is_empty():
            return
        part, given = self.part, self.options.given
        block = block.with_columns(pl.lit(v, pl.String).alias(k) for k, v in self.constants.items())
        parser = BlockParser(block, self.match, part, given, self.hints)
        rows = parser.parse(self.table.usual_decimal)
        faults = _first_faults(block, parser.faults, self.match)
        if faults.height:
            if not given.skip_bad_rows:
                if faults["line"][0] == last_line and next(self.blocks, None) is None:
                    self.sifter.finish()  # A broken last line is better reported as a cut-off file.
                raise _bad_row_error(part, faults, block.height)
            is_bad = block["row"].is_in(faults["row"].implode())
            texts = self.table.row_texts(block.filter(is_bad))
            saved = faults.with_columns(file=pl.lit(part.name), row=texts, symbol=None)
            self.bad_rows.append(conform(saved, "bad_rows"))
            part.drop("bad row", faults.height)
            rows = rows.filter(~is_bad)
        rows, self._clock = _without_zeros(rows, part), parser.clock
        self._give(rows if self._echoes is None else self._echoes.take(rows), sink)

    def _give(self, rows: pl.DataFrame, sink: Sink) -> None:
        layout, part = self.match.layout, self.part
        if layout.paged and not rows["id"].count():
            rows = without_repeated_pages(rows, part)
        if self.match.shape == ONE_MEMBER and may_have_doubles(rows).any():
            rows = join_sides(rows, part, was_told=not self._assumes_one_member)
        if layout.lone_sides_in is not None:
            rows = with_lone_sides(rows, layout.lone_sides_in)
        if rows.height:
            sink(
                tally(
                    [part],
                    bounds_of([rows.height]),
                    rows.with_columns(part=part.number),
                    self._clock,
                )
            )

    @property
    def _assumes_one_member(self) -> bool:
        is_told = self.options.given.shape is not None or self.options.forced is not None
        return self.match.layout.name == ONE_MEMBER and not is_told

    def finish(self) -> None:
        part, table = self.part, self.table
        self.sifter.finish()
        if self._assumes_one_member and "counterparty" not in part.columns and part.kept:
            part.note("names one member a row, so the other side of each trade is undisclosed")
        part.rows += table.other_lines
        part.drop("line of another kind", table.other_lines)
        for note in table.notes:
            part.note(note)
        part.format, part.encoding = table.format, table.encoding
        if table.encoding == ASSUMED_ENCODING and self.options.given.encoding is None:
            part.note("is not UTF-8 and was read as cp1252; --encoding names another")


def _without_zeros(rows: pl.DataFrame, part: Part) -> pl.DataFrame:
    """Drop the rows with a size of zero, which are no trades. In a cancellation, a zero only means
    that no size is given.
    """
    if not (rows["size"] == 0).any():
        return rows
    size = pl.col("size")
    kept = rows.filter(size.ne_missing(0) | (pl.col("kind") >= CANCELLATION))
    part.drop("size of zero", rows.height - kept.height)
    return kept.with_columns(pl.when(size != 0).then(size))


def _describe(table: Table, match: Match, lot_size: float | None) -> Part:
    part = Part(
        name=table.name,
        # The table's number is random, so that workers can pick unique numbers without
        # coordinating.
        number=secrets.randbits(52),
        layout=match.layout.name,
        format=table.format,
        encoding=table.encoding,
        unit=table.unit,
        columns={
            role: match.column(role) for role in match.positions if not role.startswith("drop")
        },
        unused=list(match.unused().values()),
        usual_row_order=match.layout.row_order,
        hashed_ids=not match.layout.ids_give_order,
        equal_rows_are_trades=match.layout.equal_rows_are_trades,
        own_fills=match.layout.own_fills,
        lot_size=lot_size or match.layout.lot_size,
        notes=list(match.notes),
    )
    has_header = match.header.cells[:1] != ["field 1"]
    if (above := match.header.line - has_header) > 0:
        part.note(
            f"has {counted(above, table.unit)} above the {'header' if has_header else 'trades'}"
        )
    return part


def _first_faults(
    block: pl.DataFrame, faults: list[tuple[str, pl.Series, str]], match: Match
) -> pl.DataFrame:
    """A table of the block's bad rows, each with its line and the column and reason of its first
    fault.
    """
    found = [
        pl.DataFrame(
            schema={"row": pl.UInt32, "line": pl.Int64, "column": pl.String, "reason": pl.String}
        )
    ]
    if "fault" in block.columns:
        found.append(block.drop_nulls("fault").select("row", "line", column=None, reason="fault"))
    for role, mask, cause in faults:
        rows = block.filter(mask)
        values = [
            "an empty cell" if value is None else shown(value)
            for value in rows[role].cast(pl.String)
        ]
        reasons = pl.Series([f"{value} {cause}" for value in values], dtype=pl.String)
        found.append(
            rows.select("row", "line").with_columns(
                column=pl.lit(match.column(role)), reason=reasons
            )
        )
    if len(found) == 1:
        return found[0]
    return pl.concat(found, how="vertical_relaxed").unique("row", keep="first").sort("row")


def _bad_row_error(part: Part, faults: pl.DataFrame, rows: int) -> InputError:
    _, line, column, reason = faults.row(0)
    place = f"{part.name}, {part.unit} {line}" + (f", column {column}" if column else "")
    others = f" At least {counted(faults.height - 1, 'more row')} cannot be read."
    in_column = faults["column"].eq_missing(column).sum()
    are_alike = in_column == faults.height >= _MANY_ALIKE
    if are_alike or faults.height >= max(2, _LARGE_SHARE * rows):
        common = f"fail in the column {column}" if column else "have the wrong shape"
        advice = (
            f"Of {counted(rows, 'row')} looked at, {in_column:,} {common}. So the file is probably "
            "misread, and skipping them would lose trades. Name the right column with "
            "--column ROLE=NAME, or say in a layout file's `drop` which rows are no trades."
        )
    else:
        advice = SKIP_ADVICE
    return InputError(f"{place}: {reason}.{others if faults.height > 1 else ''} {advice}")
