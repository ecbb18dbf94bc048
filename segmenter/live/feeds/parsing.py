"""Reading a file, or the lines that have been added to one, with the reader of a run."""

import logging
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.settings import Parsing, Reading, section
from segmenter.live.feeds.batch import Batch, batch_of
from segmenter.tape.account import input_notes
from segmenter.tape.files.sources.source import Source
from segmenter.tape.findings import BUY_SIDE, SELL_SIDE, FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import DROP_REASONS, id_columns
from segmenter.tape.merging.lineup import line_up
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.reading.file import parse_sources, readers
from segmenter.tape.reading.whole_input import parse_input
from segmenter.tape.values.doubts import Hints

log = logging.getLogger("segmenter")
# So many of a file's first lines are read again with each addition, to tell its layout.
_HEAD_LINES = 60
# With fewer lines, a title may still wait for its header.
_FEWEST_TO_JUDGE = 5
# A side waits for its other side for so many additions.
_TURNS_TO_PAIR = 3


def live_options(given: Parsing) -> ReadOptions:
    """A bad row must not stop a feed."""
    reading = Reading(**section(given, Parsing))
    return ReadOptions.of(replace(reading, skip_bad_rows=True), truth=True)


class GrowingTable:
    """One file or pipe. Each call gives only the trades that no call before has given."""

    def __init__(self, name: str, options: ReadOptions, skipped: Counter[str]) -> None:
        self._name, self._options, self._skipped = name, options, skipped
        self._head: list[bytes] = []
        self._unread: list[bytes] = []
        self._lines = 0
        self._lone = pl.DataFrame()
        # For a file that is read whole each time: the rows of each of its tables so far.
        self._given: dict[str, int] = {}
        self._has_trades = False

    def add_lines(self, lines: list[bytes], is_last: bool = False) -> Batch:
        lines, self._unread = self._unread + lines, []
        try:
            return self._read_lines(lines) if lines else Batch()
        except InputError as error:
            if self._has_trades:
                return self._around_the_fault(lines, error)
            if is_last or self._lines + len(lines) >= _FEWEST_TO_JUDGE:
                raise
            self._unread = lines
            return Batch()

    def _around_the_fault(self, lines: list[bytes], error: InputError) -> Batch:
        if len(lines) == 1:
            self._lines += 1
            self._skip(
                "bad row", 1, f"{self._name}, line {self._lines}: {str(error).partition(': ')[2]}"
            )
            return Batch()
        first, second = (
            self.add_lines(own) for own in (lines[: len(lines) // 2], lines[len(lines) // 2 :])
        )
        return Batch(pl.concat([first.trades, second.trades]), first.clock or second.clock)

    def _read_lines(self, lines: list[bytes]) -> Batch:
        frames, bad_rows = list[pl.DataFrame](), list[pl.DataFrame]()
        content = b"".join(self._head + lines)
        source = Source(self._name, len(content), "")

        def parse(_: object, hints: Mapping[str, Hints]) -> list[FileRecord]:
            record = FileRecord(self._name, 0, "", "")
            bad_rows.clear()
            for reader in readers(source, stream, self._options, hints.get(self._name, {}), record):
                reader.bad_rows = bad_rows
                reader.read(frames.append)
                record.parts.append(reader.part)
            return [record]

        with tempfile.TemporaryFile() as stream:
            stream.write(content)
            stream.flush()
            records = parse_input([source], {}, parse)
        # The lines are numbered as in the whole file.
        is_new, line = (
            pl.col("line") > len(self._head),
            pl.col("line") + self._lines - len(self._head),
        )
        new, bad = (
            [own.filter(is_new).with_columns(line) for own in rows] for rows in (frames, bad_rows)
        )
        batch = self._merged(records, new, bad)
        self._head += lines[: _HEAD_LINES - len(self._head)]
        self._lines += len(lines)
        return batch

    def read_whole(self, source: Source) -> Batch:
        """For a format that cannot be read from the middle. Its earlier rows are passed over."""
        frames, bad_rows = list[pl.DataFrame](), list[pl.DataFrame]()

        def parse(_: object, hints: Mapping[str, Hints]) -> list[FileRecord]:
            ((record, bad),) = parse_sources([source], self._options, frames.append, hints, {})
            bad_rows[:] = bad or []
            return [record]

        records, new = parse_input([source], {}, parse), []
        for part in records[0].parts:
            own = [frame.filter(part=part.number) for frame in frames]
            # A file that was replaced by a shorter one holds other trades.
            given = self._given.get(part.name, 0)
            last = max((frame["line"].to_numpy().max() for frame in own if frame.height), default=0)
            has_ids = not part.rows_without_id
            new += [
                frame.filter(pl.col("line") > given * (last >= given and not has_ids))
                for frame in own
            ]
            self._given[part.name] = last
        return self._merged(records, new, bad_rows)

    def _merged(
        self, records: list[FileRecord], frames: list[pl.DataFrame], bad_rows: list[pl.DataFrame]
    ) -> Batch:
        lineup = line_up(records, self._options.given)
        for rows in filter(len, bad_rows):
            file, line, _, reason, *_ = rows.row(0)
            self._skip("bad row", rows.height, f"{file}, line {line}: {reason}.")
        if not (frames and lineup.entries):
            return Batch()
        if not self._has_trades:
            for note in input_notes(records, lineup, [], self._options.given.row_order):
                log.warning("%s", note)
        rows = self._with_both_sides(pl.concat(frames, how="diagonal"), lineup.entries[0].number)
        trades, ledger = merge_rows([rows], lineup.entries, lineup.rules)
        for name in ("duplicates", "cancelled", "lone_sides"):
            self._skipped[DROP_REASONS[name]] += sum(ledger.dropped[name].values())
        self._has_trades = True
        return batch_of(trades, lineup.clock)

    def _with_both_sides(self, rows: pl.DataFrame, part: int) -> pl.DataFrame:
        """Where a trade is two rows, the second may come with the next lines."""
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

    def _skip(self, reason: str, count: int, first: str) -> None:
        # The first few are named, and then ever fewer, so that a broken feed cannot fill a log.
        before, self._skipped[reason] = self._skipped[reason], self._skipped[reason] + count
        if before < 10 or before.bit_length() < self._skipped[reason].bit_length():
            log.warning("Skipped %s (%d so far)", first, self._skipped[reason])
