"""Removing cancelled trades, while keeping the corrections that replace them."""

import functools
from collections import defaultdict

import polars as pl

from segmenter.tape.findings import CANCELLATION, VOID
from segmenter.tape.merging.ledger import Ledger, Row, has_id, id_columns, identity

_CONTENT = ("size", "price", "buyer", "seller")
_NO_MATCH = "a cancellation matches no trade, so it removes none; its file may be missing"
_NO_EQUAL_FILL = "a cancellation repeats no earlier fill of its order, so it removes none"
_NO_ID = (
    "a cancelled row has no trade id, so an equal trade at the same time still counts; if the row "
    "cancels that trade, give --column trade_id=NAME, or delete the trade"
)
_NOT_SURE = (
    "a cancellation matches no trade of its day, and the trades of earlier days with its id "
    "cannot be told to be the one, so they stand; give it the date of its trade"
)
_LIKELY = (
    "a cancellation matches no trade of its day and ids restart daily, so it is taken for the "
    "equal trade of an earlier day; give it the date of its trade if it is not"
)


def without_cancelled(rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    kind = pl.col("kind")
    if (rows["kind"] == VOID).any():
        named = has_id(rows) & (kind == VOID).any().over(identity(rows))
        rows = ledger.drop(rows, (kind == VOID) | named, "cancelled")
    rows = rows.with_row_index("row")
    cancels, trades = rows.filter(kind == CANCELLATION), rows.filter(kind != CANCELLATION)
    key = ["symbol", *id_columns(rows)]
    namesakes = defaultdict(list)
    for trade in (
        trades.filter(has_id(rows)).join(cancels, key, "semi", nulls_equal=True).to_dicts()
    ):
        namesakes[tuple(map(trade.get, key))].append(trade)
    # Finding where ids restart takes a pass over all the trades, so it is done only if it is
    # needed.
    restarting = functools.cache(lambda: _restarting(trades, key))
    removed = set(cancels["row"])
    for cancel in cancels.filter(has_id(rows)).to_dicts():
        others = namesakes[tuple(map(cancel.get, key))]
        meant = [trade for trade in others if trade["day"] == cancel["day"]]
        if not meant:
            ledger.looked_back_on.add(cancel["day"])
            # Ids count as restarting daily only if one was reused by the day of the cancellation.
            # Appending later days then cannot change an earlier outcome.
            since = restarting().get(cancel["symbol"]) if others else None
            ids_restart = since is not None and since <= cancel["day"]
            meant = _of_an_earlier_day(cancel, others, ids_restart, ledger)
        removed.update(trade["row"] for trade in _cancelled_among(meant, cancel))
    for cancel in cancels.filter(~has_id(rows)).to_dicts():
        if ledger.entries[cancel["part"]].own_fills:
            standing = trades.filter(~pl.col("row").is_in(list(removed)))
            removed.update(_equal_fill(cancel, standing, ledger))
    _remark_on_equal_trades(cancels.filter(~has_id(rows)), trades, ledger)
    return ledger.drop(rows, pl.col("row").is_in(list(removed)), "cancelled").drop("row")


def _remark_on_equal_trades(cancels: pl.DataFrame, trades: pl.DataFrame, ledger: Ledger) -> None:
    """Warn where a tape's cancelled row with no id repeats a trade.

    The row may cancel that trade, or may be another trade that is marked as cancelled. The tape
    does not say which, so the trade stands.
    """
    content = ["symbol", "day", "time", *_CONTENT]
    for cancel in cancels.join(trades, content, "semi", nulls_equal=True).sort("row").to_dicts():
        if not ledger.entries[cancel["part"]].own_fills:
            ledger.remark(cancel, _NO_ID)


def _equal_fill(cancel: Row, fills: pl.DataFrame, ledger: Ledger) -> list[int]:
    """Find the fill that a cancellation with no id refers to: the latest one, up to its time, with
    the same symbol, order, size and price.

    Returns a list of that fill's row number, or an empty list. The side and the sign of the size
    are ignored, because some brokers reverse them in a cancellation.
    """
    # The order's name is stored as the buyer or the seller, so it is None if the cancellation's
    # side could not be read. A fill of any order then matches.
    order = cancel["buyer"] or cancel["seller"]
    equal = fills.filter(
        pl.col("symbol") == cancel["symbol"],
        pl.lit(order is None) | pl.coalesce("buyer", "seller").eq_missing(order),
        pl.col("size") == abs(cancel["size"] or 0),
        pl.col("price").eq_missing(cancel["price"]),
        pl.col("time") <= cancel["time"],
    )
    if equal.is_empty():
        ledger.remark(cancel, _NO_EQUAL_FILL)
    return equal["row"].tail(1).to_list()


def _restarting(trades: pl.DataFrame, key: list[str]) -> dict[str, int]:
    """For each symbol, the first day on which a trade id of an earlier day is reused."""
    daily = trades.filter(has_id(trades)).select(*key, "day").unique().sort("day")
    repeats = daily.filter(~pl.struct(key).is_first_distinct())
    return dict(repeats.group_by("symbol").agg(pl.min("day")).iter_rows())


def _agrees(trade: Row, cancel: Row) -> bool:
    return all(
        None in (cancel[name], trade[name]) or cancel[name] == trade[name] for name in _CONTENT
    )


def _of_an_earlier_day(
    cancel: Row, others: list[Row], ids_restart: bool, ledger: Ledger
) -> list[Row]:
    earlier = [trade for trade in others if trade["day"] < cancel["day"]]
    fitting = [trade for trade in earlier if _agrees(trade, cancel)]
    if len({trade["day"] for trade in fitting}) != 1 or (ids_restart and cancel["size"] is None):
        ledger.remark(cancel, _NOT_SURE if earlier else _NO_MATCH)
        return []
    if ids_restart:
        ledger.remark(cancel, _LIKELY)
    return [trade for trade in earlier if trade["day"] == fitting[0]["day"]]


def _cancelled_among(trades: list[Row], cancel: Row) -> list[Row]:
    """Choose, from the trades with a cancellation's id, those that it removes.

    A trade that is reported, cancelled and then reported again is kept as last reported.
    """

    def place(row: Row) -> tuple[int, int]:
        return row["part"], row["line"]

    fitting = [trade for trade in trades if _agrees(trade, cancel)] or trades
    before = [trade for trade in fitting if place(trade) < place(cancel)]

    def is_copy(trade: Row) -> bool:
        # An identical trade in another file than the cancellation's is a copy of the cancelled
        # trade, not a correction, so it is removed too.
        same = ([old[name] for name in (*_CONTENT, "time")] for old in before)
        return trade["part"] != cancel["part"] and [trade[n] for n in (*_CONTENT, "time")] in same

    return [trade for trade in fitting if not before or trade in before or is_copy(trade)]
