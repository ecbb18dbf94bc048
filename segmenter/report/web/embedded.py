"""What the page has room for: the largest hidden orders, and the explorer's members."""

from collections.abc import Sequence

import polars as pl

from segmenter.base.tables import empty
from segmenter.report.text.headline import largest
from segmenter.report.text.wording import time_text
from segmenter.store.stored import Stored

MOST_ORDERS = 100
_MOST_SERIES = 80
_MOST_SYMBOLS = 10


def largest_orders(stored: Stored) -> pl.DataFrame:
    orders = largest(stored.listed(), MOST_ORDERS) if stored.has_orders else empty("orders")
    return orders.with_columns(start=time_text("first", stored), end=time_text("last", stored))


def explorer_members(
    stored: Stored, orders: pl.DataFrame, also: Sequence[Sequence[str]]
) -> dict[str, list[str]]:
    """The most traded symbols and those of the largest orders, with their main members."""
    members = stored.read("members")
    traded = stored.read("symbols").filter(pl.col("members") > 0).sort(-pl.col("trades"), "symbol")
    symbols, room = traded["symbol"].to_list(), _MOST_SERIES
    if members.height > _MOST_SERIES:
        ranked = [*symbols[: _MOST_SYMBOLS // 2], *orders["symbol"], *symbols]
        symbols = list(dict.fromkeys(ranked))[:_MOST_SYMBOLS]
        room = _MOST_SERIES // len(symbols)
    chosen: dict[str, list[str]] = {}
    for symbol in symbols:
        own = pl.col("symbol") == symbol
        owners = orders.filter(own)["member"].unique(maintain_order=True).head(room // 2)
        chosen[symbol] = list(
            dict.fromkeys([*owners, *members.filter(own).sort("rank")["member"]])
        )[:room]
    for symbol, member in also:
        chosen[symbol] = list(dict.fromkeys([*chosen.get(symbol, []), member]))
    return chosen
