"""What report.html has room for: the largest orders, their pages, and views of the main symbols."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from segmenter.report.brief.forms import as_data
from segmenter.report.brief.items import Briefs
from segmenter.report.text.headline import largest
from segmenter.report.views.campaigns import campaign_page
from segmenter.report.views.flows import is_dated
from segmenter.report.views.leaders import flows_for, leaders
from segmenter.report.views.lists import Columns, Query, list_symbols, order_rows, select_orders
from segmenter.report.views.order import order_view, ticks_of
from segmenter.report.views.symbol import SymbolTape, require_symbol
from segmenter.store.stored import Stored

# Together these keep the page under 10 MB for any market.
_ORDERS, _OF_A_STATUS = 3000, 300
_PAGES, _PAGE_POINTS, _PAGE_FILLS = 15, 400, 15_000
_SYMBOLS, _MEMBERS = 12, 84
_BRIEFS, _BRIEF_ITEMS, _ITEMS_WITH_VIEWS, _CAMPAIGNS = 10, 20, 7, 300
_SYMBOL_NAMES, _MEMBER_NAMES = 1000, 120
_SYMBOL_POINTS, _SYMBOL_BARS = 1200, 600
_MEMBER_POINTS, _MEMBER_BARS = 500, 100
_STATUSES: tuple[Any, ...] = ("open", "new", "grown", "finished", "recut")
# Trades that are read for the views of symbols: at one time, and in all.
_AT_ONCE, _IN_ALL = 1_000_000, 8_000_000


def embedded_data(stored: Stored, also: Sequence[Sequence[str]]) -> dict[str, Any]:
    """`also` has pairs of a symbol and a member that get a view whatever their size."""
    for symbol, _ in also:
        require_symbol(stored, symbol)
    symbols, briefs = list_symbols(stored, Query()), Briefs(stored)
    last_days = briefs.dates[: -_BRIEFS - 1 : -1] if is_dated(stored) else [None]
    recent = [briefs.of(day, _BRIEF_ITEMS) for day in last_days]
    # The first items of the last brief get the views that they lead to.
    first_items = recent[0].items.head(_ITEMS_WITH_VIEWS).select("symbol", "member").rows()
    orders = select_orders(stored, Query())
    top = largest(orders, _ORDERS)
    ranked = dict.fromkeys(
        [
            *(symbol for symbol, _ in first_items),
            *top["symbol"].head(_SYMBOLS // 3),
            *symbols["name"].head(_SYMBOLS),
        ]
    )
    lengths = dict(symbols.select("name", "trades").iter_rows())
    wanted = list(dict.fromkeys(symbol for symbol, _ in also))
    for symbol in list(ranked)[:_SYMBOLS]:
        if symbol not in wanted and sum(lengths[name] for name in wanted) < _IN_ALL:
            wanted.append(symbol)
    paged = top.head(_PAGES if stored.has_kinds else 0).filter(pl.col("n").cum_sum() <= _PAGE_FILLS)
    views, pages, rows, flows = [], [], [top], flows_for(stored, Query())
    rows += [
        largest(select_orders(stored, Query(status=status)), _OF_A_STATUS) for status in _STATUSES
    ]
    leading = [Query()]
    for tape in _tapes(stored, list({*wanted, *paged["symbol"]}), lengths):
        pages += [
            _page(stored, tape, order) for order in paged.filter(symbol=tape.symbol).iter_slices(1)
        ]
        if tape.symbol not in wanted:
            continue
        leading.append(Query(symbol=tape.symbol))
        symbol_orders = tape.orders(Query()).collect()
        room = _MEMBERS // len(wanted) if len(wanted) > 1 else _MEMBERS
        owners = largest(symbol_orders.lazy(), room // 2)["member"]
        briefed = [m for s, m in first_items if s == tape.symbol and m in tape.members["name"]]
        members = list(dict.fromkeys([*briefed, *owners, *tape.members["name"].head(room)]))[:room]
        members = list(dict.fromkeys(members + [m for s, m in also if s == tape.symbol]))
        views.append(_views(stored, tape, members))
        rows.append(largest(symbol_orders.lazy(), _SYMBOL_BARS))
        rows += [
            largest(symbol_orders.lazy().filter(member=member), _MEMBER_BARS) for member in members
        ]
    held = pl.concat(rows).unique(["symbol", "member", "side", "first_tick"], maintain_order=True)
    gone = largest(select_orders(stored, Query(status="gone")), _OF_A_STATUS)
    there, lost = order_rows(stored, held), order_rows(stored, gone, are_gone=True)
    return {
        "orders": {name: there[name] + lost[name] for name in there},
        "pages": pages,
        "briefs": list(map(as_data, recent)),
        "campaigns": campaign_page(stored, Query(limit=_CAMPAIGNS))["rows"],
        "flows": [_leaders(stored, query, flows) for query in leading],
        "all_orders": orders.select(pl.len()).collect().item(),
        "symbols": _names(symbols, wanted, _SYMBOL_NAMES),
        "views": views,
    }


def _page(stored: Stored, tape: SymbolTape, order: pl.DataFrame) -> dict[str, Any]:
    view = order_view(stored, tape, order, _PAGE_POINTS, Query())
    trades = tape.trades_of(order["member"][0]).join(ticks_of(stored, order), "tick", "semi")
    fills = tape.fill_points(trades, trades["price"].to_numpy())
    fills["counterparty"] = fills["other"]
    names = ("tick", "time", "side", "size", "price", "counterparty")
    return view | {"fills": {name: fills[name] for name in names}}


def _leaders(stored: Stored, query: Query, flows: pl.DataFrame) -> dict[str, Any]:
    chosen = flows if query.symbol is None else flows.filter(symbol=query.symbol)
    return {"symbol": query.symbol, "member": None, **leaders(stored, query, chosen)}


def _names(names: pl.DataFrame, with_views: list[str], most: int) -> Columns:
    """Those that have a view come first."""
    ranked = names.sort(~pl.col("name").is_in(with_views), maintain_order=True)
    return ranked.head(max(most, len(with_views))).to_dict(as_series=False)


def _tapes(stored: Stored, symbols: list[str], lengths: dict[str, int]) -> Iterator[SymbolTape]:
    groups: list[list[str]] = [[]]
    for symbol in sorted(symbols):
        if groups[-1] and sum(lengths[name] for name in (*groups[-1], symbol)) > _AT_ONCE:
            groups.append([])
        groups[-1].append(symbol)
    for group in filter(None, groups):
        trades = stored.trades(group)
        for symbol in group:
            yield SymbolTape(stored, symbol, trades.filter(symbol=symbol))


def _views(stored: Stored, tape: SymbolTape, members: list[str]) -> dict[str, Any]:
    of_members = []
    for member in members:
        view = tape.member_view(Query(member=member), stored.methods, _MEMBER_POINTS, _MEMBER_BARS)
        # The symbol's price serves, and single fills are left to the explorer.
        del view["data"]["price"], view["sessions"]
        view["data"]["fills"] = {name: [] for name in view["data"]["fills"]}
        of_members.append({"name": member, **view})
    return {
        "name": tape.symbol,
        "view": tape.symbol_view(Query(), _SYMBOL_POINTS, _SYMBOL_BARS),
        "names": _names(tape.members, members, _MEMBER_NAMES),
        "members": of_members,
    }
