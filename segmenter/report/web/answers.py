"""Answering the explorer's requests, always from the latest result in the folder."""

import io
import secrets
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import polars as pl

from segmenter.base.errors import InputError, SegmenterError
from segmenter.report.brief.forms import as_data, as_page
from segmenter.report.brief.items import Brief, Briefs, ItemFilter, NoTrading
from segmenter.report.export import write_csv
from segmenter.report.views.campaigns import campaign_page, campaign_view
from segmenter.report.views.leaders import flows_for, leaders, leaders_in_stretch, places_found
from segmenter.report.views.lists import (
    for_download,
    in_order,
    list_symbols,
    name_page,
    order_page,
    select_orders,
)
from segmenter.report.views.order import order_view
from segmenter.report.views.query import Query
from segmenter.report.views.symbol import SymbolTape, View
from segmenter.report.views.trades import MemberTrades
from segmenter.report.web.page import explorer_html
from segmenter.store.fills import fills_of, orders_named
from segmenter.store.manifest import MANIFEST
from segmenter.store.stored import Stored

Answer = TypeVar("Answer")

_POINTS, _MOST_BARS = 2000, 800
_TRADES_KEPT, _ROWS_KEPT = 2_000_000, 200_000
# The explorer keeps a table of fewer rows than this in memory, at 40 to 230 bytes a row.
_TABLE_ROWS_KEPT = 1_000_000


class _Recent(Generic[Answer]):
    """A least-recently-used cache, bounded by total size as measured by `size_of`.

    Entries are evicted before a new one is made, so the newest may take it over the limit.
    """

    def __init__(self, most: int, size_of: Callable[[Answer], int]) -> None:
        self._kept: OrderedDict[Hashable, Answer] = OrderedDict()
        self._most, self._size_of = most, size_of

    def get(self, key: Hashable, make: Callable[[], Answer]) -> Answer:
        if key not in self._kept:
            while sum(map(self._size_of, self._kept.values())) > self._most:
                self._kept.popitem(last=False)
            self._kept[key] = make()
        self._kept.move_to_end(key)
        return self._kept[key]


class Answers:
    """Answers the explorer's requests from one result. Each public method serves one route."""

    def __init__(self, stored: Stored) -> None:
        self.stored = replace(stored, rows_to_keep=_TABLE_ROWS_KEPT)
        self.version, self._briefs = secrets.token_hex(6), Briefs(self.stored)
        self._tapes = _Recent[SymbolTape](_TRADES_KEPT, lambda tape: tape.length + 10_000)
        self._frames = _Recent[pl.DataFrame](_ROWS_KEPT, lambda rows: rows.height + 1000)

    @cached_property
    def _html(self) -> str:
        # The page is made only once, so the tables behind it are not kept.
        return explorer_html(replace(self.stored, rows_to_keep=0), self.version, self._briefs.dates)

    def _tape(self, symbol: str | None) -> SymbolTape:
        if symbol is None:
            raise InputError("name a symbol")
        return self._tapes.get(symbol, lambda: SymbolTape(self.stored, symbol))

    def page(self, query: Query) -> str:
        return self._html

    def orders(self, query: Query) -> dict[str, Any]:
        return order_page(self.stored, query)

    def names(self, query: Query) -> dict[str, Any]:
        """One page of the list of symbols, or of one symbol's members.

        Each name's count of orders uses the same filters as the list that its link leads to.
        """
        scope = replace(query, symbol=None, search="", offset=0, limit=1)

        def make() -> pl.DataFrame:
            if query.symbol is None:
                return list_symbols(self.stored, scope)
            return self._tape(query.symbol).members_within(scope)

        return name_page(self._frames.get(("names", query.symbol, scope), make), query)

    def view(self, query: Query) -> View:
        if query.order is not None:
            order = orders_named(self.stored, [query.order])
            return order_view(self.stored, self._tape(order["symbol"][0]), order, _POINTS, query)
        tape = self._tape(query.symbol)
        if query.member is None:
            return tape.symbol_view(query, _POINTS, _MOST_BARS)
        view = tape.member_view(query, self.stored.methods, _POINTS, _MOST_BARS)
        return view | {"campaign": query.campaign and campaign_view(self.stored, tape, query)}

    def trades(self, query: Query) -> View:
        return MemberTrades(self.stored, self._tape(query.symbol), query).view(_POINTS)

    def _flows(self, query: Query) -> pl.DataFrame:
        # Net flows are cached, since typing a search or turning a page needs the same ones again.
        key = "flows", query.symbol, query.member, query.dates
        return self._frames.get(key, lambda: flows_for(self.stored, query))

    def flows(self, query: Query) -> dict[str, Any]:
        if query.symbol is not None and query.is_zoomed:
            return leaders_in_stretch(self.stored, self._tape(query.symbol), query)
        return leaders(self.stored, query, self._flows(query))

    def places(self, query: Query) -> dict[str, Any]:
        return places_found(self.stored, query, self._flows(Query(symbol=query.symbol)))

    def _brief(self, query: Query) -> Brief:
        choice = ItemFilter(query.reason, query.symbol, query.member, query.offset)
        return self._briefs.of(query.day, query.limit, choice)

    def brief(self, query: Query) -> dict[str, Any]:
        try:
            return as_data(self._brief(query))
        except NoTrading as closed:
            title = f"No trading on {query.day}"
            return {"date": str(query.day), "title": title, "items": [], "notes": [str(closed)]}

    def brief_file(self, query: Query) -> bytes:
        return as_page(self._brief(query)).encode()

    def trades_file(self, query: Query) -> bytes:
        return _as_csv(MemberTrades(self.stored, self._tape(query.symbol), query).file().lazy())

    def campaigns(self, query: Query) -> dict[str, Any]:
        return campaign_page(self.stored, query)

    def orders_file(self, query: Query) -> bytes:
        return _as_csv(for_download(in_order(select_orders(self.stored, query), query)))

    def fills_file(self, query: Query) -> bytes:
        return _as_csv(fills_of(self.stored, orders_named(self.stored, [query.order or ""])).lazy())


def _as_csv(rows: pl.LazyFrame) -> bytes:
    file = io.BytesIO()
    write_csv(rows, file)
    return file.getvalue()


class Latest:
    """Answers from a folder's latest result, which is reopened when a run has replaced it.

    It is not thread-safe.
    """

    def __init__(self, stored: Stored) -> None:
        self._folder, self._max_q = stored.folder, stored.chosen_max_q
        self._stamp: str | None = None
        self._answers = Answers(stored)

    def _refresh(self) -> bool:
        stamp = self._folder.stamp(MANIFEST)
        if stamp == self._stamp:
            return False
        self._answers, self._stamp = Answers(Stored.in_folder(self._folder, self._max_q)), stamp
        return True

    def ask(self, question: Callable[[Answers, Query], Answer], query: Query) -> tuple[Answer, str]:
        """Answer a request, and return the answer with the version of the result that gave it.

        A run may delete the result's files while they are being read. The request is then tried
        again on the new result.
        """
        self._refresh()
        while True:
            try:
                with self._answers.stored.naming_damage():
                    return question(self._answers, query), self._answers.version
            except (SegmenterError, OSError, pl.exceptions.PolarsError):
                if not self._refresh():
                    raise
