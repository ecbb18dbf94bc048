"""What every container yields: a table whose header is yet to be found."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import polars as pl

# A header is looked for among this many first rows.
HEADER_SEARCH = 100
SAMPLE_ROWS = 50


class Header(NamedTuple):
    """A row that may be the header. `line` is 0 where names come from the format itself."""

    cells: list[str]
    line: int = 0
    separator: str | None = None
    # For JSON: the lines to keep, by a path and its values.
    keep: Mapping[str, list[str]] | None = None
    # For JSON: the start of the paths whose ends count as names, such as `trades[].`.
    wrapper: str = ""
    # For JSON: what to do with further lists of the same fields.
    other_lists: Literal["ignore", "name", "read"] = "ignore"


class Span(NamedTuple):
    """Whole blocks of a table: its rows, or its bytes and the number of lines ahead of them."""

    start: int
    end: int
    lines_before: int = 0


class Table(ABC):
    name: str
    format: str
    encoding: str | None = None
    unit = "row"
    # The decimal mark to expect where the values leave it open.
    usual_decimal: str | None = "point"
    # What tells two equal files inside archives apart from different ones.
    checksum: str | None = None
    is_sheet = False
    # Whether any path may name a column, and not only those in the header.
    has_paths = False
    # Whether the table has nothing at all, not even a header, and is valid so.
    is_empty = False
    # Lines that the header's `keep` left out.
    other_lines = 0
    # What reading its blocks found that the user should be told.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def headers(self, separator: str | None) -> Iterator[Header]:
        """The rows that may be the header, from the top."""

    @abstractmethod
    def sample(self, header: Header) -> list[list[str | None]]:
        """The first rows below the header, as text."""

    @abstractmethod
    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """The rows below the header, a block at a time, with the wanted columns by role.

        `line` numbers them, and `item` those that share a line.
        Text and sheets add `first`, the first cell, and `fault` where
        a row has the wrong shape.
        """

    def spans(self) -> list[Span]:
        """The table's blocks, if each can be read without those before. The table is
        then used up.
        """
        return []

    def restrict(self, span: Span) -> None:
        """Let `blocks` give only the blocks of this span."""
        raise NotImplementedError

    def holds_path(self, name: str) -> bool:
        """Whether the first rows have a value at a path, which the header need not list."""
        return False

    def is_plain(self, position: int) -> bool:
        """Whether a column can be read beside any others."""
        return True

    def row_texts(self, block: pl.DataFrame) -> pl.Series:
        """These rows of the latest block as text, for the list of bad rows."""
        cells = pl.exclude("line", "item", "row", "^unread.*$", "first", "fault").cast(pl.String)
        return block.select(pl.struct(cells).struct.json_encode()).to_series()
