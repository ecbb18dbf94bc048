"""Joining what this run made with what still holds of the last one."""

from collections.abc import Mapping, Sequence

import polars as pl

from segmenter.analysis.summary import with_pooled_rows
from segmenter.base.tables import stack
from segmenter.pipeline.batches import Tables, Written
from segmenter.pipeline.ingest import Ingested
from segmenter.store.pieces import INDEX
from segmenter.store.stored import Stored


def _among(column: str, values: Sequence[str | None]) -> pl.Expr:
    return pl.col(column).is_in(pl.Series(values, dtype=pl.String).implode())


def assemble_index(earlier: Stored | None, ingested: Ingested) -> Tables:
    """The trade store's index, for the files that are in the input now."""
    indexes = ([{name: earlier.read(name) for name in INDEX}] if earlier else []) + ingested.indexes
    chunks, holdings = (pl.concat([index[name] for index in indexes]) for name in INDEX)
    records = ingested.records.values()
    numbers = [part.number for record in records for part in record.parts]
    return {
        "chunks": chunks.filter(_among("piece", [record.piece for record in records])),
        "holdings": holdings.filter(pl.col("part").is_in(numbers)),
    }


def assemble_tables(
    earlier: Stored | None,
    ingested: Ingested,
    written: Sequence[Written],
    unchanged: Sequence[str],
    fingerprints: Mapping[str, str],
    methods: Sequence[str],
) -> Tables:
    """The small tables, whole."""

    def by_symbol(table: str) -> pl.DataFrame:
        kept = (
            [earlier.read(table).filter(_among("symbol", unchanged))]
            if earlier and unchanged
            else []
        )
        made = [batch.tables[table] for batch in written]
        return stack(table, kept + made).sort("symbol", maintain_order=True)

    bad_rows = [
        by_symbol("bad_rows"),
        *(rows for bad in ingested.bad_rows.values() for rows in bad),
    ]
    if earlier:
        reused = [
            record for path, record in ingested.records.items() if path not in ingested.bad_rows
        ]
        names = [part.name for record in reused for part in record.parts]
        bad_rows.append(
            earlier.read("bad_rows").filter(_among("file", names), pl.col("symbol").is_null())
        )
    fingerprint = pl.col("symbol").replace_strict(dict(fingerprints))
    return {
        "comparisons": by_symbol("comparisons"),
        "remarks": by_symbol("remarks"),
        "members": by_symbol("members"),
        "summary": with_pooled_rows(by_symbol("summary"), methods),
        "symbols": by_symbol("symbols").with_columns(fingerprint=fingerprint),
        "bad_rows": stack("bad_rows", bad_rows).sort("file", "line"),
    }
