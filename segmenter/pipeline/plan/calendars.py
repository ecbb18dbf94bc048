"""A group's calendar: its trading days, and the input files that contribute to each.

The calendar says at which dates (cuts) a state may be stored, and whether a stored state is still
valid. It is built from the trade store's index, without reading any trades.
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

# A day number later than any real day, for ranges with no end.
END = 2**31 - 1


class Basis(NamedTuple):
    """The inputs that a stored state depends on.

    `marks` has a digest of each input table, indexed by the table's rank in the merging order.
    """

    options: str
    marks: np.ndarray
    rules: Rules


@dataclass
class Calendar:
    basis: Basis
    # For each `day`: its number of `rows`, the earliest day that its rolling windows may `reach`
    # back to, and whether its times overlap the day before.
    days: pl.DataFrame
    # The `first_day`, `last_day` and number of `rows` of each input table (by `rank`), and of each
    # `symbol`.
    files: pl.DataFrame
    symbols: pl.DataFrame

    @property
    def last_cut(self) -> int | None:
        """The latest day at which the history may be split, or None if it cannot be split."""
        rules = self.basis.rules
        if rules.clock not in (DATES, LOCAL, UTC) or self.days["overlaps"].any():
            return None
        if rules.window is None or rules.window.end is None:
            return END
        # If the time window ends at an instant, step back a day: that instant may belong to the
        # previous date's trading day.
        return rules.window.end.day - (rules.window.end.column == "time")

    def trades_before(self, day: int) -> int:
        return int(self.days["rows"].head(self._place(day)).sum())

    def reach_from(self, day: int) -> int:
        return int(self.days["reach"].to_numpy()[self._place(day) :].min(initial=day))

    def ranks_between(self, since: int, until: int) -> Ints:
        """The ranks of the input tables that may have rows on days in [since, until)."""
        first_days, last_days = (self.files[name].to_numpy() for name in ("first_day", "last_day"))
        return self.files["rank"].to_numpy()[(first_days < until) & (last_days >= since)]

    def key_at(self, cut: int) -> str:
        """A digest of the options and of all input before the day `cut`.

        A state that was stored at that day is still valid if this digest has not changed.
        """
        symbols = self.symbols["symbol"].filter(self.symbols["first_day"] < cut).to_list()
        marks = self.basis.marks[self.ranks_between(-END, cut)].tobytes()
        return hashlib.sha256(repr((self.basis.options, symbols)).encode() + marks).hexdigest()[:24]

    def _place(self, day: int) -> int:
        return int(self.days["day"].to_numpy().searchsorted(day))


def calendars_of(holdings: pl.DataFrame, basis: Basis) -> dict[int, Calendar]:
    """Build each group's calendar, keyed by the group's number.

    `holdings` is the trade store's count of rows by input table, symbol and day, with a `group`.
    """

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
            # Days whose times overlap must be merged together, so the history cannot be split.
            overlaps=earlier("latest", 1) >= pl.col("earliest"),
            # Go back twice the brief's window of days, since merging may drop all the rows of some
            # days.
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
