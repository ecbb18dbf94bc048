"""Choosing the data that is embedded in report.html.

The file must stay small, so it has only the largest orders, the pages of the first few, the latest
briefs, and views of the main symbols and members.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from segmenter.base.columns import among
from segmenter.config.validation import validate
from segmenter.report.brief.forms import as_data, as_page
from segmenter.report.brief.items import Briefs
from segmenter.report.text.headline import largest, largest_of_each, opening_confidence
from segmenter.report.views.campaigns import campaign_page
from segmenter.report.views.flows import is_dated
from segmenter.report.views.leaders import flows_for, leaders
from segmenter.report.views.lists import Columns, list_columns, list_symbols, select_orders
from segmenter.report.views.order import order_view
from segmenter.report.views.query import Query
from segmenter.report.views.symbol import SymbolTape, require_symbol
from segmenter.report.views.trades import MemberTrades
from segmenter.store.fills import ticks_of
from segmenter.store.stored import Stored

# The limits below keep the page under 10 MB for any market. Each limit on orders applies separately
# to likely orders, doubtful orders and one-sided flows.
_ORDERS, _OF_A_STATUS = 1200, 100
_PAGES, _PAGE_POINTS, _PAGE_FILLS = 15, 400, 15_000
_SYMBOLS, _MEMBERS = 12, 84
_BRIEFS, _BRIEF_ITEMS, _ITEMS_WITH_VIEWS, _ITEM_TRADES, _CAMPAIGNS = 10, 20, 7, 1000, 300
_SYMBOL_NAMES, _MEMBER_NAMES = 1000, 120
_SYMBOL_POINTS, _SYMBOL_BARS = 1200, 250
_MEMBER_POINTS, _MEMBER_BARS = 500, 40
_STATUSES: tuple[Any, ...] = ("open", "new", "grown", "finished", "recut", "gone")
# Limits on the trades read for the views of symbols: in memory at once, and in total.
_AT_ONCE, _IN_ALL = 1_000_000, 8_000_000
# The most trades that a symbol may have to get a view, which needs all of them in memory. A larger
# symbol is left to the explorer, unless --include names it.
_LONGEST = 2_500_000
# The number of threads that make symbols' views. More would only wait for the GIL.
_SYMBOLS_AT_ONCE = 2
_EVERY_ROW = Query(min_confidence=0)


class _Shelves:
    """Collects the orders to embed in the report.

    A *shelf* holds the largest orders of one scope, such as a symbol, a member or a status. For
    each standing (likely, doubtful or flow) it records a *floor*: the value of the largest order
    left out. The file has every order above the floor, so the page's lists stop there.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored, self.shelves = stored, list[dict[str, Any]]()
        self._rows: dict[bool, list[pl.DataFrame]] = {False: [], True: []}

    def add(self, rows: pl.LazyFrame, most: int, **scope: str) -> pl.DataFrame:
        found = largest_of_each(self._stored, rows, most + 1)
        is_held = pl.int_range(pl.len()).over("standing") < most
        left_out = found.filter(~is_held).select("standing", pl.coalesce("value", "volume"))
        self.shelves.append({**scope, "floors": dict(left_out.rows())})
        self._rows[scope.get("status") == "gone"].append(found.filter(is_held))
        return found.filter(is_held)

    def extend(self, other: "_Shelves") -> None:
        self.shelves += other.shelves
        for are_gone, rows in other._rows.items():
            self._rows[are_gone] += rows

    def columns(self) -> Columns:
        keys = ["symbol", "member", "side", "first_tick"]
        there, gone = (
            list_columns(self._stored, pl.concat(rows).unique(keys, maintain_order=True), are_gone)
            for are_gone, rows in self._rows.items()
        )
        return {name: there[name] + gone[name] for name in there}


class _OfSymbol(NamedTuple):
    """What the report embeds for one symbol. Without a view, it has only its orders' pages."""

    pages: list[dict[str, Any]]
    trades: list[dict[str, Any]]
    views: list[dict[str, Any]]
    shelves: _Shelves


def embedded_data(stored: Stored, also: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Collect all the data that report.html embeds: orders, views and the latest briefs.

    `also` has pairs of a symbol and a member that get a view whatever their size.
    """
    for symbol, _ in also:
        require_symbol(stored, symbol)
    briefs = _briefs(stored)
    last_brief = next(briefs)
    # Nothing else depends on the earlier days' briefs, so they are made on a second thread.
    with ThreadPoolExecutor(1) as beside:
        earlier_briefs = beside.submit(list, briefs)
        data = _orders_and_views(stored, also, last_brief["items"][:_ITEMS_WITH_VIEWS])
        return data | {"briefs": [last_brief, *earlier_briefs.result()]}


def _orders_and_views(
    stored: Stored, also: Sequence[Sequence[str]], first_items: list[dict[str, Any]]
) -> dict[str, Any]:
    """Collect the embedded data other than the briefs: orders, their pages, and symbols' views.

    `first_items` are the top items of the last brief. Their symbols and members get views first, so
    that their links work.
    """
    opening = Query(rows="orders", min_confidence=opening_confidence(stored))
    symbols, shelves = list_symbols(stored, opening), _Shelves(stored)
    top = shelves.add(select_orders(stored, _EVERY_ROW), _ORDERS)
    for status in _STATUSES:
        rows = select_orders(stored, replace(_EVERY_ROW, status=status))
        shelves.add(rows, _OF_A_STATUS, status=status)
    # Only the first orders get a page of their own: the likely ones, and then the others by value.
    top = top.sort(pl.col("standing") != "likely", maintain_order=True)
    lengths = dict(symbols.select("name", "trades").iter_rows())
    wanted = list(dict.fromkeys(symbol for symbol, _ in also))
    too_long = [
        name for name, length in lengths.items() if length > _LONGEST and name not in wanted
    ]
    paged = top.filter(~among("symbol", too_long)).head(_PAGES if stored.has_kinds else 0)
    paged = paged.filter(pl.col("n").cum_sum() <= _PAGE_FILLS)
    ranked = [item["symbol"] for item in first_items]
    ranked += [*top["symbol"].head(_SYMBOLS // 3), *symbols["name"].head(_SYMBOLS)]
    for symbol in list(dict.fromkeys(ranked))[:_SYMBOLS]:
        if symbol not in (*wanted, *too_long) and sum(lengths[name] for name in wanted) < _IN_ALL:
            wanted.append(symbol)
    room = _MEMBERS // max(len(wanted), 1)

    def of_symbol(tape: SymbolTape) -> _OfSymbol:
        pages = _pages(stored, tape, paged.filter(symbol=tape.symbol))
        if tape.symbol not in wanted:
            return _OfSymbol(pages, [], [], _Shelves(stored))
        items = [item for item in first_items if item["symbol"] == tape.symbol]
        members = _members_with_views(tape, items, opening, room)
        members = list(dict.fromkeys(members + [m for s, m in also if s == tape.symbol]))
        links = [keys for item in items for _, keys in item["evidence"]]
        view = _views(stored, tape, members, opening)
        return _OfSymbol(
            pages, _trades(stored, tape, links), [view], _shelves_of(stored, tape, members)
        )

    parts: list[_OfSymbol] = []
    with ThreadPoolExecutor(_SYMBOLS_AT_ONCE) as pool:
        for tapes in _tapes(stored, list({*wanted, *paged["symbol"]}), lengths):
            parts += pool.map(of_symbol, tapes)
    for part in parts:
        shelves.extend(part.shelves)
    flows = flows_for(stored, Query())
    leading = [Query(), *(Query(symbol=symbol) for symbol in sorted(wanted))]
    return {
        "orders": shelves.columns(),
        "shelves": shelves.shelves,
        "pages": [page for part in parts for page in part.pages],
        "trades": [view for part in parts for view in part.trades],
        "campaigns": campaign_page(stored, Query(limit=_CAMPAIGNS))["rows"],
        "flows": [_leaders(stored, query, flows) for query in leading],
        "symbols": _names(symbols, wanted, _SYMBOL_NAMES),
        "views": [view for part in parts for view in part.views],
    }


def _members_with_views(
    tape: SymbolTape, items: list[dict[str, Any]], opening: Query, most: int
) -> list[str]:
    """The members of the brief's `items`, then those with the largest orders, then the busiest."""
    owners = largest(tape.orders(opening), most // 2)["member"]
    members = [*(item["member"] for item in items), *owners, *tape.members["name"].head(most)]
    return list(dict.fromkeys(members))[:most]


def _shelves_of(stored: Stored, tape: SymbolTape, members: list[str]) -> _Shelves:
    shelves, rows = _Shelves(stored), tape.orders(_EVERY_ROW).collect().lazy()
    shelves.add(rows, _SYMBOL_BARS, symbol=tape.symbol)
    for member in members:
        shelves.add(rows.filter(member=member), _MEMBER_BARS, symbol=tape.symbol, member=member)
    return shelves


def _briefs(stored: Stored) -> Iterator[dict[str, Any]]:
    """Yield the briefs of the last days, latest first, each with its standalone HTML in `file`."""
    briefs = Briefs(stored)
    last_days = briefs.dates[: -_BRIEFS - 1 : -1] if is_dated(stored) else [None]
    recent = (briefs.of(day, _BRIEF_ITEMS) for day in last_days)
    return (as_data(brief) | {"file": as_page(brief)} for brief in recent)


def _trades(stored: Stored, tape: SymbolTape, links: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The views of trades that a brief's `links` lead to, except any with too many trades to embed
    in full.
    """
    views = []
    for keys in links:
        asked = {name: value for name, value in keys.items() if name != "trades"}
        query = validate(Query, asked | {"limit": _ITEM_TRADES}, "the link")
        trades = MemberTrades(stored, tape, query)
        if trades.chosen.height <= _ITEM_TRADES:
            views.append(trades.view(_PAGE_POINTS) | {"keys": keys})
    return views


def _pages(stored: Stored, tape: SymbolTape, orders: pl.DataFrame) -> list[dict[str, Any]]:
    if orders.is_empty():
        return []
    ticks = ticks_of(stored, orders).partition_by("id", as_dict=True)
    return [_page(stored, tape, order, ticks[order["id"][0],]) for order in orders.iter_slices(1)]


def _page(
    stored: Stored, tape: SymbolTape, order: pl.DataFrame, ticks: pl.DataFrame
) -> dict[str, Any]:
    """An order's page, with all of its fills for the download. `ticks` are its rows of
    `order_fills`.
    """
    view = order_view(stored, tape, order, _PAGE_POINTS, Query())
    trades = tape.trades_of(order["member"][0]).join(ticks, "tick", maintain_order="left")
    fills = tape.fill_points(trades, trades["price"].to_numpy())
    fills |= {"counterparty": fills["other"], "slice": trades["slice"].to_list()}
    names = ("tick", "time", "side", "size", "price", "counterparty", "slice")
    return view | {"fills": {name: fills[name] for name in names}}


def _leaders(stored: Stored, query: Query, flows: pl.DataFrame) -> dict[str, Any]:
    chosen = flows if query.symbol is None else flows.filter(symbol=query.symbol)
    return {"symbol": query.symbol, "member": None, **leaders(stored, query, chosen)}


def _names(names: pl.DataFrame, with_views: list[str], most: int) -> Columns:
    """The first `most` names of a list of symbols or members, starting with all that have a view in
    the file.
    """
    ranked = names.sort(~pl.col("name").is_in(with_views), maintain_order=True)
    return ranked.head(max(most, len(with_views))).to_dict(as_series=False)


def _tapes(
    stored: Stored, symbols: list[str], lengths: dict[str, int]
) -> Iterator[list[SymbolTape]]:
    """Load the symbols' trades in text order, as many symbols at a time as memory allows."""
    groups: list[list[str]] = [[]]
    for symbol in sorted(symbols):
        if groups[-1] and sum(lengths[name] for name in (*groups[-1], symbol)) > _AT_ONCE:
            groups.append([])
        groups[-1].append(symbol)
    for group in filter(None, groups):
        trades = stored.trades(group)
        yield [SymbolTape(stored, symbol, trades.filter(symbol=symbol)) for symbol in group]


def _views(stored: Stored, tape: SymbolTape, members: list[str], opening: Query) -> dict[str, Any]:
    of_members = []
    for member in members:
        query = replace(_EVERY_ROW, member=member)
        view = tape.member_view(query, stored.methods, _MEMBER_POINTS, _MEMBER_BARS)
        # To save space, a member's view reuses the symbol's price and sessions, and has no
        # individual fills.
        del view["data"]["price"], view["sessions"]
        view["data"]["fills"] = {name: [] for name in view["data"]["fills"]}
        of_members.append({"name": member, **view})
    return {
        "name": tape.symbol,
        "view": tape.symbol_view(_EVERY_ROW, _SYMBOL_POINTS, _SYMBOL_BARS),
        "names": _names(tape.members_within(opening), members, _MEMBER_NAMES),
        "members": of_members,
    }
