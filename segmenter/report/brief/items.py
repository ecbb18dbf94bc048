"""Building a day's brief: its items, in rank order.

An *item* is one member in one symbol. Its *reasons*, such as `large` or `campaign`, say why it is
worth a look.
"""

import datetime
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from segmenter.analysis.brief.window import WINDOW
from segmenter.base.columns import conform, empty
from segmenter.base.errors import InputError
from segmenter.report.brief.baskets import basket_reasons
from segmenter.report.brief.caveats import caveats, undisclosed_shares
from segmenter.report.brief.ranking import ITEM, in_turns, with_news
from segmenter.report.brief.sentences import Facts, item_text
from segmenter.report.text.venue import market_sentence, unit_of
from segmenter.report.views.flows import daily_table, is_dated
from segmenter.report.views.lists import all_orders
from segmenter.store.stored import Stored
from segmenter.tape.findings import DAY

# The smallest amount for which each reason is reported, as a fraction of the whole market's value
# on that day, or of its volume if there are no prices.
_FLOORS = {"large": 1e-3, "campaign": 1e-4, "crossed": 1e-4, "one_counterparty": 1e-4}


class Brief(NamedTuple):
    # The brief's day, or None for a tape without dates, whose one brief covers the whole tape.
    date: datetime.date | None
    market: str
    # The items, as the table `brief`. For each item, `facts` has its rows of the table `reasons`,
    # and `confidences` the confidence of each of its orders.
    items: pl.DataFrame
    facts: list[list[Facts]]
    confidences: list[list[float | None]]
    # The reason by which the items were filtered, or None if they were not.
    reason: str | None
    # `total` counts the items that pass the filters, of which `items` may be only a page.
    # `names_members` says whether any trade of the day names a buyer or a seller.
    total: int
    names_members: bool
    # Caveats for the reader on what the tape cannot show.
    notes: list[str]


class ItemFilter(NamedTuple):
    """A filter on a day's items. The chosen items keep their ranks in the full brief."""

    reason: str | None = None
    symbol: str | None = None
    member: str | None = None
    offset: int = 0


class NoTrading(InputError):
    """A brief was asked for a day on which the tape has no trade."""


class Briefs:
    """Makes the briefs of one result, caching the tables that all days share."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @cached_property
    def _symbol_days(self) -> pl.DataFrame:
        return daily_table(self._stored, "symbol_days").collect()

    @cached_property
    def _days(self) -> pl.DataFrame:
        """One row per trading day, with the whole market's volume and value.

        `never_closes` is true from the first day whose trades span more than 23 hours.
        """
        hours = (pl.max("last_time") - pl.min("first_time")) * 24 / DAY
        return (
            self._symbol_days.group_by("date")
            .agg(
                volume=pl.sum("day_volume"),
                value=pl.sum("day_value"),
                is_priced=pl.count("day_value") > 0,
                never_closes=hours > 23,
            )
            .sort("date")
            .with_columns(pl.col("never_closes").cum_max(), day=pl.int_range(pl.len()))
        )

    @cached_property
    def _reasons(self) -> pl.LazyFrame:
        """The reasons of all days, without those whose amounts are too small for their
        day's brief.
        """
        parts = [daily_table(self._stored, "reasons"), basket_reasons(self._stored).lazy()]
        days = self._days.rename({"volume": "day_volume", "value": "day_value"}).lazy()
        share = (
            pl.when("is_priced")
            .then(pl.col("value").abs() / pl.col("day_value"))
            .otherwise(pl.col("volume") / pl.col("day_volume"))
        )
        return (
            pl.concat(parts, how="diagonal")
            .join(days, "date")
            .filter(
                (share >= pl.col("reason").replace_strict(_FLOORS, default=0.0)).fill_null(True),
                (pl.col("reason") != "close") | ~pl.col("never_closes"),
            )
        )

    @cached_property
    def dates(self) -> list[datetime.date]:
        return self._days["date"].to_list()

    @cached_property
    def unit(self) -> str:
        return unit_of(self._stored)

    def of(
        self,
        date: datetime.date | None = None,
        most: int | None = None,
        choice: ItemFilter | None = None,
    ) -> Brief:
        """Build the brief for `date`, with at most `most` of the items that pass `choice`.

        By default it is for the tape's last day, and has all the items.
        """
        stored, choice = self._stored, choice or ItemFilter()
        day = self._days.filter(date=self._checked(date)).row(0, named=True)
        items = self._ranked(day).filter(
            pl.lit(True)
            if choice.reason is None
            else pl.col("reasons").list.contains(choice.reason),
            *(pl.col(name) == value for name in ITEM if (value := getattr(choice, name))),
        )
        shown = self._with_orders(items.slice(choice.offset, most), day["date"])
        facts = shown["facts"].to_list()
        date = day["date"] if is_dated(stored) else None
        texts = [item_text(reasons, self.unit, date is not None) for reasons in facts]
        undisclosed = undisclosed_shares(stored, day)
        return Brief(
            date=date,
            market=market_sentence(stored),
            items=conform(
                shown.with_columns(text=pl.Series(texts, dtype=pl.String), date=date), "brief"
            ),
            facts=facts,
            confidences=shown["confidences"].to_list(),
            reason=choice.reason,
            total=items.height,
            names_members=undisclosed != (1, 1),
            notes=caveats(stored, self._days, day, undisclosed),
        )

    def _checked(self, date: datetime.date | None) -> datetime.date:
        if date is None:
            return self.dates[-1]
        if not is_dated(self._stored):
            raise InputError("The tape has no dates, so its brief is of all of it. Give no date.")
        if date not in self.dates:
            nearest = min(self.dates, key=lambda known: abs(known - date))
            raise NoTrading(f"The tape has no trade on {date}. The nearest day is {nearest}.")
        return date

    def _ranked(self, day: dict[str, Any]) -> pl.DataFrame:
        so_far = self._reasons.filter(pl.col("date") <= day["date"])
        history = so_far.join(self._reasons.filter(date=day["date"]), ITEM, "semi").collect()
        reasons = with_news(history, day["day"]).join(self._windows(day["date"]), "symbol", "left")
        return (
            in_turns(reasons)
            .group_by(ITEM, maintain_order=True)
            .agg(
                pl.first("status", "continuing_since"),
                reasons=pl.col("reason").unique(maintain_order=True),
                value=pl.col("value").abs().max(),
                volume=pl.max("volume"),
                campaign=pl.col("since").filter(reason="campaign").first(),
                facts=pl.struct(*empty("reasons").columns, "id", "window_start"),
            )
            .with_row_index("rank", 1)
        )

    def _windows(self, date: datetime.date) -> pl.DataFrame:
        """For each symbol, the first of its last WINDOW trading days up to `date`. The reasons
        `close` and `round_trip` are judged over those days.
        """
        so_far = self._symbol_days.filter(pl.col("date") <= date)
        return so_far.group_by("symbol").agg(window_start=pl.col("date").top_k(WINDOW).min())

    def _with_orders(self, items: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """Add to each item the ids and confidences of its listed orders and flows that have a fill
        on `date`, largest first.
        """
        stored = self._stored
        lists = {"orders": pl.String, "flows": pl.String, "confidences": pl.Float64}
        nothing = {name: pl.lit([], pl.List(dtype)) for name, dtype in lists.items()}
        if not stored.has_kinds:
            return items.with_columns(**nothing)
        symbols = items["symbol"].unique().to_list()
        listed = all_orders(stored, symbols).filter(pl.col("q") <= stored.max_q)
        rows = (
            stored.scan("order_days", symbols)
            .filter(date=date)
            .join(listed.select("id", "confidence"), "id")
            .sort(-pl.col("volume"), "id")
            .group_by(ITEM)
            .agg(orders="id", flows=pl.col("id").filter(kind="flow"), confidences="confidence")
        )
        joined = items.join(rows.collect(), ITEM, "left", maintain_order="left")
        return joined.with_columns(pl.col(name).fill_null(none) for name, none in nothing.items())
