"""Filters for `export` and the Python API. They are like the explorer's, but may name several
symbols, members or kinds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import polars as pl

from segmenter.base.columns import among
from segmenter.base.errors import InputError, shown
from segmenter.config.settings import Kind
from segmenter.config.validation import suggest, validate
from segmenter.report.views.flows import Dates, net_flows
from segmenter.report.views.lists import for_download, select_orders
from segmenter.report.views.query import Query
from segmenter.report.views.symbol import require_symbol
from segmenter.store.stored import Stored


@dataclass(frozen=True, kw_only=True)
class Filters:
    symbols: Sequence[str] | None = None
    members: Sequence[str] | None = None
    side: str | None = None
    kinds: Sequence[str] | None = None
    dates: Dates = field(default_factory=Dates)
    min_value: float | None = None
    max_q: float | None = None
    min_confidence: float | None = None

    def query(self) -> Query:
        given: dict[str, Any] = {
            "side": self.side,
            "min_value": self.min_value,
            "max_q": self.max_q,
            "min_confidence": self.min_confidence,
            # One-sided flows have no confidence, so the run's --min-confidence would hide them all.
            # Passing the kind on to the query lifts that limit.
            "kind": "flow" if self.kinds == ["flow"] else None,
        }
        return validate(Query, given | self.dates._asdict(), "the filters")

    def spelt_members(self) -> list[str] | None:
        """The members to match, with a lower-case copy of each hexadecimal address, since that is
        how the result stores them.
        """
        if self.members is None:
            return None
        return [*self.members, *(name.lower() for name in self.members if name[:2].lower() == "0x")]

    def by_name(self, stored: Stored) -> list[pl.Expr]:
        """The filters on symbols, members and kinds, as expressions. Raises InputError for an
        unknown symbol or kind.
        """
        for symbol in self.symbols or ():
            require_symbol(stored, symbol)
        for kind in self.kinds or ():
            if kind not in get_args(Kind):
                raise InputError(
                    f"no kind is called {shown(kind)}. {suggest(kind, [*get_args(Kind)])}"
                )
        names = {"symbol": self.symbols, "member": self.spelt_members(), "kind": self.kinds}
        return [among(column, values) for column, values in names.items() if values is not None]


def listed_orders(stored: Stored, filters: Filters) -> pl.LazyFrame:
    """The listed orders that pass the filters, sorted as in the table `orders`.

    If the filters have dates, an order must have a fill within them.
    """
    columns = stored.scan("orders").collect_schema().names()
    chosen = for_download(select_orders(stored, filters.query())).filter(
        True, *filters.by_name(stored)
    )
    return chosen.select(*columns, "^.*_within_dates$").sort("symbol", "member", "first_tick")


def flows_within(stored: Stored, filters: Filters) -> pl.DataFrame:
    """The rows of `flows` that pass the filters. `side` and `min_value` apply to the
    net position.
    """
    filters.by_name(stored)
    query = filters.query()
    flows = net_flows(
        stored, filters.symbols, filters.spelt_members(), query.dates, query.largest_q(stored)
    )
    sides = {None: pl.lit(True), "buy": pl.col("net_volume") > 0, "sell": pl.col("net_volume") < 0}
    worth = pl.coalesce("net_value", "net_volume").abs()
    return flows.filter(sides[query.side], worth >= (query.min_value or 0))
