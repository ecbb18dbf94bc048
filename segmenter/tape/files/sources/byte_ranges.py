"""Which bytes of a remote file a task must fetch to read some of its blocks."""

import os
from collections.abc import Sequence
from importlib.util import find_spec

from segmenter.core.arrays import bounds_of
from segmenter.tape.files.containers import HEAD_BYTES
from segmenter.tape.files.sources.opening import Ranges
from segmenter.tape.files.table import SAMPLE_ROWS, Span, Table


def ranges_of(table: Table, copy: str, first: Span, spans: Sequence[Span]) -> list[Ranges] | None:
    """The byte ranges to fetch for each of a file's `spans`, or None if they cannot be determined.

    `copy` is a local copy of the file. The ranges always cover the start of the table (for text,
    the `first` block), where every task finds the header and the sample rows.
    """
    if table.unit == "line":
        return [[(0, max(first.end, HEAD_BYTES)), (span.start, span.end)] for span in spans]
    # Polars does not expose the byte offsets of Parquet row groups, so pyarrow is needed.
    if table.format != "Parquet" or find_spec("pyarrow") is None:
        return None
    from pyarrow.parquet import read_metadata

    try:
        footer, size = read_metadata(copy), os.path.getsize(copy)
    except (OSError, ValueError):
        return None
    groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
    rows, places = bounds_of([group.num_rows for group in groups]), []
    for group in groups:
        columns = [group.column(at) for at in range(group.num_columns)]
        starts = [column.dictionary_page_offset or column.data_page_offset for column in columns]
        ends = [
            at + column.total_compressed_size for at, column in zip(starts, columns, strict=True)
        ]
        places.append((min(starts), max(ends)))
    frame = [(0, HEAD_BYTES), (size - footer.serialized_size - 8, size)]
    return [
        frame
        + [
            place
            for place, start, end in zip(places, rows, rows[1:], strict=False)
            if start < SAMPLE_ROWS or (start < span.end and end > span.start)
        ]
        for span in spans
    ]
