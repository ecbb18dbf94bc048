"""The reading stage: parsing new and changed files, and updating the trade store's index."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from segmenter.base.errors import InputError, listed
from segmenter.config.settings import Settings
from segmenter.pipeline.engine.runner import Runner
from segmenter.pipeline.read.tasks import FileReading
from segmenter.store.holding.claim import Claim
from segmenter.store.trades.pieces import INDEX
from segmenter.tape.account import RowCounts
from segmenter.tape.files.sources.source import Source
from segmenter.tape.findings import FileRecord
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.reading.whole_input import parse_input


@dataclass
class Intake:
    """The whole input, as the trade store now holds it."""

    digest: str
    records: list[FileRecord]
    lineup: Lineup
    index: dict[str, pl.DataFrame]
    # The bad rows of each file that this run has parsed, keyed by its path.
    bad_rows: dict[str, list[pl.DataFrame]]

    def no_trades(self, rows: RowCounts) -> InputError:
        return InputError(
            f"{listed([record.path for record in self.records], 3)}: the input holds no trades "
            f"({rows.sentence()}). `segmenter inspect` shows how it is read."
        )


def ingest(
    sources: Sequence[Source], options: ReadOptions, settings: Settings, held: Claim, runner: Runner
) -> Intake:
    folder, earlier, digest = held.folder, held.earlier, options.digest()
    # A result with no table `groups` has an older index that is not broken down by day, so its
    # files are parsed again.
    is_read_alike = (
        earlier is not None
        and earlier.manifest.reading_digest == digest
        and "groups" in earlier.manifest.tables
    )
    known = {r.path: r for r in earlier.records} if earlier and is_read_alike else {}
    reading = FileReading(options, folder, known, runner, settings.orders)
    if earlier and known:
        reading.indexes.append({name: earlier.read(name) for name in INDEX})
    records = parse_input(sources, known, reading.read)
    index = _index_of(records, reading.indexes)
    return Intake(digest, records, line_up(records, settings), index, reading.bad_rows)


def _index_of(
    records: Sequence[FileRecord], indexes: Sequence[dict[str, pl.DataFrame]]
) -> dict[str, pl.DataFrame]:
    """The trade store's index, for the files that are in the input now."""
    chunks, holdings = (pl.concat([index[name] for index in indexes]) for name in INDEX)
    numbers = [part.number for record in records for part in record.parts]
    pieces = {piece for record in records for piece in (record.piece, *record.further_pieces)}
    return {
        "chunks": chunks.filter(pl.col("piece").is_in(list(pieces))),
        "holdings": holdings.filter(pl.col("part").is_in(numbers)),
    }
