"""Read access to a complete result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.base.tables import TABLES
from segmenter.config.validation import suggest
from segmenter.store.folders import Folder, open_folder
from segmenter.store.manifest import Manifest, TableFile, read_manifest
from segmenter.store.pieces import chunks_of, load_rows
from segmenter.store.table_files import read_symbols, read_table, scan_table
from segmenter.tape.lineup import line_up
from segmenter.tape.merge import merge_rows

STORED_TABLES = [name for name in TABLES if name != "trades"]


@dataclass
class Stored:
    folder: Folder
    manifest: Manifest
    _loaded: dict[str, pl.DataFrame] = field(default_factory=dict)

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> "Stored":
        folder = open_folder(location)
        if (manifest := read_manifest(folder)) is None:
            raise InputError(
                f"{folder.location}: there is no complete result here. "
                "Name the folder that was given to --out, or run first."
            )
        return cls(folder, manifest)

    @property
    def methods(self) -> list[str]:
        return list(self.manifest.parameters["methods"])

    def _files(self, table: str) -> list[TableFile]:
        if table not in self.manifest.tables:
            raise InputError(f"there is no table {shown(table)}. {suggest(table, STORED_TABLES)}")
        return self.manifest.tables[table]

    def read(self, table: str) -> pl.DataFrame:
        if table not in self._loaded:
            self._loaded[table] = read_table(self.folder, self._files(table))
        return self._loaded[table]

    def scan(self, table: str) -> pl.LazyFrame:
        return scan_table(self.folder, self._files(table))

    def rows_of(self, table: str, symbols: Sequence[str]) -> pl.DataFrame:
        return read_symbols(self.folder, table, self._files(table), sorted(symbols))

    def trades(self, symbols: Sequence[str]) -> pl.DataFrame:
        """These symbols' merged rows, as they were segmented."""
        symbols = sorted(symbols)
        frames = load_rows(self.folder, chunks_of(self.read("chunks"), symbols), symbols)
        lineup = line_up(self.manifest.inputs, self.manifest.parameters["row_order"])
        return merge_rows(frames, lineup.entries, skip_bad_rows=True).trades
