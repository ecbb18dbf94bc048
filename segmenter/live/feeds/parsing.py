"""Parsing a watched file, or the lines appended to it, with the same reader that `run` uses."""

import io
import itertools
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from typing import IO

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.settings import Parsing, Reading, section
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import Batch, in_time_order, moment, trades_of
from segmenter.live.feeds.copies import Copies, first_trade_key
from segmenter.tape.account import input_notes
from segmenter.tape.files.sources.source import Source
from segmenter.tape.findings import BUY_SIDE, SELL_SIDE, FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import DROP_REASONS, Ledger, Row, has_id, id_columns, id_of
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.merging.merge import Merged, merge_rows
from segmenter.tape.merging.repeats import ReusedIdError
from segmenter.tape.reading.file import readers
from segmenter.tape.reading.whole_input import parse_input
from segmenter.tape.values.doubts import Hints

# This many of a file's first lines are put in front of each addition, so that the reader can
# recognise the header and the layout.
_HEAD_LINES = 60
# A file is refused only once it has this many lines, since with fewer its header may still be to
# come.
_FEWEST_TO_JUDGE = 5
# On a tape with one row per side, a row waits for its other side through at most this many
# additions to the file.
_TURNS_TO_PAIR = 3
Frames = list[pl.DataFrame]


def live_options(given: Parsing) -> ReadOptions:
    """The reading options of a watch, which always skips bad rows so that none can stop a feed."""
    reading = Reading(**section(given, Parsing))
    return ReadOptions.of(replace(reading, skip_bad_rows=True), truth=True)


def note_dropped(ledger: Ledger, faults: Faults) -> None:
    """Report to `faults` the rows that merging dropped.

    Duplicates and cancelled trades are no loss, so they are only counted and not set aside.
    """
    for name in ("duplicates", "cancelled"):
        faults.skipped[DROP_REASONS[name]] += sum(ledger.dropped[name].values())
    # The ledger's bad rows are buy or sell rows whose other side never arrived.
    faults.skip_bad_rows(ledger.bad_rows)


class GrowingTable:
    """Parses one file or pipe from its start, a few lines at a time as they arrive."""

    def __init__(self, name: str, options: ReadOptions, faults: Faults) -> None:
        self._name, self._options, self._faults = name, options, faults
        self._head: list[bytes] = []
        self._unread, self._lines = b"", 0
        self._lone = pl.DataFrame()
        self._copies: Copies | None = None
        # Whether the file's rows run backwards in time, so that a half-saved file lacks its
        # earliest trades.
        self.goes_back = False

    def add_lines(self, lines: bytes, is_last: bool = False) -> Batch:
        """Parse lines that were appended to the file, and return their trades.

        Lines that cannot be read are set aside, or kept for another try if the header may be still
        to come. `is_last` means that no more lines will follow.
        """
        lines, self._unread = self._unread + lines, b""
        try:
            return self._read_lines(lines) if lines else Batch()
        except InputError as error:
            count = lines.count(b"\n")
            if self._copies or count >= 2 * _FEWEST_TO_JUDGE:
                return self._around_the_fault(lines, error)
            if is_last or self._lines + count >= _FEWEST_TO_JUDGE:
                raise
            self._unread = lines
            return Batch()

    def read_whole(self, stream: IO[bytes]) -> Batch:
        """Parse a whole file, for a format whose additions cannot be read on their own."""
        return self._merged(*self._parse(stream))

    def end(self) -> None:
        """Mark the end of the input, and skip any row that is still waiting for its other side."""
        cause = "the trade has no row for its other side"
        lone = [self._described(row) | {"cause": cause} for row in self._lone.to_dicts()]
        if lone:
            self._faults.skip("bad row", lone, f"{self._name}, line {lone[0]['line']}: {cause}.")
        self._lone = pl.DataFrame()

    def _around_the_fault(self, lines: bytes, error: InputError) -> Batch:
        middle = lines.rfind(b"\n", 0, len(lines) // 2) + 1 or lines.find(b"\n") + 1
        if middle == len(lines):
            self._lines += 1
            cause = str(error).partition(": ")[2]
            text = lines.decode(errors="backslashreplace").rstrip("\r\n")
            row = {"file": self._name, "line": self._lines, "row": text, "cause": cause}
            self._faults.skip("bad row", [row], f"{self._name}, line {self._lines}: {cause}")
            return Batch()
        first, second = self.add_lines(lines[:middle]), self.add_lines(lines[middle:])
        trades = in_time_order(pl.concat([first.trades, second.trades]))
        return Batch(trades, first.clock or second.clock)

    def _read_lines(self, lines: bytes) -> Batch:
        with tempfile.TemporaryFile() as stream:
            stream.writelines([*self._head, lines])
            stream.flush()
            records, *tables = self._parse(stream)
        # The repeated first lines are dropped, and the new ones are numbered as in the whole file.
        is_new = pl.col("line") > len(self._head)
        line = pl.col("line") + self._lines - len(self._head)
        new, bad = ([rows.filter(is_new).with_columns(line) for rows in part] for part in tables)
        batch = self._merged(records, new, bad)
        self._head += itertools.islice(io.BytesIO(lines), _HEAD_LINES - len(self._head))
        self._lines += lines.count(b"\n")
        return batch

    def _parse(self, stream: IO[bytes]) -> tuple[list[FileRecord], Frames, Frames]:
        """Parse a stream into its file record (in a list), its rows and its bad rows."""
        frames, bad_rows = Frames(), Frames()
        source = Source(self._name, stream.seek(0, io.SEEK_END), "")

        def parse(_: object, hints: Mapping[str, Hints]) -> list[FileRecord]:
            record = FileRecord(self._name, 0, "", "")
            frames.clear()
            bad_rows.clear()
            for reader in readers(source, stream, self._options, hints.get(self._name, {}), record):
                reader.bad_rows = bad_rows
                reader.read(frames.append)
                reader.part.key = str(len(record.parts))
                record.parts.append(reader.part)
            return [record]

        return parse_input([source], {}, parse), frames, bad_rows

    def _merged(self, records: list[FileRecord], frames: Frames, bad_rows: Frames) -> Batch:
        lineup = line_up(records, self._options.given)
        merged = None
        if frames and lineup.entries:
            rows = pl.concat(frames, how="diagonal")
            merged = self._merge(self._with_both_sides(rows, lineup.entries[0].number), lineup)
        for rows in bad_rows:
            self._faults.skip_bad_rows(rows)
        if merged is None:
            return Batch()
        note_dropped(merged.ledger, self._faults)
        if merged.trades.is_empty():
            return Batch()
        trades = trades_of(merged.trades, lineup.clock)
        if self._copies is None:
            for note in input_notes(records, lineup, [], self._options.given.row_order):
                self._faults.warn_once(note)
            is_newest_first = lineup.entries[0].newest_first
            self.goes_back = is_newest_first or any(
                part.steps_back > part.steps_forward for part in lineup.parts
            )
            origin = first_trade_key(merged.trades, lineup.clock, is_newest_first)
            self._copies = Copies(origin, trades["time"][0], lineup.clock)
        return Batch(self._copies.named(trades), lineup.clock)

    def _merge(self, rows: pl.DataFrame, lineup: Lineup) -> Merged:
        """Merge the rows as `run` does, except that a reused trade id is not an error.

        If two different trades share an id, trades are identified by their id and time together.
        """
        try:
            return merge_rows([rows], lineup.entries, lineup.rules)
        except ReusedIdError as error:
            self._faults.warn_once(f"{error.finding} Both count, unless they have the same time.")
        identity = pl.struct("symbol", "time", "kind", *id_columns(rows))
        is_distinct = identity.is_first_distinct() | ~has_id(rows)
        distinct = rows.filter(is_distinct)
        if reused := [self._described(row) for row in rows.filter(~is_distinct).to_dicts()]:
            first = f"{self._name}, line {reused[0]['line']}: another row has its id and time."
            self._faults.skip("reused id", reused, first)
        entries = [entry._replace(hashed_ids=True) for entry in lineup.entries]
        return merge_rows([distinct], entries, lineup.rules)

    def _described(self, row: Row) -> Row:
        """Describe a parsed row for the set-aside file, when its original text is no longer at
        hand.
        """
        values = (f"{name} {row[name]}" for name in ("symbol", "buyer", "seller", "size", "price"))
        text = ", ".join([f"id {id_of(row)}", f"time {moment(row['time'] or 0)}", *values])
        return {"file": self._name, "line": row["line"], "row": text}

    def _with_both_sides(self, rows: pl.DataFrame, part: int) -> pl.DataFrame:
        """Return the rows whose trades are complete.

        On a tape with one row per side, a row that lacks its other side is held back, since that
        may arrive with the next lines.
        """
        is_side = pl.col("kind").is_in([BUY_SIDE, SELL_SIDE])
        if self._lone.is_empty() and not rows.select(is_side.any()).item():
            return rows
        rows = rows.with_columns(turns=0)
        if self._lone.height:
            waiting = self._lone.with_columns(pl.col("turns") + 1, part=pl.lit(part, pl.Int64))
            rows = pl.concat([waiting, rows], how="diagonal")
        is_lone = is_side & (pl.len().over("symbol", *id_columns(rows)) == 1)
        waits = is_lone & (pl.col("turns") < _TURNS_TO_PAIR)
        self._lone = rows.filter(waits)
        return rows.filter(~waits).drop("turns")
