"""Totals of the trades between two members over a window of days.

The daily tally of pairs omits days on which a pair traded little, so these totals are computed from
the trades themselves.
"""

import numpy as np
import polars as pl

from segmenter.analysis.brief.window import WINDOW
from segmenter.analysis.days import Days
from segmenter.analysis.market import Market

_AMOUNTS = [f"{part}{name}" for part in ("total_", "back_", "") for name in ("volume", "value")]


def trades_between(days: Days, pairs: pl.DataFrame) -> pl.DataFrame:
    """For each row of `pairs`, total the trades between `member` and `other`.

    The totals are over the window that ends on the row's `session`, and over that last day alone.
    """
    period, sessions = days.period, days.sessions
    first = np.maximum(sessions["first_session"][pairs["session"]], pairs["session"] - WINDOW + 1)
    windows = sessions.select("symbol", "date")[pairs["session"]].with_columns(
        member=period.market.members.gather(pairs["member"]),
        other=period.market.members.gather(pairs["other"]),
        since=sessions["date"][first],
    )
    markets = [period.market]
    if (reaching := windows.filter(~sessions["is_new"][first])).height:
        assert period.lookups is not None
        symbols, since = reaching["symbol"].unique().sort(), reaching["since"].to_numpy().min()
        markets.insert(0, period.lookups.trades(symbols.to_list(), int(since)))
    sums = [_summed(markets, *window) for window in windows.iter_rows()]
    schema = {"since": pl.Int32, "count": pl.Int64, **dict.fromkeys(_AMOUNTS, pl.Float64)}
    return pl.DataFrame(sums, schema)


def _summed(
    markets: list[Market], symbol: str, date: int, member: str, other: str, since: int
) -> dict[str, float]:
    found = [_meetings(market, symbol, member, other, since, date) for market in markets]
    day, size, price, is_bought = map(np.concatenate, zip(*found, strict=True))
    figures: dict[str, float] = {"since": int(day.min()), "count": len(day)}
    for part, rows in (("total_", is_bought), ("back_", ~is_bought), ("", day == date)):
        figures[f"{part}volume"] = size[rows].sum()
        figures[f"{part}value"] = (size[rows] * price[rows]).sum()
    return figures


def _meetings(
    market: Market, symbol: str, member: str, other: str, since: int, until: int
) -> tuple[np.ndarray, ...]:
    """The day, size and price of each trade between two members, and whether `member` bought."""
    place, one, two = (
        names.index_of(name)
        for names, name in (
            (market.symbols, symbol),
            (market.members, member),
            (market.members, other),
        )
    )
    rows, is_bought = np.empty(0, np.int64), np.empty(0, bool)
    if place is not None and one is not None and two is not None:
        start, end = market.bounds[place : place + 2]
        buyer, seller = market.buyer[start:end], market.seller[start:end]
        is_between = ((buyer == one) & (seller == two)) | ((buyer == two) & (seller == one))
        rows = start + np.flatnonzero(is_between)
        rows = rows[(since <= market.day[rows]) & (market.day[rows] <= until)]
        is_bought = market.buyer[rows] == one
    return market.day[rows], market.size[rows], market.price[rows], is_bought
