"""The lists of orders, symbols and members, filtered, sorted and cut into pages."""

import datetime
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from segmenter.base.tables import empty
from segmenter.core.patches.thresholds import option
from segmenter.report.text.headline import LARGEST_FIRST
from segmenter.report.text.wording import time_text
from segmenter.store.stored import Stored

# A table as a list of values for each column, which is the shortest JSON.
Columns = dict[str, list[Any]]
OrderColumn = Literal[
    "symbol",
    "member",
    "side",
    "kind",
    "first_time",
    "last_time",
    "n",
    "volume",
    "value",
    "alpha_v",
    "q",
]
_KEY = ["symbol", "member", "side", "first_tick"]


@dataclass(frozen=True, kw_only=True)
class Query:
    """What a link or a request asks for."""

    symbol: str | None = None
    member: str | None = None
    search: str = ""
    side: Literal["buy", "sell"] | None = None
    status: Literal["open", "new"] | None = None
    since: datetime.date | None = None
    until: datetime.date | None = None
    min_value: float | None = None
    max_q: float | None = None
    # The stretch of ticks in view.
    first: int = option(0, "", ge=0, le=2**53)
    last: int = option(2**53, "", ge=0, le=2**53)
    sort: OrderColumn = "value"
    ascending: bool = False
    offset: int = option(0, "", ge=0, lt=2**31)
    limit: int = option(25, "", ge=1, le=1000)


def _mentions(columns: list[str], search: str) -> pl.Expr:
    """Each word is part of one of the columns, in any case."""
    texts = pl.col(columns).str.to_lowercase()
    words = search.lower().split()
    return pl.all_horizontal(
        True, *(pl.any_horizontal(texts.str.contains(w, literal=True)) for w in words)
    )


def new_orders(stored: Stored) -> pl.LazyFrame:
    """After a first run every order is new, and so none stands out."""
    if not (stored.has_orders and stored.manifest.run.compared):
        return empty("orders").lazy()
    return stored.scan("order_changes").filter(change="new")


def all_orders(stored: Stored) -> pl.LazyFrame:
    """With every column of today's table, which is null where an earlier release had none."""
    found = [stored.scan("orders")] if stored.has_orders else []
    return pl.concat([*found, empty("orders").lazy()], how="diagonal")


def select_orders(stored: Stored, query: Query, among: pl.DataFrame | None = None) -> pl.LazyFrame:
    rows = all_orders(stored) if among is None else among.lazy()
    equal = {"symbol": query.symbol, "member": query.member, "side": query.side}
    rules = [pl.col(name) == value for name, value in equal.items() if value is not None]
    if query.since is not None:
        rules.append(pl.col("last_time").dt.date() >= query.since)
    if query.until is not None:
        rules.append(pl.col("first_time").dt.date() <= query.until)
    if query.min_value is not None:
        rules.append(pl.coalesce("value", "volume") >= query.min_value)
    if query.status == "open":
        rules.append(pl.col("open"))
    rows = rows.filter(
        pl.col("q") <= (stored.max_q if query.max_q is None else query.max_q),
        pl.col("last_tick") >= query.first,
        pl.col("first_tick") <= query.last,
        _mentions(["symbol", "member"], query.search),
        *rules,
    )
    return rows.join(new_orders(stored), _KEY, "semi") if query.status == "new" else rows


def in_order(orders: pl.LazyFrame, query: Query) -> pl.LazyFrame:
    first = [
        query.sort,
        *{"value": ["volume"], "first_time": ["first_tick"], "last_time": ["last_tick"]}.get(
            query.sort, []
        ),
    ]
    descending = [not query.ascending] * len(first) + [False] * len(LARGEST_FIRST)
    return orders.sort([*first, *LARGEST_FIRST], descending=descending, nulls_last=True)


def order_rows(stored: Stored, orders: pl.DataFrame) -> Columns:
    new = new_orders(stored).select(*_KEY, new=pl.lit(True)).join(orders.lazy(), _KEY, "semi")
    return (
        orders.join(new.collect(), _KEY, "left", maintain_order="left")
        .select(
            *_KEY,
            "last_tick",
            "n",
            "open",
            "q",
            pl.col("new").fill_null(False),
            "id",
            "kind",
            pl.col("volume", "value").round_sig_figs(10),
            pl.col("alpha_v").round(3),
            first_time=time_text("first", stored),
            last_time=time_text("last", stored),
        )
        .to_dict(as_series=False)
    )


def order_page(stored: Stored, query: Query) -> dict[str, Any]:
    orders = select_orders(stored, query)
    page = in_order(orders, query).head(query.offset + query.limit).collect()[query.offset :]
    return {"total": orders.select(pl.len()).collect().item(), "rows": order_rows(stored, page)}


def name_page(names: pl.DataFrame, query: Query) -> dict[str, Any]:
    found = names.filter(_mentions(["name"], query.search))
    rows = found.slice(query.offset, query.limit)
    return {"total": found.height, "rows": rows.to_dict(as_series=False)}


def with_orders(names: pl.DataFrame, orders: pl.LazyFrame, column: str) -> pl.DataFrame:
    """Symbols or members with their count of orders; first those whose orders are worth most."""
    worth = pl.coalesce("value", "volume").sum().round_sig_figs(9)
    counts = orders.group_by(name=column).agg(orders=pl.len(), worth=worth).collect()
    return (
        names.join(counts, "name", "left")
        .fill_null(0)
        .sort("worth", "trades", "name", descending=[True, True, False])
        .drop("worth")
    )


def list_symbols(stored: Stored) -> pl.DataFrame:
    symbols = stored.read("symbols").filter(pl.col("trades") > 0).select("trades", name="symbol")
    return with_orders(symbols, select_orders(stored, Query()), "symbol")
