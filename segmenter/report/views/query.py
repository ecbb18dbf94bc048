"""The query that a link or a request carries, and the rules of its search box."""

import datetime
from dataclasses import dataclass
from typing import Literal

import polars as pl

from segmenter.base.columns import among
from segmenter.base.errors import InputError
from segmenter.config.settings import Kind
from segmenter.core.patches.thresholds import option
from segmenter.report.views.flows import Dates
from segmenter.store.stored import Stored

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
    "confidence",
]
# A search word shorter than this is taken for a whole code, so that 4 does not find 41. A longer
# word may match any part of a name, such as a wallet's address.
_SHORT = 5
# In a search, these words say that the next one is a member's name.
_MEMBER_WORDS = ("member", "broker", "wallet")


@dataclass(frozen=True, kw_only=True)
class Query:
    symbol: str | None = None
    member: str | None = None
    search: str = ""
    side: Literal["buy", "sell"] | None = None
    rows: Literal["orders", "flows", "all"] = "all"
    kind: Kind | None = None
    status: Literal["open", "new", "grown", "finished", "recut", "gone"] | None = None
    order: str | None = None
    # `campaign` selects a campaign by its first day. `day` selects a brief, and `reason` filters
    # that brief's items.
    campaign: datetime.date | None = None
    day: datetime.date | None = None
    reason: str | None = None
    since: datetime.date | None = None
    until: datetime.date | None = None
    min_value: float | None = None
    max_q: float | None = None
    min_confidence: float | None = option(None, "", ge=0, le=1)
    # Filters on a member's trades: those with one counterparty, those that were a day's last trade,
    # or the fills of the order with this id.
    counterparty: str | None = None
    closes: bool = False
    fills_of: str | None = None
    # The first and the last tick in view. The defaults cover the whole tape.
    first: int = option(0, "", ge=0, le=2**53)
    last: int = option(2**53, "", ge=0, le=2**53)
    sort: OrderColumn = "value"
    ascending: bool = False
    offset: int = option(0, "", ge=0, lt=2**31)
    limit: int = option(25, "", ge=1, le=1000)

    @property
    def dates(self) -> Dates:
        return Dates(self.since, self.until)

    @property
    def is_zoomed(self) -> bool:
        return (self.first, self.last) != (0, Query.last)

    @property
    def symbols(self) -> list[str] | None:
        return None if self.symbol is None else [self.symbol]

    def largest_q(self, stored: Stored) -> float:
        return stored.max_q if self.max_q is None else self.max_q

    def least_confidence(self, stored: Stored) -> float:
        """The least confidence of the orders to show: the query's, or else the run's.

        It is 0 if one-sided flows are asked for, since they have no confidence.
        """
        if self.min_confidence and not stored.has_confidence:
            raise InputError(f"{stored.folder.location}: {stored.why_no_confidence()}")
        if self.rows == "flows" or (self.kind == "flow" and self.min_confidence is None):
            return 0.0
        return (
            (stored.min_confidence or 0.0) if self.min_confidence is None else self.min_confidence
        )


def _words(search: str) -> list[tuple[str, bool]]:
    """Split a search into words, each with whether it must match a member, as it must after
    "member", "broker" or "wallet".
    """
    words, found = search.lower().split(), []
    while words:
        is_member = words[0] in _MEMBER_WORDS and len(words) > 1
        found.append((words[is_member], is_member))
        words = words[1 + is_member :]
    return found


def mentions(search: str, symbol: str | None = "symbol", member: str | None = "member") -> pl.Expr:
    """A filter for rows in which each word of a search occurs in the symbol or the member.

    `symbol` and `member` name the columns to search, or are None to skip one. Case is ignored, and
    a short number must match whole, so that 4 does not find 41.
    """
    rules = []
    for word, is_member in _words(search):
        pattern = pl.escape_regex(word)
        is_short = len(word) < _SHORT and not word.startswith("0x")
        if is_short and word.isdecimal():
            in_symbol, in_member = f"^{pattern}$", rf"(?:^|[^\d])0*{pattern}(?:$|[^\d])"
        else:
            end = r"(?:$|[^\d])" if is_short and word[-1].isdecimal() else ""
            in_symbol, in_member = pattern, pattern + end
        places = [(None if is_member else symbol, in_symbol), (member, in_member)]
        fits = (pl.col(name).str.contains(f"(?i){sought}") for name, sought in places if name)
        rules.append(pl.any_horizontal(False, *fits))
    return pl.all_horizontal(True, *rules)


def symbols_sought(stored: Stored, query: Query) -> list[str] | None:
    """The symbols to which a search narrows a member's page, or None if it narrows nothing.

    A search that is exactly a symbol's name finds only that symbol. One that matches no symbol is
    taken to be for a counterparty.
    """
    if query.symbol is not None or not query.search.strip():
        return None
    symbols = stored.read("symbols").select("symbol")
    whole = symbols.filter(pl.col("symbol").str.to_lowercase() == query.search.strip().lower())
    found = whole if whole.height else symbols.filter(mentions(query.search, member=None))
    return found["symbol"].to_list() or None


def search_rule(stored: Stored, query: Query) -> pl.Expr:
    """The query's search, as a filter on a table with the columns `symbol` and `member`."""
    if query.member is None:
        return mentions(query.search)
    symbols = symbols_sought(stored, query)
    return pl.lit(True) if symbols is None else among("symbol", symbols)
