"""Recognising order logs, in which a column says whether a row is a trade or an order event."""

import dataclasses
import re

from segmenter.base.errors import InputError, listed, shown
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import Drop, plain

_TRADES = ("trade", "traded", "fill", "filled", "execution", "execute", "executed", "exec", "match")
_TRADE = re.compile(r"(?!.*(cancel|bust|delet|break)).*(trade|fill|exec|match|deal)")
# Words for events in a log. Those in _OF_ORDERS apply only to orders. Those in _OF_EITHER may also
# describe a trade report, which can be new or amended.
_OF_ORDERS = ("enter", "entry", "insert", "place", "submit", "modify", "replace", "order", "quote")
_OF_EITHER = ("add", "new", "amend", "update", "change")
_EVENT = r"(order|limit|new|add)?({})(d|ed|ted)?(order)?"
_OF_AN_ORDER = re.compile(_EVENT.format("|".join(_OF_ORDERS)))
_OF_AN_ORDER_OR_TRADE = re.compile(_EVENT.format("|".join(_OF_EITHER)))
_EVENT_COLUMN = re.compile(r"action|operation|(event|record|message|msg|update)(type)?")
_REASON = "order event that is no trade"


def keep_trades_only(table_name: str, match: Match, values: dict[int, list[str]]) -> None:
    """If the table is an order log, add a rule to `match` that drops the rows which are not trades.

    `values` holds the sampled cells of each unused column, by position.
    """
    for position, cells in values.items():
        column, words = match.name(position), sorted(set(cells))
        trades = [word for word in words if _TRADE.match(plain(word))]
        others = [plain(word) for word in words if word not in trades]
        # In a column that also has "exit", "entry" means opening a position, not entering an order.
        has_orders = any(map(_OF_AN_ORDER.fullmatch, others)) and "exit" not in others
        has_changes = any(map(_OF_AN_ORDER_OR_TRADE.fullmatch, others))
        is_event_column = _EVENT_COLUMN.fullmatch(plain(column)) is not None
        names_orders_only = has_orders and (is_event_column or len(others) > 1)
        if len(words) <= 12 and (names_orders_only or (trades and (has_orders or has_changes))):
            add_drop(
                match, position, Drop(column=column, other_than=(*_TRADES, *trades), reason=_REASON)
            )
            match.notes.append(
                f"is an order log, so only rows whose {column} is "
                f"{listed(trades) if trades else 'a word such as TRADE or FILL'} count as trades; "
                "if all its rows are trades, give --column status="
            )
            return
        if is_event_column and not others:
            # The column is named like a column of events, but its sampled rows are all trades, as
            # at an opening auction. Order events may follow, so rows with the usual words for
            # them are dropped.
            events = (*_OF_ORDERS, "add", "amend")
            add_drop(match, position, Drop(column=column, values=events, reason=_REASON))
            return
        if is_event_column and "a" in others and {"c", "d", "m"} & set(others):
            raise InputError(
                f"{table_name}, column {column}: its values ({listed(words)}) look like the events "
                "of an order log, of which only some are trades. Say which in a layout file, as in "
                f'drop = [{{ column = {shown(column)}, other_than = ["T"], reason = "no trade" }}].'
                " If all rows are trades, give --column status=."
            )


def add_drop(match: Match, position: int, rule: Drop) -> None:
    match.fitting[f"drop{len(match.layout.drop)}"] = [position]
    match.layout = dataclasses.replace(match.layout, drop=(*match.layout.drop, rule))
