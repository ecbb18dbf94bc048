"""JSON Lines: one object a line."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from segmenter.tape.files.table import Header, Table
from segmenter.tape.files.text import Text


class JsonLinesTable(Table):
    unit = "line"
    format = "JSON Lines"

    def __init__(self, text: Text) -> None:
        self.name, self.encoding = text.name, text.encoding
        blocks = text.blocks()
        first = next(blocks)
        self._blocks = itertools.chain([first], blocks)
        try:
            self._keys = pl.scan_ndjson(first[0], infer_schema_length=None).collect_schema().names()
        except pl.exceptions.PolarsError:
            objects = filter(None, map(_object, first[0].splitlines()))
            self._keys = list(dict.fromkeys(key for found in objects for key in found))

    def headers(self, separator: str | None) -> Iterator[Header]:
        yield Header(self._keys)

    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        keys = {role: header.cells[position] for role, position in wanted.items()}
        for block, before, lines in self._blocks:
            try:
                rows = pl.read_ndjson(block, schema=dict.fromkeys(keys.values(), pl.String))
                rows = pl.DataFrame({role: rows[key] for role, key in keys.items()})
            except pl.exceptions.PolarsError:
                rows = pl.DataFrame()
            if rows.height != lines:
                rows = _line_by_line(block.split(b"\n")[:lines], keys)
            yield rows.with_columns(line=pl.int_range(before + 1, before + 1 + lines))


def _object(line: bytes) -> dict[str, Any] | None:
    try:
        found = json.loads(line.strip() or b"{}", parse_float=str, parse_int=str)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def _line_by_line(lines: list[bytes], keys: Mapping[str, str]) -> pl.DataFrame:
    rows: list[list[str | None]] = []
    for line in lines:
        found = _object(line)
        if found is None:
            rows.append([*(line.decode() for _ in keys), "the line is not one JSON object"])
        else:
            values = (found.get(key) for key in keys.values())
            rows.append([*(None if value is None else str(value) for value in values), None])
    return pl.DataFrame(rows, dict.fromkeys([*keys, "fault"], pl.String), orient="row")
