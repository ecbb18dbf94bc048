"""Parsing many small tables as one block, with the same outcome as parsing each alone.

Parsing a block takes milliseconds however short it is. So the values are parsed in bulk, and a
table is examined separately only for what must be decided per table, such as its decimal mark.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from segmenter.config.settings import Reading
from segmenter.core.arrays import Ints, count_within
from segmenter.tape.findings import Part
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.shapes import ONE_MEMBER
from segmenter.tape.values.block import BlockParser
from segmenter.tape.values.codes import MOSTLY, are_round, lost_digits
from segmenter.tape.values.doubles import may_have_doubles
from segmenter.tape.values.doubts import Question
from segmenter.tape.values.numbers import mark_signs
from segmenter.tape.values.time_cells import is_one_kind_of_number
from segmenter.tape.values.timeline import near_clock_change


class MixedError(Exception):
    """The tables may differ in how they tell the time, so each must be parsed alone."""


def tables_with(flags: pl.Series, bounds: Ints) -> set[int]:
    """The tables that have a flagged row. Table i has the rows bounds[i]:bounds[i + 1]."""
    return set(np.flatnonzero(count_within(flags.fill_null(False).to_numpy(), bounds)).tolist())


class BundleParser(BlockParser):
    """Parses several tables as one block.

    `misfits` collects the indices of the tables that must be parsed alone, because they have a bad
    row or might give a different result on their own.
    """

    def __init__(
        self,
        block: pl.DataFrame,
        bounds: Ints,
        match: Match,
        parts: Sequence[Part],
        given: Reading,
        hints: Mapping[str, str],
    ) -> None:
        # The base class gets a throwaway `Part` for its notes, since a finding about the combined
        # rows need not hold for any one table.
        super().__init__(block, match, Part("", 0, "", "", None, "", {}, []), given, hints)
        self._bounds, self._parts = bounds, parts
        self.misfits: set[int] = set()

    def _rows(self, table: int) -> slice:
        return slice(*self._bounds[table : table + 2].tolist())

    def _alone(self, table: int) -> BlockParser:
        rows, part = self._block[self._rows(table)], self._parts[table]
        return BlockParser(rows, self._match, part, self._given, self._hints)

    def parse(self, usual_decimal: str | None) -> pl.DataFrame:
        rows = super().parse(usual_decimal)
        shaky = near_clock_change(rows["time"], self.clock, self._given.timezone)
        may_repeat = self._match.shape == ONE_MEMBER or self._match.layout.paged
        doubles = may_have_doubles(rows) if may_repeat else None
        for flags in (rows["size"] == 0, shaky, doubles, *(mask for _, mask, _ in self.faults)):
            if flags is not None:
                self.misfits |= tables_with(flags, self._bounds)
        return rows

    def members(self, role: str) -> pl.Series:
        self._part.notes.clear()
        members = super().members(role)
        if self._part.notes:
            for table in range(len(self._parts)):
                self._alone(table).members(role)
        return members

    def days(self, role: str, dates: pl.Series) -> pl.Series:
        days = super().days(role, dates)
        if self._given.date_order or "date_order" not in self._part.evidence:
            return days
        tables = range(len(self._parts))
        return pl.concat(self._alone(at).days(role, dates[self._rows(at)]) for at in tables)

    def decimal(self, usual: str | None) -> str:
        texts = [cells for cells in self._amount_cells().values() if cells.dtype == pl.String]
        if self._given.decimal or not texts:
            return super().decimal(usual)
        signs = [mark_signs(cells) for cells in texts]
        marked, points, commas = (
            set().union(*(tables_with(flags[name], self._bounds) for flags in signs))
            for name in ("mark", "point", "comma")
        )
        answers = {}
        for table in marked | points | commas:
            if (table in points) == (table in commas):
                answers[table] = self._alone(table).decimal(usual)
            else:
                question = Question("decimal", self._parts[table], None, None, None)
                answers[table] = question.answer(["point" if table in points else "comma"], None)
        common = max(("point", "comma"), key=list(answers.values()).count)
        self.misfits.update(table for table, answer in answers.items() if answer != common)
        return common

    def _split(self, role: str) -> pl.DataFrame | None:
        if (moments := super()._split(role)) is None:
            return None
        has_gaps = any(0 < column.count() < len(column) for column in moments.iter_columns())
        is_plain = moments.columns == ["day", "nanos", "offset"] and not has_gaps
        cells = self._block[role]
        cells = cells.unique(maintain_order=True) if role == "date" else cells
        if not (is_plain and is_one_kind_of_number(cells)):
            raise MixedError
        return moments

    def _unsigned(self, size: pl.Series, side: pl.Series) -> pl.Series:
        """Leave the sizes signed, so that a table with a negative size has a fault and is parsed
        alone.
        """
        return size

    def _lost_digits(self, ids: pl.Series, rows_each: int) -> None:
        flags = are_round(ids).fill_null(False), ids.is_not_null()
        rounded, given = (count_within(flag.to_numpy(), self._bounds) for flag in flags)
        for table in np.flatnonzero((rounded > 0) & (rounded >= MOSTLY * given)).tolist():
            if lost_digits(ids[self._rows(table)], rows_each) is not None:
                self.misfits.add(table)
