"""Read access to a complete result."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any

import polars as pl

from segmenter.base.columns import ORDER_TABLES, PATCH_TABLES, STORED_TABLES, among
from segmenter.base.errors import InputError, shown
from segmenter.base.remote import StorageOptions
from segmenter.config.settings import DateWindow, Listing, Reading, make_settings
from segmenter.config.validation import suggest
from segmenter.store.folders import Folder, open_folder
from segmenter.store.inputs import records_in
from segmenter.store.manifest import Manifest, TableFile, read_manifest
from segmenter.store.table_files import (
    UNREADABLE,
    are_in_order,
    has_fewer_rows,
    reaches,
    read_file,
    read_table,
    scan_table,
)
from segmenter.store.trades.pieces import chunks_of, load_rows
from segmenter.tape.findings import FileRecord
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.merging.merge import merge_rows

NO_PATCHES = (
    "This result has no patches, because of --no-patches. Run again without it to add them."
)
_EARLIER_RELEASE = (
    "because an earlier release made it. Run the same command into its folder again to add them."
)
# The sort keys of these tables. Other tables are sorted by symbol, and then in stored order.
_ORDER_OF = {
    "orders": ["symbol", "member", "first_tick"],
    "order_impact": ["symbol", "member", "first_tick"],
    "campaigns": ["symbol", "member", "first_date"],
}


@dataclass
class Stored:
    folder: Folder
    manifest: Manifest
    chosen_max_q: float | None = None
    # A table of fewer rows than this stays in memory once all its symbols have been scanned. That
    # pays for a reader who asks many questions, since a large table's parts are slow to open.
    rows_to_keep: int = 0
    # A cache of tables that an older result lacks and that were computed on reading, keyed by the
    # symbols that they cover.
    made_anew: dict[tuple[str, ...] | None, dict[str, pl.DataFrame]] = field(default_factory=dict)
    _loaded: dict[str, pl.DataFrame] = field(default_factory=dict)
    _kept: dict[str, pl.DataFrame] = field(default_factory=dict, init=False)

    @classmethod
    def open(
        cls,
        location: str | os.PathLike[str],
        max_q: float | None = None,
        storage_options: StorageOptions | None = None,
    ) -> "Stored":
        make_settings({"max_q": max_q}, Listing)
        return cls.in_folder(open_folder(location, storage_options), max_q)

    @classmethod
    def in_folder(cls, folder: Folder, max_q: float | None = None) -> "Stored":
        if (manifest := read_manifest(folder)) is None:
            raise InputError(
                f"{folder.location}: there is no complete result here. "
                "Name the folder that was given to --out, or run first."
            )
        return cls(folder, manifest, max_q)

    @property
    def methods(self) -> list[str]:
        return list(self.manifest.parameters["methods"]) if self.has_patches else []

    @property
    def has_patches(self) -> bool:
        return "patches" in self.manifest.tables

    def require_patches(self) -> None:
        if not self.has_patches:
            raise InputError(f"{self.folder.location}: {NO_PATCHES}")

    @property
    def has_orders(self) -> bool:
        return "orders" in self.manifest.tables

    @property
    def has_kinds(self) -> bool:
        """Whether the orders have ids, kinds and fills, which format version 2 lacks."""
        return "order_fills" in self.manifest.tables

    @cached_property
    def has_confidence(self) -> bool:
        return self.has_orders and "confidence" in self.scan("orders").collect_schema()

    @property
    def min_confidence(self) -> float | None:
        """The run's `min_confidence`, which applies unless the reader gives another."""
        return self.manifest.parameters.get("min_confidence")

    @property
    def max_q(self) -> float:
        """The largest q of an order that is shown: the reader's choice, or else the run's."""
        usual = self.manifest.parameters.get("max_q", Listing.max_q)
        return float(usual if self.chosen_max_q is None else self.chosen_max_q)

    def why_no_orders(self) -> str:
        if self.manifest.format_version == 1:
            return f"This result has no orders, {_EARLIER_RELEASE}"
        return (
            "This result has no orders, because of --no-orders. Run again without it to add them."
        )

    def why_no_kinds(self) -> str:
        if not self.has_orders:
            return self.why_no_orders()
        return f"These orders have no ids, kinds or fills, {_EARLIER_RELEASE}"

    def why_no_confidence(self) -> str:
        if not self.has_orders:
            return self.why_no_orders()
        return f"These orders have no confidence, {_EARLIER_RELEASE}"

    def require_kinds(self) -> None:
        if not self.has_kinds:
            raise InputError(f"{self.folder.location}: {self.why_no_kinds()}")

    def listed(self, table: str = "orders") -> pl.LazyFrame:
        """The rows of a table of orders whose q is at most `max_q`."""
        return self.scan(table).filter(pl.col("q") <= self.max_q)

    def _files(self, table: str) -> list[TableFile]:
        if table in ORDER_TABLES and not self.has_orders:
            raise InputError(f"{self.folder.location}: {self.why_no_orders()}")
        if table in PATCH_TABLES:
            self.require_patches()
        if table == "order_fills":
            self.require_kinds()
        if table not in self.manifest.tables:
            raise InputError(f"there is no table {shown(table)}. {suggest(table, STORED_TABLES)}")
        return self.manifest.tables[table]

    def read(self, table: str) -> pl.DataFrame:
        """Load a whole table in its sort order, and cache it."""
        if table not in self._loaded:
            rows = read_table(self.folder, self._files(table))
            self._loaded[table] = self.in_order(table, rows.lazy()).collect()
        return self._loaded[table]

    def ordered(self, table: str) -> pl.LazyFrame:
        """Scan a whole table lazily, in its sort order."""
        return self.in_order(table, self.scan(table))

    def in_order(self, table: str, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Sort rows of a table into an order that does not depend on how it is split into files."""
        if are_in_order(self._files(table)):
            return rows
        if table == "order_fills":
            ids = self.ordered("orders").select("id")
            return ids.join(rows, "id", maintain_order="left_right")
        return rows.sort(_ORDER_OF.get(table, "symbol"), maintain_order=True)

    def scan(self, table: str, symbols: Sequence[str] | None = None) -> pl.LazyFrame:
        """Scan a table lazily, in the order of its files.

        With `symbols`, only their rows are returned, and only the files that can contain them are
        opened.
        """
        files = self._files(table)
        if symbols is None and table not in self._kept and has_fewer_rows(files, self.rows_to_keep):
            self._kept[table] = read_table(self.folder, files)
        if table in self._kept:
            rows = self._kept[table].lazy()
            return rows if symbols is None else rows.filter(among("symbol", symbols))
        if symbols is None:
            return scan_table(self.folder, files)
        wanted = sorted(symbols)
        files = [file for file in files if reaches(file.symbols, wanted)] or files[:1]
        return scan_table(self.folder, files).filter(among("symbol", wanted))

    @contextmanager
    def naming_damage(self) -> Iterator[None]:
        """Name the damaged file when a scan fails, which Polars' own error does not."""
        try:
            yield
        except UNREADABLE:
            for file in chain.from_iterable(self.manifest.tables.values()):
                read_file(self.folder, file)
            raise

    def trades(self, symbols: Sequence[str]) -> pl.DataFrame:
        """These symbols' trades from the trade store, merged as they were for the run."""
        symbols = sorted(symbols)
        (chunks,) = chunks_of(self.read("chunks"), [symbols])
        frames = load_rows(self.folder, chunks, symbols)
        return merge_rows(frames, self._lineup.entries, self._lineup.rules).trades

    @cached_property
    def records(self) -> list[FileRecord]:
        return self.manifest.inputs or records_in(read_table(self.folder, self._files("inputs")))

    @cached_property
    def _lineup(self) -> Lineup:
        names = (
            "row_order",
            "timezone",
            "drop_repeats",
            *(spec.name for spec in fields(DateWindow)),
        )
        given: dict[str, Any] = {name: self.manifest.parameters.get(name) for name in names}
        return line_up(self.records, Reading(skip_bad_rows=True, **given))
