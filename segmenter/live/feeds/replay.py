"""Finished files, in the order of their trades."""

import logging
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from threading import Event
from typing import Any

import polars as pl

from segmenter.config.validation import require_symbols
from segmenter.live.feeds.batch import Batch, Batches, batch_of
from segmenter.tape.account import input_notes
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.source import Source
from segmenter.tape.findings import TIMELESS, FileRecord, Part
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import DROP_REASONS
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.reading.file import parse_sources
from segmenter.tape.reading.whole_input import parse_input
from segmenter.tape.values.doubts import Hints

_TRADES_A_BATCH = 50_000


class Replay:
    """The parsed rows wait on disk, so that only files that overlap in time are held at once."""

    def __init__(
        self, inputs: Any, out: str, options: ReadOptions, symbols: tuple[str, ...]
    ) -> None:
        self._sources, self._others = find_sources(inputs, {}, out)
        self._options, self._symbols = options, symbols
        self.skipped = Counter[str]()

    def batches(self, stop: Event) -> Batches:
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            records, files = self._parse(Path(folder))
            lineup = line_up(records, self._options.given)
            for note in input_notes(records, lineup, self._others, self._options.given.row_order):
                logging.getLogger("segmenter").warning("%s", note)
            for part in (part for record in records for part in record.parts):
                self.skipped.update(part.dropped)
            for group in _overlapping(lineup):
                numbers = [part.number for part in group]
                paths = dict.fromkeys(path for number in numbers for path in files[number])
                frames = [
                    pl.read_parquet(path).filter(pl.col("part").is_in(numbers)) for path in paths
                ]
                entries = [entry for entry in lineup.entries if entry.number in set(numbers)]
                trades, ledger = merge_rows(frames, entries, lineup.rules)
                for name in ("duplicates", "cancelled", "lone_sides"):
                    self.skipped[DROP_REASONS[name]] += sum(ledger.dropped[name].values())
                for own in batch_of(trades, lineup.clock).trades.iter_slices(_TRADES_A_BATCH):
                    if stop.is_set():
                        return
                    yield Batch(own, lineup.clock)

    def _parse(self, folder: Path) -> tuple[list[FileRecord], Mapping[int, list[Path]]]:
        """The records, and by each table's number the files that hold its rows."""
        files, written, symbols = defaultdict(list), list[Path](), set[str]()

        def keep(rows: pl.DataFrame) -> None:
            written.append(folder / str(len(written)))
            rows.write_parquet(written[-1], compression="lz4")
            symbols.update(rows["symbol"].unique().drop_nulls())
            for number in rows["part"].unique():
                files[number].append(written[-1])

        def parse(wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
            return [record for record, _ in parse_sources(wanted, self._options, keep, hints, {})]

        records = parse_input(self._sources, {}, parse)
        require_symbols(self._symbols, sorted(symbols))
        return records, files


def _overlapping(lineup: Lineup) -> Iterator[list[Part]]:
    group, end = list[Part](), 0
    for part in lineup.parts:
        if group and lineup.clock not in TIMELESS and (part.first_time or 0) > end:
            yield group
            group = []
        end = max(end, part.last_time or 0) if group else part.last_time or 0
        group.append(part)
    yield group
