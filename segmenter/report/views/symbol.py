"""One symbol's trades, and the data for its charts over any range of them.

A point on a chart has two positions. `tick` is the trade's number within the symbol. `day` is the
number of its trading day, plus the fraction of the time from that day's first trade to its last
that has passed. On an axis of `day`, nights and holidays take no room.
"""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from segmenter.base.columns import among, empty
from segmenter.base.errors import InputError, listed, shown
from segmenter.core.arrays import Floats, Ints
from segmenter.report.charts.series import thinned
from segmenter.report.text.headline import largest_of_each
from segmenter.report.text.wording import shortened, time_text
from segmenter.report.views.lists import (
    Columns,
    all_orders,
    for_download,
    select_orders,
    with_orders,
)
from segmenter.report.views.query import Query, mentions
from segmenter.store.stored import Stored
from segmenter.tape.findings import TIMELESS

View = dict[str, Any]

# A member's chart shows individual fills only if at most this many are in view.
MOST_FILLS = 600
_COUNTERPARTIES = 5


def require_symbol(stored: Stored, symbol: str) -> None:
    known = stored.read("symbols").filter(pl.col("trades") > 0)["symbol"]
    if symbol not in known:
        names = listed(list(map(shortened, known)), 10)
        raise InputError(f"the result has no symbol {shown(symbol)}; it has {names}")


def counterparties(trades: pl.DataFrame, most: int = _COUNTERPARTIES, search: str = "") -> Columns:
    """The `most` largest counterparties by volume that match `search`, with their shares of the
    volume. `trades` are rows from `SymbolTape.trades_of`.
    """
    shares = trades.group_by(pl.col("other").cast(pl.String)).agg(n=pl.len(), volume=pl.sum("size"))
    ranked = shares.with_columns(share=pl.col("volume") / pl.sum("volume"))
    found = ranked.filter(mentions(search, None, "other")).sort(-pl.col("volume"), "other")
    return found.head(most).to_dict(as_series=False)


def spread(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    """Downsample to at most `most` evenly spaced rows."""
    return rows if rows.height <= most else rows.gather_every(-(-rows.height // most))


class SymbolTape:
    def __init__(self, stored: Stored, symbol: str, trades: pl.DataFrame | None = None) -> None:
        require_symbol(stored, symbol)
        self._stored, self.symbol = stored, symbol
        trades = stored.trades([symbol]) if trades is None else trades
        self.trades = trades.select("time", "buyer", "seller", "size", "price")
        self.length, self._is_timed = trades.height, stored.manifest.clock not in TIMELESS
        self._time, day = (trades[name].to_numpy() for name in ("time", "day"))
        self._day_bounds = np.concatenate([[0], np.flatnonzero(np.diff(day)) + 1, [len(day)]])
        self._dates = day[self._day_bounds[:-1]]
        self._opens = self._time[self._day_bounds[:-1]]
        self._lengths = self._time[self._day_bounds[1:] - 1] - self._opens
        # Each of these caches holds only its latest answer, which the next view often needs again.
        self._counted: dict[tuple[int, int], pl.DataFrame] = {}
        self._prices: dict[tuple[int, int, int], Columns] = {}
        self._member_trades: dict[str, pl.DataFrame] = {}

    def days(self, ticks: Ints) -> Floats:
        day = self._day_bounds.searchsorted(ticks, "right") - 1
        by_ticks = (ticks - self._day_bounds[day]) / np.diff(self._day_bounds)[day]
        by_time = (self._time[ticks] - self._opens[day]) / np.maximum(self._lengths[day], 1)
        places: Floats = day + np.where(self._lengths[day] > 0, by_time, by_ticks) * (1 - 1e-8)
        return places.round(8)

    def date_of(self, tick: int) -> datetime.date:
        day = self._dates[self._day_bounds.searchsorted(tick, "right") - 1]
        return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))

    def closing_ticks(self) -> Ints:
        """The tick of each day's last trade."""
        ticks: Ints = self._day_bounds[1:] - 1
        return ticks

    def points(self, ticks: Ints, values: Floats) -> Columns:
        rounded = pl.Series(values, nan_to_null=True).round_sig_figs(9).to_list()
        return {"tick": ticks.tolist(), "day": self.days(ticks).tolist(), "value": rounded}

    def ticks_in_view(self, query: Query) -> tuple[int, int]:
        """The first and last tick in view: the query's own if it is zoomed, and otherwise those of
        its dates or of the whole tape.
        """
        if query.is_zoomed or not query.dates.rules(self._stored):
            return query.first, min(query.last, self.length - 1)
        days = pl.DataFrame({"date": self._dates}).cast(pl.Date).with_row_index()
        chosen = days.filter(query.dates.rules(self._stored))["index"]
        if chosen.is_empty():
            raise InputError(f"{shortened(self.symbol)} has no trade within these dates.")
        return int(self._day_bounds[chosen[0]]), int(self._day_bounds[chosen[-1] + 1]) - 1

    def _stretch(self, query: Query) -> tuple[int, int]:
        """The first and last tick to draw: one beyond the view, so that lines reach its edges."""
        first, last = self.ticks_in_view(query)
        last = min(last + 1, self.length - 1)
        return min(max(first - 1, 0), last), last

    def frame(self, query: Query) -> View:
        """The fields that every chart of the symbol needs: its number of trades, the ticks in view,
        and the trading days (`sessions`) that label the axis.
        """
        milliseconds = self._opens // 10**6, self._lengths // 10**6
        sessions = np.column_stack([*milliseconds, self._dates, self._day_bounds[:-1]])
        first, last = self.ticks_in_view(query)
        return {
            "length": self.length,
            "first": first,
            "last": last,
            "sessions": sessions.tolist() if self._is_timed else None,
        }

    def price_points(self, query: Query, most: int) -> Columns:
        key = (*self.ticks_in_view(query), most)
        if (points := self._prices.get(key)) is None:
            points = self._thinned_prices(query, most)
            self._prices = {key: points}
        return points

    def _thinned_prices(self, query: Query, most: int) -> Columns:
        first, last = self._stretch(query)
        price = self.trades["price"][first : last + 1].forward_fill().backward_fill().to_numpy()
        kept = thinned(np.arange(len(price), dtype=float) if np.isnan(price[0]) else price, most)
        # The ends of the view are points too, so that the axis ends exactly there.
        kept = np.union1d(
            kept, np.clip(np.array(self.ticks_in_view(query)) - first, 0, last - first)
        )
        return self.points(first + kept, price[kept])

    def trades_of(self, member: str, with_crosses: bool = False) -> pl.DataFrame:
        """A member's trades, each with its `tick`, the member's `side` and the `other` member.

        The member's trades with itself are included only if `with_crosses` is set, with the side
        "both".
        """
        if (trades := self._member_trades.get(member)) is None:
            trades = self._trades_with(member)
            self._member_trades = {member: trades}
        return trades if with_crosses else trades.filter(pl.col("side") != "both")

    def _trades_with(self, member: str) -> pl.DataFrame:
        buys, sells = (pl.col(role).eq_missing(member) for role in ("buyer", "seller"))
        return (
            self.trades.with_columns(tick=pl.int_range(pl.len()))
            .filter(buys | sells)
            .with_columns(
                side=pl.when(buys & sells)
                .then(pl.lit("both"))
                .when(buys)
                .then(pl.lit("buy"))
                .otherwise(pl.lit("sell")),
                other=pl.when(buys).then("seller").otherwise("buyer"),
            )
        )

    def fill_points(self, fills: pl.DataFrame, values: Floats) -> Columns:
        time = pl.col("time").cast(pl.Datetime("ns")).dt.strftime("%F %T%.3f")
        price, written = pl.col("price").fill_nan(None), time if self._is_timed else None
        told = fills.select("size", price, "side", "other", time=written)
        return self.points(fills["tick"].to_numpy(), values) | told.to_dict(as_series=False)

    @cached_property
    def _candidates(self) -> pl.DataFrame:
        return all_orders(self._stored, [self.symbol]).collect()

    def orders(self, query: Query) -> pl.LazyFrame:
        return select_orders(self._stored, replace(query, symbol=self.symbol), self._candidates)

    @cached_property
    def members(self) -> pl.DataFrame:
        return self.members_within(Query())

    def members_within(self, scope: Query) -> pl.DataFrame:
        """The members who traded within the query's dates, even if only with themselves."""
        return with_orders(self._trades_by_member(scope), self.orders(scope), "member")

    def _trades_by_member(self, scope: Query) -> pl.DataFrame:
        """Each member's number of trades within the ticks in view."""
        first, last = ticks = self.ticks_in_view(scope)
        if (counted := self._counted.get(ticks)) is None:
            trades = self.trades[first : last + 1]
            sellers = trades["seller"].filter(trades["seller"].ne_missing(trades["buyer"]))
            names = pl.concat([trades["buyer"], sellers]).drop_nulls().rename("name")
            counted = names.value_counts(name="trades").cast({"name": pl.String})
            self._counted = {ticks: counted}
        return counted

    def known_member(self, member: str) -> str:
        """Return a member's name as the result spells it, or raise InputError if it has no trade
        here.

        A hexadecimal address is matched in any case.
        """
        if member not in self.members["name"] and member.lower().startswith("0x"):
            member = member.lower()
        if member not in self.members["name"]:
            names = listed(list(map(shortened, self.members["name"].head(10))), 10)
            others = f"Its main members are {names}." if names else "The tape names none there."
            raise InputError(
                f"the member {shown(member)} was not studied, as it has no trade in "
                f"{shortened(self.symbol)}. {others}"
            )
        return member

    def symbol_view(self, query: Query, points: int, most_bars: int) -> View:
        """The data for a symbol's chart: the price, and the largest orders of all members."""
        # A bar spans its whole order, so it shows the whole order's amounts even if dates are
        # chosen.
        orders = for_download(self.orders(query)).collect(engine="in-memory")
        drawn = largest_of_each(self._stored, orders.lazy(), most_bars)
        return self.frame(query) | {
            "members": self._trades_by_member(query).height,
            "all_bars": orders.height,
            "data": {
                "price": self.price_points(query, points),
                "orders": self._bars(drawn, "id", "kind", "member", "value", "q", "confidence"),
            },
        }

    def member_view(
        self, query: Query, methods: Sequence[str], points: int, most_bars: int
    ) -> View:
        """The data for a member's chart: the price, and the member's orders, inventory, fills and
        directed patches.
        """
        assert query.member is not None
        query = replace(query, member=(member := self.known_member(query.member)))
        view, trades = self.symbol_view(query, points, most_bars), self.trades_of(member)
        first, last = self._stretch(query)
        signed = pl.when(pl.col("side") == "buy").then("size").otherwise(-pl.col("size"))
        ticks = trades["tick"].to_numpy()
        inventory = np.append(0, trades.select(signed.cum_sum()).to_series().to_numpy())
        start, end = ticks.searchsorted([first, last + 1]).tolist()
        kept = start + thinned(inventory[start + 1 : end + 1], points)
        shown = slice(start, end if end - start <= MOST_FILLS else start)
        patches = self._patches(
            replace(query, first=view["first"], last=view["last"]), methods, most_bars
        )
        view["all_fills"] = end - start
        in_view = pl.col("tick").is_between(view["first"], view["last"])
        everyone = self.trades_of(member, with_crosses=True).filter(in_view)
        view["counterparties"] = counterparties(everyone, search=query.search)
        view["data"] |= {
            "curve": self.points(
                np.array([first, *ticks[kept], last]), inventory[[start, *kept + 1, end]]
            ),
            "fills": self.fill_points(trades[shown], inventory[1:][shown]),
            "patches": self._bars(patches, "method", "t", "f_mo"),
        }
        return view

    @cached_property
    def _directed(self) -> pl.DataFrame:
        stored = self._stored
        patches = (
            stored.scan("patches", [self.symbol]) if stored.has_patches else empty("patches").lazy()
        )
        return (
            patches.filter("directed")
            .with_columns(volume=pl.col("buy_volume") + pl.col("sell_volume"))
            .collect()
        )

    def _patches(self, query: Query, methods: Sequence[str], most: int) -> pl.DataFrame:
        member_patches = self._directed.filter(
            among("method", methods),
            pl.col("last_tick") >= query.first,
            pl.col("first_tick") <= query.last,
            member=query.member,
        )
        return member_patches.sort("n", descending=True, maintain_order=True).head(most)

    def _bars(self, rows: pl.DataFrame, *more: str) -> Columns:
        # Bars are drawn longest first, so that a short bar lies on top and can be clicked.
        rows = rows.sort(pl.col("first_tick") - pl.col("last_tick"), maintain_order=True)
        return (
            rows.select(
                *more,
                "side",
                "n",
                "volume",
                "alpha_v",
                time_text("first", self._stored).alias("from"),
                to=time_text("last", self._stored),
                tick="first_tick",
                tick_end="last_tick",
                day=pl.Series(self.days(rows["first_tick"].to_numpy())),
                day_end=pl.Series(self.days(rows["last_tick"].to_numpy())),
            )
            .with_columns(
                pl.col("^(volume|value)$").round_sig_figs(9),
                pl.col("^(alpha_v|f_mo|q)$").round_sig_figs(3),
            )
            .to_dict(as_series=False)
        )
