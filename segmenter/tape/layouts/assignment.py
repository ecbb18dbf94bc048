"""Trying one layout on one header, to find the column for each role, such as size or buyer."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from segmenter.base.errors import shown
from segmenter.tape.files.file_names import NAMED_ROLES, column_of
from segmenter.tape.files.table import Header, Table
from segmenter.tape.layouts.layout import JOINABLE_ROLES, TRUTH_ROLES, Layout, plain
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.layouts.shapes import SHAPES, TAKER_MAKER, has_role, needed_roles

Wanted = int | str | list[str]


@dataclass
class Match:
    layout: Layout
    shape: str
    header: Header
    # The names of constant columns taken from the file's path. Their positions are -1, -2 and so
    # on.
    constants: list[str]
    # The positions of the columns that fit each role. If a role is made of several columns, the
    # later ones have the keys symbol+, symbol++ and so on. The columns that the layout's drop rules
    # test have the keys drop0, drop1 and so on.
    fitting: dict[str, list[int]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    by_fallback: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def positions(self) -> dict[str, int]:
        return {role: found[0] for role, found in self.fitting.items()}

    def name(self, position: int) -> str:
        return self.header.cells[position] if position >= 0 else self.constants[~position]

    def column(self, role: str) -> str:
        return self.name(self.fitting[role][0])

    def unused(self) -> dict[int, str]:
        used = set(self.positions.values())
        return {at: name for at, name in enumerate(self.header.cells) if name and at not in used}


@functools.lru_cache(4096)
def _key(name: str) -> str:
    """Normalise a column's name for comparison.

    Case and punctuation are ignored, but a path through a JSON list (`[]`) stays distinct from one
    through an object.
    """
    return plain(name) + "[]" * name.count("[]")


@functools.lru_cache(64)
def _places(
    cells: tuple[str, ...], constants: tuple[str, ...], wrapper: str
) -> Mapping[str, list[int]]:
    places: dict[str, list[int]] = {}
    for at, cell in enumerate(cells):
        places.setdefault(_key(cell), []).append(at)
    for at, cell in enumerate(cells):
        if wrapper and cell.startswith(wrapper):
            places[_key(cell.removeprefix(wrapper))] = [at]
    for at, name in enumerate(constants):
        places.setdefault(_key(name), [~at])
    places.pop("", None)
    return places


def is_position(name: str) -> bool:
    return name.removeprefix("#").isdecimal()


class Assigner:
    """Finds the column for each role of a layout, and records it in a `Match`.

    `is_certain` means that the table is known to have this layout. The layout's JSON paths are then
    accepted even if the sampled rows lack them.
    """

    def __init__(self, table: Table, match: Match, options: ReadOptions, is_certain: bool) -> None:
        self._table, self._match, self._options = table, match, options
        self._any_path = table.has_paths and is_certain
        self._cells, self._wrapper = match.header.cells, match.header.wrapper
        self._places = dict(_places(tuple(self._cells), tuple(match.constants), self._wrapper))

    def find(self, wanted: Wanted) -> list[int]:
        if isinstance(wanted, int):
            return [wanted - 1] if 0 < wanted <= len(self._cells) else []
        names = [wanted] if isinstance(wanted, str) else wanted
        found = sorted({at for name in names for at in self._places.get(_key(name), [])})
        if found or not self._table.has_paths:
            return found
        # The header lists the items of a JSON list as `a[]`, so a path that picks one item, such as
        # `a[0]`, must be looked up in the sampled rows.
        paths = [prefix + name for name in names if "[" in name for prefix in ("", self._wrapper)]
        if held := next(filter(self._table.holds_path, paths), None):
            return self._add(held)
        is_path = names and any(mark in names[0] for mark in ".[")
        return self._add(names[0]) if self._any_path and is_path else []

    def _add(self, path: str) -> list[int]:
        if path not in self._cells:
            self._cells.append(path)
        self._places[_key(path)] = [self._cells.index(path)]
        return self._places[_key(path)]

    def _rare(self, wanted: Wanted) -> list[int]:
        """Add a column for a drop rule's JSON path that is too rare to be in the sampled rows, and
        return its position in a list.

        Of the rule's alternative paths, the first under the same parent as the size is used. The
        list is empty if there is none.
        """
        if not (
            self._table.has_paths and isinstance(wanted, list) and "size" in self._match.fitting
        ):
            return []
        beside = self._match.column("size").rpartition(".")[0]
        paths = [name for name in wanted if beside and name.startswith(beside)]
        return self._add(paths[0]) if paths else []

    def is_its_venue(self) -> bool:
        """Whether the header looks like that of the layout's venue, regardless of --column.

        It must have a member column of the layout, and lack at most two of the required columns.
        """
        layout = self._match.layout
        is_found = {
            r: bool(self.find(w))
            for r, w in layout.columns.items()
            if w and r not in (*layout.optional, *TRUTH_ROLES)
        }
        members = [is_found.get(role, False) for role in SHAPES[self._match.shape].members]  # type: ignore[call-overload]
        return any(members) and sum(is_found.values()) >= len(is_found) - 2

    def assign(self, names_count: bool = True) -> Match:
        """Find the column for each role and return the match.

        If `names_count` is false, a number given with --column is always a position, even if a
        column has that number as its name.
        """
        match, layout = self._match, self._match.layout
        chosen = self._chosen()
        for role, name in chosen.items():
            is_one = role not in JOINABLE_ROLES or name in self._cells or "+" not in name
            for extra, piece in enumerate(filter(None, [name] if is_one else name.split("+"))):
                self._settle(role + "+" * extra, self._named(role, piece, names_count), piece)
        for role, wanted in layout.columns.items():
            if wanted and role not in chosen and self._is_read(role):
                self._take_by_layout(role, wanted)
        for number, rule in enumerate(layout.drop):
            if found := self.find(rule.column) or self._rare(rule.column):
                match.fitting[f"drop{number}"] = found[:1]
        for role in needed_roles(match.shape):
            # A layout with `cash` needs no side column: the side follows from which party gave the
            # cash.
            if role not in match.fitting and not (role == "side" and layout.cash):
                match.missing.setdefault(role, role)
        return match

    def _is_read(self, role: str) -> bool:
        return has_role(self._match.shape, role) and (
            self._options.truth or role not in TRUTH_ROLES
        )

    def _chosen(self) -> Mapping[str, str]:
        match, given = self._match, dict(self._options.given.columns)
        if match.shape == TAKER_MAKER and given.get("aggressor"):
            given.setdefault("side", given.pop("aggressor"))
        for role, name in given.items():
            if name and not has_role(match.shape, role):
                match.notes.append(f"has the shape {match.shape}, so --column {role} is not used")
        named = {
            role: column_of(role) for role in NAMED_ROLES if column_of(role) in match.constants
        }
        return {role: name for role, name in (named | given).items() if self._is_read(role)}

    def _named(self, role: str, name: str, names_count: bool) -> list[int]:
        exact = [at for at, cell in enumerate(self._cells) if cell == name]
        if not is_position(name):
            return exact or self.find(name)
        placed = self.find(int(name.removeprefix("#")))
        if not (exact and names_count):
            return placed
        if placed and placed != exact:
            self._match.notes.append(
                f"has a column named {shown(name)}, its column {exact[0] + 1}, which is taken as "
                f"{role}; for column {name} give --column '{role}=#{name}'"
            )
        return exact

    def _settle(self, role: str, found: list[int], name: object) -> None:
        if found:
            self._match.fitting[role] = found
        else:
            self._match.missing[role] = str(name)

    def _take_by_layout(self, role: str, wanted: Wanted) -> None:
        match, layout = self._match, self._match.layout
        taken = {at for found in match.fitting.values() for at in found}
        first = self.find(wanted)
        found = [at for at in first or self.find(layout.fallbacks.get(role, [])) if at not in taken]  # type: ignore[call-overload]
        if found:
            match.fitting[role] = found
            if not first:
                match.by_fallback.add(role)
            for extra, further in enumerate(layout.joined.get(role, []), 1):  # type: ignore[call-overload]
                self._settle(role + "+" * extra, self.find(further), further)
        elif role not in layout.optional and role not in TRUTH_ROLES:
            match.missing[role] = str(wanted[0] if isinstance(wanted, list) else wanted)
