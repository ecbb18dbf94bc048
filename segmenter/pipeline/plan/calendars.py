"""A group's calendar: its days, where its history may be cut, and the files behind each cut.

All of it comes from the trade store's index, so no trade is read for it.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.brief.window import WINDOW
from segmenter.core.arrays import Ints
from segmenter.tape.findings import DATES, LOCAL, UTC
from segmenter.tape.merging.lineup import Rules

# The day after all days.
END = 2**31 - 1


class Basis(NamedTuple):
    """What a stored state is made from: the options, and a digest of each input table
    by its rank.
    """

    options: str
    marks: np.ndarray
    rules: Rules


@dataclass
class Calendar:
    basis: Basis
    # For each `day`, its `rows`, and the earliest day that its windows may `reach` back to.
    days: pl.DataFrame
    # Each input table's `rank`, and each `symbol`, with their `first_day`, `last_day` and `rows`.
    files: pl.DataFrame
    symbols: pl.DataFrame

    @property
    def last_cut(self) -> int | None:
        """The last day that a cut may lie on, or None if the history cannot be cut at all."""
        rules = self.basis.rules
        if rules.clock not in (DATES, LOCAL, UTC) or self.days["overlaps"].any():
            return None
        if rules.window is None or rules.window.end is None:
            return END
        # An instant's trading day may be the one before its date.
        return rules.window.end.day - (rules.window.end.column == "time")

    def trades_before(self, day: int) -> int:
        return int(self.days["rows"].head(self._place(day)).sum())

    def reach_from(self, day: int) -> int:
        return int(self.days["reach"].to_numpy()[self._place(day) :].min(initial=day))

    def ranks_between(self, since: int, until: int) -> Ints:
        """The ranks of the input tables that have rows from the day `since` on and
        before `until`.
        """
        ranks, first_days, last_days = self.files.select("rank", "first_day", "last_day")
        return ranks.filter((first_days < until) & (last_days >= since)).to_numpy()

    def key_at(self, cut: int) -> str:
        """A digest of all input before a cut. A state stored at that cut still fits if this is as
        it was.
        """
        symbols = self.symbols["symbol"].filter(self.symbols["first_day"] < cut).to_list()
        marks = self.basis.marks[self.ranks_between(-END, cut)].tobytes()
        return hashlib.sha256(repr((self.basis.options, symbols)).encode() + marks).hexdigest()[:24]

    def _place(self, day: int) -> int:
        return int(self.days["day"].to_numpy().searchsorted(day))


def calendars_of(holdings: pl.DataFrame, basis: Basis) -> dict[int, Calendar]:
    """Each group's calendar, by its number. Each row of the holdings has its `group`."""

    def earlier(name: str, sessions: int) -> pl.Expr:
        is_same_symbol = pl.col("symbol") == pl.col("symbol").shift(sessions)
        return pl.when(is_same_symbol).then(pl.col(name).shift(sessions))

    def spans(name: str) -> pl.LazyFrame:
        days = {"first_day": pl.min("day"), "last_day": pl.max("day"), "rows": pl.sum("rows")}
        return holdings.lazy().group_by("group", name).agg(**days).sort(name)

    days = (
        holdings.lazy()
        .group_by("group", "symbol", "day")
        .agg(pl.sum("rows"), pl.min("earliest"), pl.max("latest"))
        .sort("symbol", "day")
        .with_columns(
            # Days whose times overlap must be merged together.
            overlaps=earlier("latest", 1) >= pl.col("earliest"),
            # Twice the window, since merging may leave some days without a trade.
            reach=earlier("day", 2 * WINDOW).fill_null(-END),
        )
        .group_by("group", "day")
        .agg(pl.sum("rows"), pl.min("reach"), pl.any("overlaps"))
        .sort("day")
    )
    by_group = [
        rows.partition_by("group", as_dict=True)
        for rows in pl.collect_all([days, spans("rank"), spans("symbol")])
    ]
    return {key[0]: Calendar(basis, *(rows[key] for rows in by_group)) for key in by_group[0]}
