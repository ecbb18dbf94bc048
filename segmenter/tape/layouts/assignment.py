"""One layout tried on one header: which column gets each role."""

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
    # Columns that the file's name stands for. They are numbered from -1 down.
    constants: list[str]
    # The columns that fit each role. The further columns of a role that has several stand as
    # symbol+, symbol++ and so on, and those of the layout's drop rules as drop0, drop1 and so on.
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
    """A column's name in the form that is compared. Case and punctuation do not count, but a JSON
    list differs from an object.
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
    """Gives each role of a layout its column. If the layout `is_certain`, its paths count although
    the sample of a JSON file lacks them.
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
        # The header unrolls a list of records, so it lacks a path that picks one of them.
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
        """The column of a drop rule's path that the sample lacks, as few rows have it. Of the
        path's spellings, the one beside the size counts.
        """
        if not (
            self._table.has_paths and isinstance(wanted, list) and "size" in self._match.fitting
        ):
            return []
        beside = self._match.column("size").rpartition(".")[0]
        paths = [name for name in wanted if beside and name.startswith(beside)]
        return self._add(paths[0]) if paths else []

    def is_its_venue(self) -> bool:
        """Whether the header itself, whatever --column says, shows the layout's venue."""
        layout = self._match.layout
        is_found = {
            r: bool(self.find(w))
            for r, w in layout.columns.items()
            if w and r not in (*layout.optional, *TRUTH_ROLES)
        }
        members = [is_found.get(role, False) for role in SHAPES[self._match.shape].members]  # type: ignore[call-overload]
        return any(members) and sum(is_found.values()) >= len(is_found) - 2

    def assign(self, names_count: bool = True) -> Match:
        """Assign the roles. Without `names_count`, a number that the user gave is a position and
        never a name.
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
            # Where rows say what each side gave, the side follows from that.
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
