"""Tables whose columns have types already: Parquet, Arrow IPC and frames."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import polars as pl

from segmenter.base.errors import InputError
from segmenter.tape.files.streams import damaged
from segmenter.tape.files.table import SAMPLE_ROWS, Header, Span, Table

# The number of rows read at a time. It equals Arrow's default size of a Parquet row group.
_BLOCK_ROWS = 1 << 20


class FrameTable(Table):
    def __init__(self, name: str, kind: str, scan: Callable[[], pl.LazyFrame]) -> None:
        self.name, self.format, self._span = name, kind, Span(0, sys.maxsize)
        with self._reading():
            self._frame = scan()
            self._schema = self._frame.collect_schema()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise damaged(self.name, error) from None

    def headers(self, separator: str | None) -> Iterator[Header]:
        yield Header(self._schema.names())

    def sample(self, header: Header) -> list[list[str | None]]:
        with self._reading():
            rows = self._frame.head(SAMPLE_ROWS).select(
                self._column(at).cast(pl.String, strict=False).alias(str(at))
                if self.is_plain(at)
                else pl.lit(None).alias(str(at))
                for at in range(len(self._schema))
            )
            return [list(row) for row in rows.collect().rows()]

    def is_plain(self, position: int) -> bool:
        kind = self._schema.dtypes()[position]
        return not (kind.is_nested() or kind.is_object() or kind == pl.Binary)

    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        chosen = self._frame.select(self._column(i).alias(role) for role, i in wanted.items())
        for start in range(self._span.start, self._span.end, _BLOCK_ROWS):
            with self._reading():
                block = chosen.slice(start, _BLOCK_ROWS).collect()
            if block.height:
                yield block.with_columns(line=pl.int_range(start + 1, start + 1 + block.height))
            if block.height < _BLOCK_ROWS:
                return

    def spans(self) -> list[Span]:
        with self._reading():
            rows = self._frame.select(pl.len()).collect().item()
        return [Span(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS)]

    def restrict(self, span: Span) -> None:
        self._span = span

    def _column(self, position: int) -> pl.Expr:
        name, kind = self._schema.names()[position], self._schema.dtypes()[position]
        if kind.is_nested() or kind.is_object():
            raise InputError(
                f"{self.name}, column {name}: it holds {kind}, not plain values. "
                "Convert it, or name another column with --column."
            )
        if kind.is_numeric() or (kind.is_temporal() and kind != pl.Duration):
            return pl.nth(position)
        if kind == pl.Duration:
            return pl.nth(position).dt.total_nanoseconds().cast(pl.Time, strict=False)
        return pl.nth(position).cast(pl.String)
