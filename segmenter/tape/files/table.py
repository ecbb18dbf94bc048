"""The interface that every file format implements: a table whose header is yet to be found.

A table is read in *blocks*, each a run of consecutive rows. A *role* is what a column holds, such
as `size` or `buyer`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import polars as pl

# The number of rows at the top of a table that are searched for its header.
HEADER_SEARCH = 100
SAMPLE_ROWS = 50


class Header(NamedTuple):
    """A candidate for a table's header.

    `line` counts from 1, and is 0 where the format itself names the columns, as Parquet does.
    """

    cells: list[str]
    line: int = 0
    separator: str | None = None
    # For JSON: a line is kept only if its value at each of these paths is among those listed.
    keep: Mapping[str, list[str]] | None = None
    # For JSON: a prefix of paths, such as `trades[].`, that is ignored in matching column names.
    wrapper: str = ""
    # For JSON: whether other lists with the same fields are ignored, named in a warning, or read.
    other_lists: Literal["ignore", "name", "read"] = "ignore"


class Span(NamedTuple):
    """A run of whole blocks of a table.

    `start` and `end` are row numbers in a columnar file and byte offsets in text. For text,
    `lines_before` is the number of lines before `start`.
    """

    start: int
    end: int
    lines_before: int = 0


class Table(ABC):
    name: str
    format: str
    encoding: str | None = None
    unit = "row"
    # The format's usual decimal mark, which is assumed if the values fit either mark.
    usual_decimal: str | None = "point"
    # The CRC and size of a table's entry in a zip of several files, used to detect identical
    # copies.
    checksum: str | None = None
    is_sheet = False
    # Whether columns are JSON paths, so that a path which the header lacks can still be read.
    has_paths = False
    # Whether the table is valid but has neither header nor rows, like an empty JSON array.
    is_empty = False
    # The number of JSON lines dropped as not being trades, as by the header's `keep` filter.
    other_lines = 0
    # Warnings for the user that arose while the blocks were read.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def headers(self, separator: str | None) -> Iterator[Header]:
        """Yield the candidates for the header, from the top of the table down."""

    @abstractmethod
    def sample(self, header: Header) -> list[list[str | None]]:
        """The first rows below the header, as text."""

    @abstractmethod
    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """Yield the rows below the header, a block at a time.

        `wanted` maps each role to a column's position, and a block's columns are named by role. The
        column `line` has each row's line number, and `item` orders the rows that come from one line
        of JSON. Text and sheets add `first`, the row's first cell. The column `fault`, if present,
        says why a row is malformed.
        """

    def spans(self) -> list[Span]:
        """The span of each block, or an empty list if the blocks cannot be read independently.

        This may consume the table's stream, so the table cannot be read afterwards.
        """
        return []

    def restrict(self, span: Span) -> None:
        """Make `blocks` yield only the blocks within `span`."""
        raise NotImplementedError

    def holds_path(self, name: str) -> bool:
        """Whether the sampled rows have a value at a JSON path, even one that the header lacks."""
        return False

    def is_plain(self, position: int) -> bool:
        """Whether a column holds simple, unnested values, and so can be read along with
        any others.
        """
        return True

    def row_texts(self, block: pl.DataFrame) -> pl.Series:
        """The text of the given rows, for the table `bad_rows`. They must be of the
        latest block.
        """
        cells = pl.exclude("line", "item", "row", "^unread.*$", "first", "fault").cast(pl.String)
        return block.select(pl.struct(cells).struct.json_encode()).to_series()
