"""Paths into JSON: `a.b` is a key, `a[0]` a position in a list, and `a[]` each item of one."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import polars as pl

EACH = None
Step = str | int | None
Path = tuple[Step, ...]

_STEP = re.compile(r"\[(\d*)\]|([^.\[\]]+)")
_MOST_POSITIONS = 12


def parse_path(name: str) -> Path:
    return tuple(key or (int(at) if at else EACH) for at, key in _STEP.findall(name))


def path_name(path: Path) -> str:
    steps = (f".{s}" if isinstance(s, str) else f"[{'' if s is EACH else s}]" for s in path)
    return "".join(steps).removeprefix(".")


def paths_in(value: Any, above: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield the path and the value of each scalar inside a JSON value.

    The items of a list of objects or lists share the step `[]`. Those of any other list are
    addressed by position. Only the first few items of a list are visited.
    """
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from paths_in(inner, (*above, key))
    elif not isinstance(value, list):
        yield above, value
    else:
        records = all(isinstance(item, dict | list) for item in value)
        for at, item in enumerate(value[:_MOST_POSITIONS]):
            yield from paths_in(item, (*above, EACH if records else at))


def values_at(value: Any, path: Path) -> list[Any]:
    """The scalars at a path inside a JSON value, with None wherever the path leads to no scalar."""
    if not path:
        return [None if isinstance(value, dict | list) else value]
    step, rest = path[0], path[1:]
    if step is EACH and isinstance(value, list):
        return [found for item in value for found in values_at(item, rest)]
    is_key = isinstance(value, dict) and step in value
    is_place = isinstance(value, list) and isinstance(step, int) and step < len(value)
    return values_at(value[step], rest) if is_key or is_place else [None]


@dataclass
class Tree:
    """A prefix tree of the JSON paths to be read.

    `roles` names the columns whose path ends at this node, and `below` has a subtree for each step.
    """

    roles: list[str] = field(default_factory=list)
    below: dict[Step, "Tree"] = field(default_factory=dict)

    @classmethod
    def of(cls, paths: Mapping[str, Path]) -> "Tree":
        """Build the tree from each role's path. Raises ValueError if the paths cannot form one
        table.
        """
        root = cls()
        for role, path in paths.items():
            node = root
            for step in path:
                node = node.below.setdefault(step, cls())
            node.roles.append(role)
        lists = sorted(
            {path[: at + 1] for path in paths.values() for at, s in enumerate(path) if s is EACH},
            key=len,
        )
        if any(lists[-1][: len(path_to_list)] != path_to_list for path_to_list in lists):
            raise ValueError("they unroll lists that lie side by side")
        if not root.is_consistent():
            raise ValueError("they take one value for two kinds of thing")
        return root

    def is_consistent(self) -> bool:
        kinds = {type(step) for step in self.below} | ({list} if self.roles else set())
        return len(kinds) == 1 and all(node.is_consistent() for node in self.below.values())

    def has_only_keys(self) -> bool:
        return all(isinstance(s, str) and node.has_only_keys() for s, node in self.below.items())

    def dtype(self) -> Any:
        """The Polars type in which this node is decoded.

        List items that are addressed by position may differ in type, so they stay JSON text until
        `unpack` picks them out.
        """
        if not self.below:
            return pl.String
        if EACH in self.below:
            return pl.List(self.below[EACH].dtype())
        if isinstance(next(iter(self.below)), int):
            return pl.List(pl.String)
        return pl.Struct({str(key): node.dtype() for key, node in self.below.items()})

    def decode(self, texts: pl.Series) -> pl.Series:
        """Decode JSON texts into this node's dtype.

        `json_decode` is tried where the paths have only keys. Otherwise `read_ndjson` is used,
        because only it can leave a nested object as text.
        """
        if texts.is_empty():
            return pl.Series(dtype=self.dtype())
        with suppress(pl.exceptions.ComputeError):
            if all(node.has_only_keys() for node in self.below.values()):
                return texts.str.json_decode(self.dtype())
        lines = io.BytesIO()
        wrapped = ('{"value":' + texts.fill_null("null") + "}").to_frame()
        wrapped.write_csv(lines, include_header=False, quote_style="never")
        return pl.read_ndjson(lines.getvalue(), schema={"value": self.dtype()}).to_series()

    def unpack(self, rows: pl.DataFrame, column: str) -> pl.DataFrame:
        """Expand a column of this node's dtype into one column for each role.

        A `[]` step makes a row for each item of its list, so an empty list gives no row.
        """
        value = pl.col(column)
        if EACH in self.below:
            filled = rows.filter(value.list.len().fill_null(1) > 0)
            return self.below[EACH].unpack(filled.explode(column, keep_nulls=True), column)
        inner = dict.fromkeys(self.roles, value)
        names = [f"{column}.{number}" for number in range(len(self.below))]
        for name, (step, node) in zip(names, self.below.items(), strict=True):
            if isinstance(step, int):
                items = rows[column].list.get(step, null_on_oob=True)
                inner[name] = pl.lit(node.decode(items) if node.below else items)
            else:
                inner[name] = value.struct[names.index(name)]
        rows = rows.with_columns(**inner).drop(column)
        for name, node in zip(names, self.below.values(), strict=True):
            rows = node.unpack(rows, name)
        return rows
