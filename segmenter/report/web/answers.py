"""The explorer's answers, always from the folder's latest result."""

import io
import secrets
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import polars as pl

from segmenter.base.errors import InputError, SegmenterError
from segmenter.report.export import write_csv
from segmenter.report.views.leaders import flows_for, leaders
from segmenter.report.views.lists import (
    Query,
    for_download,
    in_order,
    list_symbols,
    name_page,
    order_page,
    select_orders,
)
from segmenter.report.views.order import order_view
from segmenter.report.views.symbol import SymbolTape, View
from segmenter.report.web.page import explorer_html
from segmenter.store.fills import fills_of, orders_named
from segmenter.store.manifest import MANIFEST
from segmenter.store.stored import Stored

Answer = TypeVar("Answer")

_POINTS, _MOST_BARS = 2000, 800
_TRADES_KEPT, _FLOWS_KEPT = 2_000_000, 200_000


class Answers:
    """From one result."""

    def __init__(self, stored: Stored) -> None:
        self.stored, self.version = stored, secrets.token_hex(6)
        self._tapes: OrderedDict[str, SymbolTape] = OrderedDict()
        self._flows: OrderedDict[tuple[Any, ...], pl.DataFrame] = OrderedDict()

    @cached_property
    def _html(self) -> str:
        return explorer_html(self.stored, self.version)

    @cached_property
    def _symbols(self) -> pl.DataFrame:
        return list_symbols(self.stored)

    def _tape(self, symbol: str | None) -> SymbolTape:
        if symbol is None:
            raise InputError("name a symbol")
        if symbol not in self._tapes:
            while sum(tape.trades.height + 10_000 for tape in self._tapes.values()) > _TRADES_KEPT:
                self._tapes.popitem(last=False)
            self._tapes[symbol] = SymbolTape(self.stored, symbol)
        self._tapes.move_to_end(symbol)
        return self._tapes[symbol]

    def page(self, query: Query) -> str:
        return self._html

    def orders(self, query: Query) -> dict[str, Any]:
        return order_page(self.stored, query)

    def names(self, query: Query) -> dict[str, Any]:
        """The symbols, or one symbol's members."""
        return name_page(
            self._symbols if query.symbol is None else self._tape(query.symbol).members, query
        )

    def view(self, query: Query) -> View:
        if query.order is not None:
            order = orders_named(self.stored, [query.order])
            return order_view(self.stored, self._tape(order["symbol"][0]), order, _POINTS)
        tape = self._tape(query.symbol)
        if query.member is None:
            return tape.symbol_view(query, _POINTS, _MOST_BARS)
        return tape.member_view(query, self.stored.methods, _POINTS, _MOST_BARS)

    def flows(self, query: Query) -> dict[str, Any]:
        # Typing a search, or turning a page, asks for the same flows again.
        key = query.symbol, query.member, query.dates
        if key not in self._flows:
            while sum(rows.height + 1000 for rows in self._flows.values()) > _FLOWS_KEPT:
                self._flows.popitem(last=False)
            self._flows[key] = flows_for(self.stored, query)
        self._flows.move_to_end(key)
        return leaders(self.stored, query, self._flows[key])

    def orders_file(self, query: Query) -> bytes:
        return _as_csv(for_download(in_order(select_orders(self.stored, query), query)))

    def fills_file(self, query: Query) -> bytes:
        return _as_csv(fills_of(self.stored, orders_named(self.stored, [query.order or ""])).lazy())


def _as_csv(rows: pl.LazyFrame) -> bytes:
    file = io.BytesIO()
    write_csv(rows, file)
    return file.getvalue()


class Latest:
    """Not for several threads at once."""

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
        """The answer and its result's version. A run may delete the files while they are read."""
        self._refresh()
        while True:
            try:
                with self._answers.stored.naming_damage():
                    return question(self._answers, query), self._answers.version
            except (SegmenterError, OSError, pl.exceptions.PolarsError):
                if not self._refresh():
                    raise
