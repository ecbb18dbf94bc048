"""The rows of any table that `export` is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from segmenter.base.columns import STORED_TABLES, TABLES, stack
from segmenter.base.errors import InputError
from segmenter.report.brief.items import Briefs
from segmenter.report.views.campaigns import select_campaigns
from segmenter.report.views.selection import Filters, flows_within, listed_orders
from segmenter.store.fills import fills_of, in_batches_of_symbols, orders_named
from segmenter.store.stored import NO_PATCHES, Stored

EXPORTED = [*STORED_TABLES, "flows", "brief"]
_OF_ORDERS = ("orders", "order_impact", "order_fills")
_SURENESS = ("--max-q", "--min-confidence")
_DATES_AND_VALUE = ("--from", "--to", "--min-value")
# The filter flags that each table accepts. A table also accepts any flag that is named after one of
# its columns, such as --symbol.
_APPLYING = {
    **dict.fromkeys(
        _OF_ORDERS, (*_SURENESS, "--order", "--member", "--side", "--kind", *_DATES_AND_VALUE)
    ),
    "flows": ("--max-q", "--side", *_DATES_AND_VALUE),
    "brief": ("--max-q", *_DATES_AND_VALUE),
    "campaigns": _DATES_AND_VALUE,
    "impact": ("--directed",),
    "changes": ("--directed",),
}


class RowFilter(NamedTuple):
    filters: Filters
    ids: Sequence[str]
    directed: bool


def chosen_rows(stored: Stored, table: str, choice: RowFilter) -> tuple[pl.LazyFrame, int]:
    """The rows of a table that pass the user's filters, and their number."""
    _require_applying(stored, table, choice)
    if table == "patches" and not stored.has_patches:
        raise InputError(
            f"{stored.folder.location}: {NO_PATCHES} For the orders, give --table orders."
        )
    filters = choice.filters
    if table in _OF_ORDERS:
        return _of_orders(stored, table, choice)
    rules = [pl.lit(True), *filters.by_name(stored)]
    if table == "flows":
        rows = flows_within(stored, filters).lazy()
    elif table == "brief":
        rows = _briefs(stored, filters).lazy()
    elif table == "campaigns":
        rows = select_campaigns(stored, filters.query())
    else:
        rows = stored.ordered(table)
        rules += [pl.col("side") == filters.side] if filters.side else []
        rules += [pl.col("directed")] if choice.directed and table == "patches" else []
    return _counted(rows.filter(*rules))


def _counted(rows: pl.LazyFrame) -> tuple[pl.LazyFrame, int]:
    return rows, rows.select(pl.len()).collect().item()


def _require_applying(stored: Stored, table: str, choice: RowFilter) -> None:
    filters = choice.filters
    given = {
        "--max-q": stored.chosen_max_q,
        "--min-confidence": filters.min_confidence,
        "--order": choice.ids or None,
        "--directed": choice.directed or None,
        "--symbol": filters.symbols,
        "--member": filters.members,
        "--side": filters.side,
        "--kind": filters.kinds,
        "--from": filters.dates.since,
        "--to": filters.dates.until,
        "--min-value": filters.min_value,
    }
    for flag, value in given.items():
        if value is None or flag in _APPLYING.get(table, ()) or flag[2:] in TABLES[table]:
            continue
        if flag == "--directed":
            raise InputError(f"--directed: the table {table} has no patches. Leave the flag out.")
        raise InputError(f"{flag}: it does not apply to the table {table}. Give --table orders.")


def _of_orders(stored: Stored, table: str, choice: RowFilter) -> tuple[pl.LazyFrame, int]:
    stored.scan(table)
    # An order that is asked for by id is exported whatever its q and confidence.
    filters = replace(choice.filters, max_q=1, min_confidence=0) if choice.ids else choice.filters
    orders = listed_orders(stored, filters)
    if choice.ids:
        orders = orders.join(
            orders_named(stored, choice.ids).lazy(), "id", "semi", maintain_order="left"
        )
    if table == "order_fills":
        found = orders.collect()
        return _fills_in_turns(stored, found), int(found["n"].sum())
    if table == "order_impact":
        keys = ["symbol", "member", "side", "first_tick"]
        orders = stored.ordered(table).join(orders, keys, "semi", maintain_order="left")
    return _counted(orders)


def _briefs(stored: Stored, filters: Filters) -> pl.DataFrame:
    """The items of each day's brief within the filters' dates, or of the last day's if there are
    none.
    """
    briefs, query = Briefs(stored), filters.query()
    rules = query.dates.rules(stored)
    days = pl.DataFrame({"date": briefs.dates}).filter(*rules)["date"] if rules else [None]
    items = stack("brief", [briefs.of(day).items for day in days])
    return items.filter(pl.coalesce("value", "volume", 0) >= (query.min_value or 0))


def _fills_in_turns(stored: Stored, orders: pl.DataFrame) -> pl.LazyFrame:
    # Trade ids are cast to text, since some symbols may have text ids and others numbers.
    def fills(some: pl.DataFrame) -> pl.DataFrame:
        return fills_of(stored, some).cast({"trade_id": pl.String})

    nothing = fills(orders.clear())
    turns = [
        pl.defer(partial(fills, some), schema=nothing.schema)
        for some in in_batches_of_symbols(stored, orders)
    ]
    return pl.concat([nothing.lazy(), *turns], parallel=False)
