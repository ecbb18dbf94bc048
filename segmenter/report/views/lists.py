"""The lists of orders, symbols and members, filtered, sorted and cut into pages."""

import datetime
import re
from dataclasses import replace
from typing import Any

import polars as pl

from segmenter.base.columns import empty
from segmenter.report.text.headline import LARGEST_FIRST, standing
from segmenter.report.text.wording import time_text
from segmenter.report.views.flows import daily_table, whole_sum
from segmenter.report.views.query import Query, mentions, search_rule
from segmenter.store.stored import Stored
from segmenter.tape.findings import DAY

# A table as one list of values per column, which makes shorter JSON than one object per row.
Columns = dict[str, list[Any]]
_KEY = ["symbol", "member", "side", "first_tick"]
_ID = re.compile(r"[a-z][a-z2-9]{11}")
_SIZES = ("n", "volume", "value")


def _as_today(
    stored: Stored, table: str, is_there: bool, symbols: list[str] | None
) -> pl.LazyFrame:
    """Scan a table with all the columns of the current schema.

    Columns that an earlier release did not store are null. If `is_there` is false, the table is
    empty.
    """
    found = [stored.scan(table, symbols)] if is_there else []
    return pl.concat([*found, empty(table).lazy()], how="diagonal")


def changed_orders(stored: Stored, symbols: list[str] | None = None) -> pl.LazyFrame:
    """The table `order_changes`, which says what the last run changed.

    It is returned empty after a first run, where every order would count as new.
    """
    is_there = stored.has_orders and stored.manifest.run.compared
    return _as_today(stored, "order_changes", is_there, symbols)


def all_orders(stored: Stored, symbols: list[str] | None = None) -> pl.LazyFrame:
    return _as_today(stored, "orders", stored.has_orders, symbols)


def select_orders(stored: Stored, query: Query, among: pl.DataFrame | None = None) -> pl.LazyFrame:
    """The orders that match a query, from `among` if it is given and otherwise from the result.

    If the query has dates, `n`, `volume` and `value` count only the fills within them.
    """
    rows = all_orders(stored, query.symbols) if among is None else among.lazy()
    if query.status == "gone":
        gone = changed_orders(stored, query.symbols).filter(change="gone")
        rows = gone.select(empty("orders").columns)
    elif query.status == "open":
        rows = rows.filter("open")
    elif query.status is not None:
        changed = changed_orders(stored, query.symbols).filter(change=query.status)
        rows = rows.join(changed, _KEY, "semi")
    equal = {name: getattr(query, name) for name in ("symbol", "member", "side", "kind")}
    rules = [pl.col(name) == value for name, value in equal.items() if value is not None]
    is_wanted = pl.all_horizontal(
        pl.col("q") <= query.largest_q(stored), search_rule(stored, query), *_trust(stored, query)
    )
    if _ID.fullmatch(name := query.search.strip().lower()):
        # An order that is searched for by its id is shown whatever its q and confidence.
        is_wanted |= pl.col("id").eq_missing(name)
    rows = rows.filter(
        is_wanted, pl.col("last_tick") >= query.first, pl.col("first_tick") <= query.last, *rules
    )
    if any(query.dates):
        rows = _within_dates(stored, query, rows, rules)
    return (
        rows.filter(pl.coalesce("value", "volume") >= query.min_value) if query.min_value else rows
    )


def _trust(stored: Stored, query: Query) -> list[pl.Expr]:
    """A query's filters on confidence, and on whether it wants orders, one-sided flows or both."""
    is_flow, least = pl.col("kind").eq_missing("flow"), query.least_confidence(stored)
    rules = {"orders": [~is_flow], "flows": [is_flow], "all": []}[query.rows]
    return [*rules, pl.col("confidence") >= least] if least else rules


def _within_dates(
    stored: Stored, query: Query, rows: pl.LazyFrame, rules: list[pl.Expr]
) -> pl.LazyFrame:
    dated = query.dates.rules(stored)
    if query.status == "gone" or not stored.has_kinds:
        # Totals by day are not stored for orders that are gone, nor in a result without kinds. Such
        # an order is counted whole if it overlaps the dates.
        return rows.filter(
            pl.col("last_time").dt.date() >= (query.since or datetime.date.min),
            pl.col("first_time").dt.date() <= (query.until or datetime.date.max),
        )
    # Only an order near either end of the dates needs its totals recomputed from `order_days`. A
    # margin of one day allows for any time zone.
    first, last = (pl.col(f"{end}_time").to_physical() for end in ("first", "last"))
    rows, is_inside = rows.with_columns(pl.col(*_SIZES).name.prefix("whole_")), pl.lit(True)
    if query.since:
        rows = rows.filter(last >= _midnight(query.since, -1))
        is_inside &= first >= _midnight(query.since, 1)
    if query.until:
        rows = rows.filter(first < _midnight(query.until, 2))
        is_inside &= last < _midnight(query.until, 0)
    near = rows.filter(~is_inside).collect()
    days = stored.scan("order_days", query.symbols).filter(*dated, *rules)
    days = days.join(near.lazy(), "id", "semi")
    within = days.group_by("id").agg(pl.sum("n"), *whole_sum("volume", "value")).collect()
    cut = near.drop(_SIZES).join(within, "id").select(near.columns)
    return pl.concat([rows.filter(is_inside), cut.lazy()])


def _midnight(date: datetime.date, days_later: int) -> int:
    """The midnight that starts the day `days_later` days after `date`, in nanoseconds since 1970,
    clipped to the range of a 64-bit integer.
    """
    day = (date - datetime.date(1970, 1, 1)).days + days_later
    return min(max(day * DAY, -(2**63)), 2**63 - 1)


def for_download(orders: pl.LazyFrame) -> pl.LazyFrame:
    """Restore `n`, `volume` and `value` to whole orders' totals after `select_orders`.

    If dates were applied, the totals within them are kept in columns that end in `_within_dates`.
    """
    if "whole_n" not in orders.collect_schema():
        return orders
    names = {name: f"{name}_within_dates" for name in _SIZES}
    return orders.rename(names | {f"whole_{name}": name for name in _SIZES})


def in_order(orders: pl.LazyFrame, query: Query) -> pl.LazyFrame:
    # Numbers in names are padded, so that 9 sorts before 10 and M9 before M10.
    padded = pl.col("member").str.replace_all(r"\d+", "0" * 20 + "${0}")
    keys: dict[str, list[Any]] = {
        "value": ["value", "volume"],
        "first_time": ["first_time", "first_tick"],
        "last_time": ["last_time", "last_tick"],
        "member": [padded.str.replace_all(r"0*(\d{20,})", "${1}")],
    }
    first = keys.get(query.sort, [query.sort])
    descending = [not query.ascending] * len(first) + [False] * len(LARGEST_FIRST)
    return orders.sort([*first, *LARGEST_FIRST], descending=descending, nulls_last=True)


def list_columns(stored: Stored, orders: pl.DataFrame, are_gone: bool = False) -> Columns:
    """Convert orders to the columns of the page's list.

    `added` is the change in an order's volume in the last run, and is negative if it shrank or is
    gone.
    """
    is_gone, earlier = pl.col("change") == "gone", pl.col("earlier_volume")
    added = pl.when(pl.col("change") == "new").then("volume").otherwise(pl.col("volume") - earlier)
    changes = (
        changed_orders(stored, orders["symbol"].to_list())
        .filter(is_gone == are_gone)
        .select(*_KEY, "change", added=pl.when(is_gone).then(-pl.col("volume")).otherwise(added))
        .join(orders.lazy(), _KEY, "semi")
    )
    return (
        orders.join(changes.collect(), _KEY, "left", maintain_order="left")
        .select(
            *_KEY,
            "last_tick",
            "id",
            "kind",
            "confidence",
            "n",
            "open",
            "change",
            pl.col("q").round_sig_figs(4),
            pl.col("volume", "value", "added").round_sig_figs(10),
            pl.col("alpha_v").round(3),
            first_time=time_text("first", stored),
            last_time=time_text("last", stored),
        )
        .to_dict(as_series=False)
    )


def order_page(stored: Stored, query: Query) -> dict[str, Any]:
    orders = select_orders(stored, query)
    count, key = query.offset + query.limit, pl.col(query.sort)
    # The sort column is read first to find the cut-off for this page, so that the other columns are
    # read only for the rows that can be on it.
    keys = orders.select(key).collect().to_series()
    if keys.dtype.is_numeric() and keys.count() > count:
        bar = keys.bottom_k(count).max() if query.ascending else keys.top_k(count).min()
        orders = orders.filter(key <= bar if query.ascending else key >= bar)
    page = in_order(orders, query).head(count).collect()[query.offset :]
    every_row = select_orders(stored, replace(query, kind=None, rows="all", min_confidence=0))
    is_wanted = pl.all_horizontal(True, *_trust(stored, replace(query, kind=None)))
    counts = every_row.group_by(
        "kind", wanted=is_wanted.fill_null(False), standing=standing(stored)
    )
    counted = counts.len().collect()
    return {
        "total": len(keys),
        "rows": list_columns(stored, page, query.status == "gone"),
        "kinds": _totals(counted.filter("wanted").drop_nulls(), "kind"),
        "standings": _totals(counted, "standing"),
    }


def _totals(counts: pl.DataFrame, column: str) -> dict[str, int]:
    return dict(counts.group_by(column).agg(pl.sum("len")).rows())


def name_page(names: pl.DataFrame, query: Query) -> dict[str, Any]:
    """One page of the list of symbols, or of the list of members if the query names a symbol."""
    columns = ("name", None) if query.symbol is None else (None, "name")
    found = names.filter(mentions(query.search, *columns))
    rows = found.slice(query.offset, query.limit)
    return {"total": found.height, "rows": rows.to_dict(as_series=False)}


def with_orders(names: pl.DataFrame, orders: pl.LazyFrame, column: str) -> pl.DataFrame:
    """Add to a list of symbols or members the number of `orders` that each has, and sort it by the
    total value of those orders, largest first.
    """
    worth = pl.coalesce("value", "volume").sum().round_sig_figs(9)
    counts = orders.group_by(name=column).agg(orders=pl.len(), worth=worth).collect()
    return (
        names.join(counts, "name", "left")
        .fill_null(0)
        .sort("worth", "trades", "name", descending=[True, True, False])
        .drop("worth")
    )


def list_symbols(stored: Stored, scope: Query) -> pl.DataFrame:
    """List the symbols with their numbers of trades and orders.

    If `scope` has dates, only symbols that traded within them are listed. Their number of trades is
    then 0 in a result from an earlier release, which did not count trades by day.
    """
    symbols = stored.read("symbols").filter(pl.col("trades") > 0).select("trades", name="symbol")
    if dated := scope.dates.rules(stored):
        days = daily_table(stored, "symbol_days").filter(*dated)
        trades = pl.sum("day_trades") if "day_trades" in days.collect_schema() else pl.lit(0)
        symbols = days.group_by(name="symbol").agg(trades=trades).collect()
    return with_orders(symbols, select_orders(stored, scope), "symbol")
