"""Reading JSON as a table whose columns are paths into each value."""

import io
import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from segmenter.base.errors import InputError, listed, shown
from segmenter.tape.files.formats.json_frames import framed_items, framed_lines
from segmenter.tape.files.formats.json_lists import like_lists, list_of, moved_to
from segmenter.tape.files.formats.json_paths import (
    EACH,
    Path,
    Tree,
    parse_path,
    path_name,
    paths_in,
    values_at,
)
from segmenter.tape.files.table import SAMPLE_ROWS, Header, Span, Table
from segmenter.tape.files.text import Text

_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_OF_A_TRADE = ("size", "price", "buyer", "seller", "member", "status", "cancelled", "fault")


class JsonTable(Table):
    has_paths = True

    def __init__(self, text: Text, form: str) -> None:
        self.name, self.encoding, self._text = text.name, text.encoding, text
        self.format, self.unit = ("JSON Lines", "line") if form == "lines" else ("JSON", "item")
        blocks = framed_lines(text) if form == "lines" else framed_items(text, form == "array")
        first = next(blocks, (b"", 0, 0))
        self._blocks: Iterator[tuple[bytes, int, int]] = itertools.chain([first], blocks)
        lines = itertools.islice(io.BytesIO(first[0]), SAMPLE_ROWS)
        self._sample = [value for value in map(_loaded, lines) if value]
        self.is_empty = not first[2]
        if first[2] and not self._sample:
            self._refuse_malformed(first[0].partition(b"\n")[0].decode(), form)
        paths = [path for value in self._sample for path, _ in paths_in(value)]
        # A key may be absent from the sampled rows, as a flag that only cancelled trades carry
        # would be. So top-level keys are collected from the whole first block.
        if not any(EACH in path or not isinstance(path[0], str) for path in paths):
            nested = {path[0] for path in paths if len(path) > 1}
            paths += [(key,) for key in _keys(first[0]) if key not in nested]
        self._paths = {path_name(path): path for path in paths}

    def _refuse_malformed(self, item: str, form: str) -> None:
        try:
            json.loads(item)
        except json.JSONDecodeError as error:
            start, place = self._text.start.lstrip(), f"{self.unit} 1, character {error.pos + 1}"
            if form == "indented" and error.pos < len(start):
                ahead = len(self._text.start) - len(start) + error.pos
                place = f"line {self._text.start.count(chr(10), 0, ahead) + 1}"
            near = " ".join(item[max(0, error.pos - 30) : error.pos + 10].split())
            raise InputError(
                f"{self.name}, {place}: the JSON is malformed near {shown(near)} ({error.msg}). "
                "Correct it there, or fetch the file again."
            ) from None

    def headers(self, separator: str | None) -> Iterator[Header]:
        yield Header(list(self._paths))
        wrappers = (name[: name.rfind(".") + 1] for name in self._paths)
        for wrapper in filter(None, dict.fromkeys(wrappers)):
            yield Header(list(self._paths), wrapper=wrapper)

    def holds_path(self, name: str) -> bool:
        path = parse_path(name)
        return any(cell is not None for value in self._sample for cell in values_at(value, path))

    def _path(self, name: str) -> Path:
        return self._paths.get(name) or parse_path(name)

    def is_plain(self, position: int) -> bool:
        return [len(path) for path in self._paths.values()][position : position + 1] == [1]

    def sample(self, header: Header) -> list[list[str | None]]:
        paths, rows = [self._path(name) for name in header.cells], []
        for value in self._sample:
            columns = [values_at(value, path)[:SAMPLE_ROWS] or [None] for path in paths]
            # A value outside a list applies to every item of the list, so it is repeated in each
            # row.
            for at in range(max(map(len, columns), default=0)):
                rows.append([column[min(at, len(column) - 1)] for column in columns])
        return [[None if cell is None else str(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]

    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        paths = {role: self._path(header.cells[position]) for role, position in wanted.items()}
        tree, listed_in = self._tree(paths), list_of(paths)
        for block, before, count in self._blocks:
            numbers = pl.int_range(before + 1, before + 1 + count, eager=True).alias("line")
            rows = self._rows(block, numbers, header, tree)
            if listed_in is not None and header.other_lists != "ignore":
                for key in like_lists(block, paths, listed_in):
                    # Another list is read only if there is a symbol column. Without one, each list
                    # may be a different market, and their trades would be mixed up.
                    if header.other_lists == "read" and "symbol" in paths:
                        other = self._tree(moved_to(key, paths, listed_in))
                        more = self._rows(block, numbers, header, other).drop_nulls("size")
                    else:
                        more = rows.clear()
                    rows = self._with_list(key, rows, more)
            rows = self._without_other_lines(rows)
            if any(EACH in path for path in paths.values()):
                rows = rows.with_columns(item=pl.int_range(pl.len(), dtype=pl.Int32))
            if rows.height:
                yield rows

    def _rows(self, block: bytes, numbers: pl.Series, header: Header, tree: Tree) -> pl.DataFrame:
        rows = None if header.keep else _whole_block(block, numbers, tree)
        if rows is not None:
            return rows
        texts = pl.Series(block.split(b"\n")[: len(numbers)], dtype=pl.Binary).cast(pl.String)
        lines = pl.DataFrame({"line": numbers, "text": texts})
        return _decoded(self._kept(lines, header.keep or {}), tree)

    def _with_list(self, key: str, rows: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
        fate = "read too" if more.height else "not read; --column with its paths reads it instead"
        self.notes += (f"has a further list of trades, {shown(key)}, which is {fate}",)
        return pl.concat([rows, more], how="diagonal").sort("line", maintain_order=True)

    def _without_other_lines(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Drop the JSON lines that are not trades, such as greetings and pings.

        Such a line may have a time or a symbol, but no size, price, member or status.
        """
        if "size" not in rows.columns or not rows["size"].null_count():
            return rows
        of_a_trade = pl.col(name for name in _OF_A_TRADE if name in rows.columns)
        says_something = pl.any_horizontal(pl.exclude("line").is_not_null())
        kept = rows.filter(pl.any_horizontal(of_a_trade.is_not_null()) | ~says_something)
        self.other_lines += rows.height - kept.height
        return kept

    def _tree(self, paths: Mapping[str, Path]) -> Tree:
        try:
            return Tree.of(paths)
        except ValueError as cause:
            names = listed([path_name(path) for path in paths.values()], 12)
            raise InputError(
                f"{self.name}: the columns {names} make no one table, as {cause}. "
                "Correct the paths."
            ) from None

    def _kept(self, lines: pl.DataFrame, keep: Mapping[str, list[str]]) -> pl.DataFrame:
        """The lines that pass the layout's `keep_lines` filter.

        The other lines have a different structure, so they must be dropped before unpacking.
        """
        if keep:
            is_json = pl.col("text").str.contains(r'[{}\[\]"]')
            self.other_lines += lines.filter(~is_json).height
            lines = lines.filter(is_json)
        for name, values in keep.items():
            kinds = _decoded(lines, self._tree({"kind": self._path(name)}))
            is_kept = pl.col("kind").is_in(values).fill_null(False)
            if "fault" in kinds.columns:
                is_kept |= pl.col("fault").is_not_null()
            kept = lines.filter(pl.col("line").is_in(kinds.filter(is_kept)["line"].implode()))
            self.other_lines += lines.height - kept.height
            lines = kept
        return lines

    def spans(self) -> list[Span]:
        return self._text.spans() if self.unit == "line" else []

    def restrict(self, span: Span) -> None:
        self._text.restrict(span)
        self._blocks = framed_lines(self._text)

    def row_texts(self, block: pl.DataFrame) -> pl.Series:
        cells = super().row_texts(block)
        return block["first"].fill_null(cells) if "first" in block.columns else cells


def _loaded(line: str | bytes) -> Any:
    """Parse one line of JSON, keeping numbers as text and turning NaN into null. Returns None
    unless the line is a valid object or list.
    """
    try:
        found = json.loads(
            line.strip() or "{}", parse_float=str, parse_int=str, parse_constant=lambda _: None
        )
    except ValueError:
        return None
    return found if isinstance(found, dict | list) else None


def _keys(block: bytes) -> list[str]:
    try:
        return pl.scan_ndjson(block, infer_schema_length=None).collect_schema().names()
    except _FAILURES:
        objects = (value for value in map(_loaded, io.BytesIO(block)) if isinstance(value, dict))
        return list(dict.fromkeys(key for found in objects for key in found))


def _whole_block(block: bytes, numbers: pl.Series, tree: Tree) -> pl.DataFrame | None:
    """Decode a block in one Polars call, which is the fast path. Returns None unless every line is
    an object of the expected structure.
    """
    if not isinstance(tree.dtype(), pl.Struct):
        return None
    try:
        values = pl.read_ndjson(block, schema=tree.dtype().to_schema())
        if values.height != len(numbers):
            return None
        return tree.unpack(pl.DataFrame([numbers, values.to_struct("json")]), "json")
    except _FAILURES:
        return None


def _decoded(lines: pl.DataFrame, tree: Tree, is_tidy: bool = False) -> pl.DataFrame:
    """Decode the JSON in the column `text` into rows. A line that cannot be decoded becomes a row
    whose column `fault` gives the reason.
    """
    try:
        return tree.unpack(
            lines.select("line").with_columns(json=tree.decode(lines["text"])), "json"
        )
    except _FAILURES:
        pass
    if not is_tidy:
        loaded = map(_loaded, lines["text"])
        texts = pl.Series([None if v is None else json.dumps(v) for v in loaded], dtype=pl.String)
        broken = _faulty(lines.filter(texts.is_null()), "the line is not one JSON object")
        parts = [_decoded(lines.with_columns(text=texts).drop_nulls(), tree, True), broken]
    elif lines.height > 1:
        parts = [_decoded(half, tree, True) for half in lines.iter_slices((lines.height + 1) // 2)]
    else:
        misfit = _faulty(lines, "the JSON has another shape than the columns' paths describe")
        parts = [_decoded(lines.clear(), tree, True), misfit]
    return pl.concat(parts, how="diagonal").sort("line", maintain_order=True)


def _faulty(lines: pl.DataFrame, fault: str) -> pl.DataFrame:
    return lines.select("line", first="text").with_columns(fault=pl.lit(fault))
