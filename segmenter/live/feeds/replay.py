"""A feed that replays finished files in the order of their trades."""

import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from threading import Event
from typing import Any

import polars as pl

from segmenter.base.errors import InputError
from segmenter.config.validation import require_symbols
from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import TRADES_A_BATCH, Batch, Batches, trades_of
from segmenter.live.feeds.parsing import Frames, note_dropped
from segmenter.tape.account import input_notes
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.source import Source
from segmenter.tape.findings import TIMELESS, FileRecord, Part
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import Ledger
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.reading.file import parse_sources
from segmenter.tape.reading.whole_input import parse_input
from segmenter.tape.values.doubts import Hints


class Replay:
    """A feed that plays finished files. The parsed rows wait on disk, so that only files that
    overlap in time are held at once.
    """

    def __init__(
        self, inputs: Any, out: str, options: ReadOptions, symbols: tuple[str, ...], faults: Faults
    ) -> None:
        self._sources, self._others = find_sources(inputs, {}, out)
        self._out, self._options, self._symbols, self._faults = out, options, symbols, faults
        # The largest number of trades played into this folder so far, and the checksum of those
        # trades.
        self._played = [0, 0]

    def saved(self) -> list[int]:
        return self._played

    def batches(self, stop: Event, saved: list[int] | None) -> Batches:
        self._played = saved or self._played
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            records, files, bad_rows = self._parse(Path(folder))
            lineup = line_up(records, self._options.given)
            self._require_same_start(trades for trades, _ in _stretches(lineup, files))
            for note in input_notes(records, lineup, self._others, self._options.given.row_order):
                self._faults.warn_once(note)
            for part in (part for record in records for part in record.parts):
                self._faults.skipped.update(
                    {reason: count for reason, count in part.dropped.items() if reason != "bad row"}
                )
            for rows in bad_rows:
                self._faults.skip_bad_rows(rows)
            count = checksum = 0
            for stretch, ledger in _stretches(lineup, files):
                note_dropped(ledger, self._faults)
                for trades in stretch.iter_slices(TRADES_A_BATCH):
                    if stop.is_set():
                        return
                    count, checksum = count + trades.height, _checksum(trades, checksum)
                    self._played = max(self._played, [count, checksum])
                    yield Batch(trades, lineup.clock, is_behind=True)

    def _require_same_start(self, stretches: Iterator[pl.DataFrame]) -> None:
        """Raise InputError unless the tape starts with the trades already played into this folder.
        A tape may grow between replays, but not change.
        """
        left, checksum = self._played[0], 0
        while left and (trades := next(stretches, None)) is not None:
            left, checksum = max(left - trades.height, 0), _checksum(trades.head(left), checksum)
        if left or checksum != self._played[1]:
            raise InputError(
                f"{self._out}: this folder holds the alerts of other trades under the same name. "
                "Choose another --out."
            )

    def _parse(self, folder: Path) -> tuple[list[FileRecord], Mapping[int, list[Path]], Frames]:
        """Parse the input into Parquet files in `folder`.

        Returns the input files' records, the Parquet files that hold each table's rows (by the
        table's number), and the bad rows.
        """
        bad_rows: dict[str, Frames] = {}
        files, written, symbols = defaultdict(list), list[Path](), set[str]()

        def keep(rows: pl.DataFrame) -> None:
            written.append(folder / str(len(written)))
            rows.write_parquet(written[-1], compression="lz4")
            symbols.update(rows["symbol"].unique().drop_nulls())
            for number in rows["part"].unique():
                files[number].append(written[-1])

        def parse(wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
            outcomes = parse_sources(wanted, self._options, keep, hints, {})
            bad_rows.update((record.path, bad or []) for record, bad in outcomes)
            return [record for record, _ in outcomes]

        records = parse_input(self._sources, {}, parse)
        require_symbols(self._symbols, sorted(symbols))
        return records, files, [rows for of_file in bad_rows.values() for rows in of_file]


def _checksum(trades: pl.DataFrame, earlier: int) -> int:
    text = trades.select("symbol", "time", "buyer", "seller", "size", "price")
    return zlib.crc32(text.write_csv(include_header=False).encode(), earlier)


def _stretches(
    lineup: Lineup, files: Mapping[int, list[Path]]
) -> Iterator[tuple[pl.DataFrame, Ledger]]:
    for group in _overlapping(lineup):
        numbers = [part.number for part in group]
        paths = dict.fromkeys(path for number in numbers for path in files[number])
        frames = [pl.read_parquet(path).filter(pl.col("part").is_in(numbers)) for path in paths]
        entries = [entry for entry in lineup.entries if entry.number in set(numbers)]
        merged, ledger = merge_rows(frames, entries, lineup.rules)
        yield trades_of(merged, lineup.clock), ledger


def _overlapping(lineup: Lineup) -> Iterator[list[Part]]:
    group, end = list[Part](), 0
    for part in lineup.parts:
        if group and lineup.clock not in TIMELESS and (part.first_time or 0) > end:
            yield group
            group = []
        end = max(end, part.last_time or 0) if group else part.last_time or 0
        group.append(part)
    yield group
