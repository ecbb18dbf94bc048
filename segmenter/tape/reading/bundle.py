"""Parsing many small tables together, as one *bundle*.

Each Polars call has a fixed cost, which would dominate on an input with a file for each symbol and
day.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import polars as pl

from segmenter.base.errors import InputError
from segmenter.core.arrays import Ints, bounds_of
from segmenter.tape.files.formats.csv import DelimitedTable, parse_bodies
from segmenter.tape.reading.table_reader import Sink, TableReader
from segmenter.tape.reading.tally import tally
from segmenter.tape.values.bundled_block import BundleParser, MixedError, tables_with
from segmenter.tape.values.parties import with_lone_sides

_SMALL_ROWS, _SMALL_BYTES = 10_000, 1 << 20
# A bundle is parsed once this many rows, or this many tables, are waiting.
_BUNDLE_ROWS, _BUNDLE_TABLES = 200_000, 1000


@dataclass
class _Waiting:
    reader: TableReader
    block: pl.DataFrame


class Bundler:
    """Reads tables, holding back the small ones to parse them together.

    A small table's rows reach the sink, and its `Part` record is complete, only after `flush`.
    """

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        # Small text tables are held as raw bytes, since even splitting a few lines into cells costs
        # Polars a millisecond.
        self._texts: dict[str, dict[TableReader, bytes]] = defaultdict(dict)
        self._blocks: dict[str, list[_Waiting]] = defaultdict(list)
        self._rows = self._tables = 0

    def read(self, reader: TableReader) -> None:
        table, match = reader.table, reader.match
        if match.layout.envelope or match.layout.echoes:
            reader.read(self._sink)
        elif isinstance(table, DelimitedTable):
            if (body := table.short_body(match.header, _SMALL_BYTES)) is None:
                reader.read(self._sink)
            else:
                self._texts[_likeness(reader)][reader] = body
                self._count(body.count(b"\n"))
        elif (block := _only_block(reader)) is None:
            reader.read(self._sink)
        else:
            self._blocks[_likeness(reader) + repr(block.schema)].append(_Waiting(reader, block))
            self._count(block.height)

    def _count(self, rows: int) -> None:
        self._rows, self._tables = self._rows + rows, self._tables + 1
        if self._rows >= _BUNDLE_ROWS or self._tables >= _BUNDLE_TABLES:
            self.flush()

    def flush(self) -> None:
        for likeness, bodies in self._texts.items():
            first = next(iter(bodies))
            blocks = parse_bodies(list(bodies.values()), first.match.header, first.wanted)
            for reader, block in zip(bodies, blocks, strict=True):
                if block is None:
                    reader.read(self._sink)
                else:
                    self._blocks[likeness].append(_Waiting(reader, block))
        for tables in self._blocks.values():
            _sift(tables)
            for waiting in self._parse([waiting for waiting in tables if waiting.block.height]):
                waiting.reader.parse(waiting.block.with_row_index("row"), self._sink)
            for waiting in tables:
                waiting.reader.finish()
        self._texts.clear()
        self._blocks.clear()
        self._rows = self._tables = 0

    def _parse(self, tables: list[_Waiting], may_retry: bool = True) -> list[_Waiting]:
        """Parse several tables as one, and return those that must be parsed alone."""
        if len(tables) < 2:
            return tables
        first, parts = tables[0].reader, [waiting.reader.part for waiting in tables]
        block, bounds = _joined(tables)
        table_of = np.arange(len(tables)).repeat(np.diff(bounds))
        block = block.with_columns(
            pl.Series(role, [waiting.reader.constants[role] for waiting in tables], pl.String)[
                table_of
            ]
            for role in first.constants
        )
        notes, misfits = [list(part.notes) for part in parts], set(range(len(tables)))
        parser = BundleParser(block, bounds, first.match, parts, first.options.given, first.hints)
        with suppress(MixedError, InputError):
            rows = parser.parse(first.table.usual_decimal)
            misfits = parser.misfits if may_retry or not parser.misfits else misfits
        if misfits:
            for part, earlier_notes in zip(parts, notes, strict=True):
                part.notes, part.evidence, part.doubts = earlier_notes, {}, {}
            left = self._parse(
                [waiting for at, waiting in enumerate(tables) if at not in misfits], False
            )
            return [tables[at] for at in sorted(misfits)] + left
        if (pattern := first.match.layout.lone_sides_in) is not None:
            rows = with_lone_sides(rows, pattern)
        numbers = np.array([part.number for part in parts]).take(table_of)
        rows = rows.with_columns(part=numbers)
        self._sink(tally(parts, bounds, rows, parser.clock))
        return []


def _likeness(reader: TableReader) -> str:
    match, decimal = reader.match, reader.table.usual_decimal
    columns = match.header, match.constants, match.fitting, reader.wanted
    return repr((match.layout.name, match.shape, columns, decimal, reader.hints))


def _only_block(reader: TableReader) -> pl.DataFrame | None:
    """Return a table's rows if they form a single small block with no malformed row.

    Otherwise return None, and leave the reader with all its blocks still to be read.
    """
    taken = list(islice(reader.blocks, 1))
    if taken and taken[0].height <= _SMALL_ROWS:
        taken += islice(reader.blocks, 1)
        if len(taken) == 1 and not ("fault" in taken[0].columns and taken[0]["fault"].count()):
            return taken[0]
    reader.blocks = chain((taken.pop(0) for _ in range(len(taken))), reader.blocks)
    return None


def _joined(tables: list[_Waiting]) -> tuple[pl.DataFrame, Ints]:
    blocks = [waiting.block for waiting in tables]
    return pl.concat(blocks, rechunk=True), bounds_of([block.height for block in blocks])


def _sift(tables: list[_Waiting]) -> None:
    block, bounds = _joined(tables)
    suspects = tables_with(tables[0].reader.sifter.suspects(block), bounds)
    for at, waiting in enumerate(tables):
        if at in suspects:
            waiting.block = waiting.reader.sifter.sift(waiting.block.with_row_index("row")).drop(
                "row"
            )
        else:
            waiting.block = waiting.reader.sifter.pass_over(waiting.block)
