"""A day's items in rank order. An item is one member in one symbol, with all its reasons."""

import datetime
from functools import cached_property
from typing import NamedTuple

import polars as pl

from segmenter.base.errors import InputError
from segmenter.base.tables import conform, empty, stack
from segmenter.report.brief.sentences import item_text
from segmenter.report.views.flows import daily_table, is_dated
from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, DAY, TIMELESS

# In the order of their turns, each with how many items it gives in a turn.
REASONS = {
    "large": 2,
    "campaign": 2,
    "crossed": 1,
    "round_trip": 1,
    "one_counterparty": 1,
    "close": 1,
    "basket": 1,
}
# The least money that a reason concerns, as a share of the whole market's day.
_FLOORS = {"large": 1e-3, "campaign": 1e-4, "crossed": 1e-4, "one_counterparty": 1e-4}
# Orders are of one basket if their steps differ by so little, and they start within a step.
_SAME_STEP = 0.02
_ITEM = ["symbol", "member"]


class Brief(NamedTuple):
    # None on a tape without dates, which counts as one day.
    date: datetime.date | None
    items: pl.DataFrame
    # What the tape cannot show.
    notes: list[str]


class Briefs:
    """Of one result."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @cached_property
    def _symbol_days(self) -> pl.DataFrame:
        return daily_table(self._stored, "symbol_days").collect()

    @cached_property
    def _reasons(self) -> pl.LazyFrame:
        return daily_table(self._stored, "reasons")

    @cached_property
    def dates(self) -> list[datetime.date]:
        return self._symbol_days["date"].unique().sort().to_list()

    def of(self, date: datetime.date | None = None, most: int | None = None) -> Brief:
        """By default of the tape's last day, and with all of its items."""
        date = self._checked(date)
        day = self._symbol_days.filter(date=date)
        is_priced = bool(day["day_value"].count())
        never_closes = self._never_closes(date)
        reasons = stack("reasons", [self._reasons.filter(date=date).collect(), self._baskets(date)])
        reasons = reasons.filter((pl.col("reason") != "close") | (not never_closes))
        ranked = _in_turns(_above_the_floor(reasons, day, is_priced))
        items = (
            ranked.group_by(_ITEM, maintain_order=True)
            .agg(
                reasons=pl.col("reason").unique(maintain_order=True),
                value=pl.col("value").abs().max(),
                volume=pl.max("volume"),
                campaign=pl.col("since").filter(reason="campaign").first(),
                facts=pl.struct(empty("reasons").columns),
            )
            .with_row_index("rank", 1)
        )
        shown = items.head(items.height if most is None else most)
        shown = self._with_orders(shown, date).with_columns(
            text=pl.Series(list(map(item_text, shown["facts"].to_list())), dtype=pl.String),
            date=date if is_dated(self._stored) else None,
        )
        notes = self._notes(is_priced, never_closes)
        return Brief(date if is_dated(self._stored) else None, conform(shown, "brief"), notes)

    def _checked(self, date: datetime.date | None) -> datetime.date:
        if date is None:
            return self.dates[-1]
        if not is_dated(self._stored):
            raise InputError("The tape has no dates, so its brief is of all of it. Give no date.")
        if date not in self.dates:
            nearest = min(self.dates, key=lambda known: abs(known - date))
            raise InputError(f"The tape has no trade on {date}. The nearest day is {nearest}.")
        return date

    def _never_closes(self, date: datetime.date) -> bool:
        """Whether some day up to this one has had trades all round the clock."""
        hours = (pl.max("last_time") - pl.min("first_time")) * 24 / DAY
        days = self._symbol_days.filter(pl.col("date") <= date).group_by("date").agg(hours=hours)
        return bool((days["hours"] > 23).any())

    def _notes(self, is_priced: bool, never_closes: bool) -> list[str]:
        stored = self._stored
        lacks = {
            "The tape has no prices, so amounts are in shares.": not is_priced,
            "The market never closes, so no day's last trade is a close.": never_closes,
            "The tape has one day, too few for a campaign or a habit at the close.": (
                len(self.dates) == 1
            ),
            "The tape has no times of day, so no basket can be seen.": (
                stored.manifest.clock in (*TIMELESS, DATES)
            ),
            f"No item has orders, or is a basket. {stored.why_no_kinds()}": not stored.has_kinds,
        }
        return [note for note, applies in lacks.items() if applies]

    def _orders_on(self, date: datetime.date) -> pl.LazyFrame:
        """The listed orders' fills of that day."""
        days = self._stored.scan("order_days").filter(date=date)
        return days.join(self._stored.listed().select("id", "step", "first_time"), "id")

    def _with_orders(self, items: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        nothing = pl.lit([], pl.List(pl.String))
        if not self._stored.has_kinds:
            return items.with_columns(orders=nothing)
        largest_first = self._orders_on(date).sort(-pl.col("volume"), "id")
        ids = largest_first.group_by(_ITEM).agg(orders="id").collect()
        joined = items.join(ids, _ITEM, "left", maintain_order="left")
        return joined.with_columns(pl.col("orders").fill_null(nothing))

    def _baskets(self, date: datetime.date) -> pl.DataFrame:
        if not self._stored.has_kinds:
            return empty("reasons")
        clocks = self._orders_on(date).filter(pl.col("step").is_not_null()).collect()
        apart = (pl.col("first_time") - pl.col("first_time_right")).dt.total_milliseconds() / 1000
        legs = (
            clocks.join(clocks["member", "symbol", "step", "first_time"], "member")
            .filter(
                pl.col("symbol") != pl.col("symbol_right"),
                (pl.col("step") - pl.col("step_right")).abs() <= _SAME_STEP * pl.col("step"),
                apart.abs() <= pl.col("step"),
            )
            .group_by("id", *_ITEM, "date", "side", "volume", "value")
            .agg(count=pl.n_unique("symbol_right"), other=pl.min("symbol_right"))
            .sort("volume", "id")
            .unique([*_ITEM, "side"], keep="last")
        )
        rows = legs.drop("id").with_columns(pl.col("count").cast(pl.Int64), reason=pl.lit("basket"))
        return stack("reasons", [rows])


def _above_the_floor(reasons: pl.DataFrame, day: pl.DataFrame, is_priced: bool) -> pl.DataFrame:
    unit = "value" if is_priced else "volume"
    floor = pl.col("reason").replace_strict(_FLOORS, default=0.0) * day[f"day_{unit}"].sum()
    return reasons.filter((pl.col(unit).abs() >= floor).fill_null(True))


def _in_turns(reasons: pl.DataFrame) -> pl.DataFrame:
    """Within a reason the most money comes first, and the reasons take turns."""
    today, total, back = (
        pl.coalesce(f"{part}value", f"{part}volume").abs() for part in ("", "total_", "back_")
    )
    weight = (
        pl.when(reason="close")
        .then(pl.col("count") + pl.col("streak") / 100)
        .when(reason="round_trip")
        .then(pl.min_horizontal(total, back))
        .otherwise(pl.coalesce(total, today))
    )
    # A round trip has two members, and a basket several symbols. Only one of them takes the turn.
    story = (
        pl.when(reason="round_trip")
        .then(
            pl.concat_str(
                "symbol",
                pl.min_horizontal("member", "other"),
                pl.max_horizontal("member", "other"),
                separator="\0",
            )
        )
        .when(reason="basket")
        .then("member")
    )
    is_echo = story.is_not_null() & ~pl.struct("reason", story.alias("story")).is_first_distinct()
    place = pl.int_range(pl.len()).over("reason", "is_echo")
    return (
        reasons.sort(-weight, *_ITEM, "side", "other", nulls_last=True)
        .with_columns(is_echo=is_echo)
        .sort(
            "is_echo",
            place // pl.col("reason").replace_strict(REASONS),
            pl.col("reason").cast(pl.Enum(list(REASONS))),
            maintain_order=True,
        )
    )
