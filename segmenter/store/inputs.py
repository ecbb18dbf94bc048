"""The table `inputs`: the reader's record of each input file, as a manifest lists only so many."""

from collections.abc import Sequence

import polars as pl

from segmenter.config.validation import adapter
from segmenter.tape.findings import FileRecord


def inputs_table(records: Sequence[FileRecord]) -> pl.DataFrame:
    dump = adapter(FileRecord).dump_json
    rows = ((record.path, record.size, record.sha256, dump(record).decode()) for record in records)
    schema = {"path": pl.String, "size": pl.Int64, "sha256": pl.String, "record": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def records_in(table: pl.DataFrame) -> list[FileRecord]:
    return list(map(adapter(FileRecord).validate_json, table["record"]))
