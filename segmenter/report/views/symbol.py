"""One symbol's trades, and what its charts show of any stretch of them.

A row has its `tick` and its `day`: the number of its trading day, plus how far through that
day's trades it lies in time. So nights and holidays take no room.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from segmenter.base.errors import InputError, listed, shown
from segmenter.core.arrays import Floats, Ints
from segmenter.report.charts.series import thinned
from segmenter.report.text.headline import largest
from segmenter.report.text.wording import shortened, time_text
from segmenter.report.views.lists import Columns, Query, all_orders, select_orders, with_orders
from segmenter.store.stored import Stored
from segmenter.tape.findings import TIMELESS

View = dict[str, Any]

# Fills are drawn one by one up to so many.
MOST_FILLS = 600


def require_symbol(stored: Stored, symbol: str) -> None:
    known = stored.read("symbols").filter(pl.col("trades") > 0)["symbol"]
    if symbol not in known:
        names = listed(list(map(shortened, known)), 10)
        raise InputError(f"the result has no symbol {shown(symbol)}; it has {names}")


class SymbolTape:
    def __init__(self, stored: Stored, symbol: str, trades: pl.DataFrame | None = None) -> None:
        require_symbol(stored, symbol)
        self._stored, self.symbol = stored, symbol
        trades = stored.trades([symbol]) if trades is None else trades
        self.trades = trades.select("time", "buyer", "seller", "size", "price")
        self._time, day = (trades[name].to_numpy() for name in ("time", "day"))
        self._day_bounds = np.concatenate([[0], np.flatnonzero(np.diff(day)) + 1, [len(day)]])
        self._dates = day[self._day_bounds[:-1]]
        self._opens = self._time[self._day_bounds[:-1]]
        self._lengths = self._time[self._day_bounds[1:] - 1] - self._opens

    def _days(self, ticks: Ints) -> Floats:
        day = self._day_bounds.searchsorted(ticks, "right") - 1
        by_ticks = (ticks - self._day_bounds[day]) / np.diff(self._day_bounds)[day]
        by_time = (self._time[ticks] - self._opens[day]) / np.maximum(self._lengths[day], 1)
        places: Floats = day + np.where(self._lengths[day] > 0, by_time, by_ticks) * (1 - 1e-8)
        return places.round(8)

    def _points(self, ticks: Ints, values: Floats) -> Columns:
        rounded = pl.Series(values, nan_to_null=True).round_sig_figs(9).to_list()
        return {"tick": ticks.tolist(), "day": self._days(ticks).tolist(), "value": rounded}

    def _stretch(self, query: Query) -> tuple[int, int]:
        """The first and last tick to draw: one beyond the view, so that lines reach its edges."""
        last = min(query.last + 1, self.trades.height - 1)
        return min(max(query.first - 1, 0), last), last

    @cached_property
    def _candidates(self) -> pl.DataFrame:
        return all_orders(self._stored).filter(symbol=self.symbol).collect()

    def orders(self, query: Query) -> pl.LazyFrame:
        return select_orders(self._stored, replace(query, symbol=self.symbol), self._candidates)

    @cached_property
    def members(self) -> pl.DataFrame:
        crossed = self.trades.filter(pl.col("buyer").ne_missing(pl.col("seller")))
        names = pl.concat([crossed["buyer"], crossed["seller"]]).drop_nulls().rename("name")
        counts = names.value_counts(name="trades").cast({"name": pl.String})
        return with_orders(counts, self.orders(Query()), "member")

    def require_member(self, member: str) -> None:
        if member not in self.members["name"]:
            names = listed(list(map(shortened, self.members["name"].head(10))), 10)
            raise InputError(
                f"the member {shown(member)} was not studied, as it has no trade with another in "
                f"{shortened(self.symbol)}. Its main members are {names}."
            )

    def symbol_view(self, query: Query, points: int, most_bars: int) -> View:
        """The price, and the largest orders of all members."""
        first, last = self._stretch(query)
        price = self.trades["price"][first : last + 1].forward_fill().backward_fill().to_numpy()
        kept = thinned(np.arange(len(price), dtype=float) if np.isnan(price[0]) else price, points)
        orders = self.orders(query)
        timed = self._stored.manifest.clock not in TIMELESS
        sessions = np.column_stack([self._opens // 10**6, self._lengths // 10**6, self._dates])
        return {
            "length": self.trades.height,
            "members": self.members.height,
            "sessions": sessions.tolist() if timed else None,
            "all_bars": orders.select(pl.len()).collect().item(),
            "data": {
                "price": self._points(first + kept, price[kept]),
                "orders": self._bars(largest(orders, most_bars), "member", "value", "q"),
            },
        }

    def member_view(
        self, query: Query, methods: Sequence[str], points: int, most_bars: int
    ) -> View:
        """The same for one member, with its inventory, its fills and its directed patches."""
        assert query.member is not None
        self.require_member(query.member)
        view = self.symbol_view(query, points, most_bars)
        first, last = self._stretch(query)
        bought, sold = (self.trades[side].eq_missing(query.member) for side in ("buyer", "seller"))
        ticks = (bought != sold).arg_true().to_numpy().astype(np.int64)
        sizes = (
            self.trades["size"].gather(ticks) * (2 * bought.gather(ticks).cast(pl.Int8) - 1)
        ).to_numpy()
        inventory = np.append(0, np.cumsum(sizes))
        start, end = ticks.searchsorted([first, last + 1])
        kept = start + thinned(inventory[start + 1 : end + 1], points)
        each = np.arange(start, end if end - start <= MOST_FILLS else start)
        fills = self.trades[ticks[each]].select(
            "size",
            "price",
            side=pl.when(pl.col("buyer") == query.member)
            .then(pl.lit("buy"))
            .otherwise(pl.lit("sell")),
            other=pl.when(pl.col("buyer") == query.member).then("seller").otherwise("buyer"),
            time=pl.col("time").cast(pl.Datetime("ns")).dt.strftime("%F %T%.3f")
            if view["sessions"]
            else None,
        )
        view["all_fills"] = int(end - start)
        view["data"] |= {
            "curve": self._points(
                np.array([first, *ticks[kept], last]), inventory[[start, *kept + 1, end]]
            ),
            "fills": self._points(ticks[each], inventory[each + 1])
            | fills.to_dict(as_series=False),
            "patches": self._bars(self._patches(query, methods, most_bars), "method", "t", "f_mo"),
        }
        return view

    @cached_property
    def _directed(self) -> pl.DataFrame:
        own = self._stored.scan("patches").filter("directed", symbol=self.symbol)
        return own.with_columns(volume=pl.col("buy_volume") + pl.col("sell_volume")).collect()

    def _patches(self, query: Query, methods: Sequence[str], most: int) -> pl.DataFrame:
        own = self._directed.filter(
            pl.col("method").is_in(methods),
            pl.col("last_tick") >= query.first,
            pl.col("first_tick") <= query.last,
            member=query.member,
        )
        return own.sort("n", descending=True, maintain_order=True).head(most)

    def _bars(self, rows: pl.DataFrame, *more: str) -> Columns:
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
                day=pl.Series(self._days(rows["first_tick"].to_numpy())),
                day_end=pl.Series(self._days(rows["last_tick"].to_numpy())),
            )
            .with_columns(
                pl.col("^(volume|value)$").round_sig_figs(9),
                pl.col("^(alpha_v|f_mo|q)$").round_sig_figs(3),
            )
            .to_dict(as_series=False)
        )
