"""The figures at the top of a page: the largest net buyers and sellers, and a member's totals."""

from dataclasses import replace
from typing import Any

import polars as pl

from segmenter.report.views.flows import (
    crossed_amounts,
    flows_of_trades,
    net_flows,
    whole_sum,
    with_listed_share,
)
from segmenter.report.views.lists import all_orders, select_orders
from segmenter.report.views.query import Query, mentions, search_rule, symbols_sought
from segmenter.report.views.symbol import SymbolTape
from segmenter.store.stored import Stored

_EACH_WAY = 6


def flows_for(stored: Stored, query: Query) -> pl.DataFrame:
    members = None if query.member is None else [query.member]
    return net_flows(stored, query.symbols, members, query.dates, None)


def leaders_in_stretch(stored: Stored, tape: SymbolTape, query: Query) -> dict[str, Any]:
    """The largest net buyers and sellers within the ticks that a chart is zoomed to.

    They are computed from the trades, since the zoom may cover only part of a day.
    """
    trades = tape.trades[query.first : query.last + 1]
    flows = flows_of_trades(tape.symbol, trades)
    if query.member is None:
        return leaders(stored, query, flows)
    member = tape.known_member(query.member)
    answer = leaders(stored, query, flows.filter(member=member))
    answer["totals"]["crossed"] = trades.filter(buyer=member, seller=member)["size"].sum()
    return answer


def leaders(stored: Stored, query: Query, flows: pl.DataFrame) -> dict[str, Any]:
    """The largest net buyers and sellers among `flows`.

    They are ranked by net volume within one symbol, and by net value across symbols if there are
    prices.
    """
    everyone, flows = flows, flows.filter(search_rule(stored, query))
    by = "net_value" if query.symbol is None and flows["net_value"].count() else "net_volume"
    ranked = flows.drop_nulls(by).sort(by, descending=True, maintain_order=True)
    buyers, sellers = ranked.filter(pl.col(by) > 0), ranked.filter(pl.col(by) < 0)
    rows = pl.concat([buyers.head(_EACH_WAY), sellers.tail(_EACH_WAY)])
    if not query.is_zoomed:
        rows = with_listed_share(stored, rows, query.dates, query.largest_q(stored))
    rows = rows.select(
        "symbol",
        "member",
        pl.col("net_volume", "net_value").round_sig_figs(12),
        pl.col("listed_share").round(3),
        price=pl.when(pl.col(by) > 0).then("buy_price").otherwise("sell_price").round_sig_figs(6),
    )
    answer: dict[str, Any] = {
        "by": by,
        "rows": rows.to_dict(as_series=False),
        "total": flows.height,
    }
    if rows.is_empty():
        answer["absent"] = _why_empty(stored, query, everyone, flows)
    return answer if query.member is None else answer | {"totals": _totals(stored, query, flows)}


def places_found(stored: Stored, query: Query, flows: pl.DataFrame) -> dict[str, Any]:
    """The members, symbols and order that match a search, for the page's "Go to" links.

    `flows` must have the net flows of all members, and supplies their names.
    """
    named = flows.filter(mentions(query.search, symbol=None)).group_by("member").len()
    symbols = stored.read("symbols").filter(
        mentions(query.search, member=None), pl.col("trades") > 0
    )
    by_length = symbols.sort(pl.col("symbol").str.len_chars(), "symbol")
    orders = (
        all_orders(stored).filter(id=query.search.strip().lower()).select("id", "kind").collect()
    )
    return {
        "members": named.sort(-pl.col("len").cast(int), "member")["member"]
        .head(_EACH_WAY)
        .to_list(),
        "symbols": by_length["symbol"].head(_EACH_WAY).to_list(),
        "orders": orders.to_dicts(),
    }


def _why_empty(stored: Stored, query: Query, everyone: pl.DataFrame, found: pl.DataFrame) -> str:
    if found.height:
        return "Nobody bought or sold more than the other way here."
    if everyone.height:
        return "No symbol or member here matches the search."
    if query.member is None:
        return "No member traded with another" + " within these dates" * any(query.dates) + "."
    if any(query.dates) and flows_for(stored, Query(member=query.member)).height:
        return "This member has no trade with another within these dates."
    return "The tape has no member of this name who trades with another."


def _totals(stored: Stored, query: Query, flows: pl.DataFrame) -> dict[str, Any]:
    """A member's totals bought, sold, net and crossed, and its number of orders of each kind.

    Volumes of different symbols cannot be added meaningfully, so across symbols the totals are
    values if there are prices.
    """
    unit = "value" if query.symbol is None and not flows["net_value"].has_nulls() else "volume"
    bought, sold, net = flows.select(whole_sum(f"buy_{unit}", f"sell_{unit}", f"net_{unit}")).row(0)
    every_kind = Query(symbol=query.symbol, member=query.member, search=query.search)
    dated = replace(every_kind, since=query.since, until=query.until)
    dated = replace(dated, first=query.first, last=query.last)
    chosen = replace(dated, max_q=query.max_q, min_confidence=0)
    kinds = select_orders(stored, chosen).group_by("kind").len().collect().drop_nulls()
    assert query.member is not None
    symbols = symbols_sought(stored, query) or query.symbols
    return {
        "symbols": symbols,
        "unit": unit,
        "bought": bought,
        "sold": sold,
        "net": net,
        "crossed": crossed_amounts(stored, symbols, query.member, query.dates)[unit][0],
        "kinds": dict(kinds.rows()),
    }
