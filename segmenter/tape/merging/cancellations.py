"""Taking out cancelled trades, and keeping the corrections that replace them."""

import functools
from collections import defaultdict

import polars as pl

from segmenter.tape.findings import CANCELLATION, VOID
from segmenter.tape.merging.ledger import Ledger, Row, has_id, id_columns, identity

_CONTENT = ("size", "price", "buyer", "seller")
_NO_MATCH = "a cancellation matches no trade, so it removes none; its file may be missing"
_NO_EQUAL_FILL = "a cancellation repeats no earlier fill of its order, so it removes none"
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
            # Only ids that restart up to the cancellation's day count, so that later days change
            # nothing that was settled.
            since = restarting().get(cancel["symbol"]) if others else None
            ids_restart = since is not None and since <= cancel["day"]
            meant = _of_an_earlier_day(cancel, others, ids_restart, ledger)
        removed.update(trade["row"] for trade in _cancelled_among(meant, cancel))
    for cancel in cancels.filter(~has_id(rows)).to_dicts():
        if ledger.entries[cancel["part"]].own_fills:
            standing = trades.filter(~pl.col("row").is_in(list(removed)))
            removed.update(_equal_fill(cancel, standing, ledger))
    return ledger.drop(rows, pl.col("row").is_in(list(removed)), "cancelled").drop("row")


def _equal_fill(cancel: Row, fills: pl.DataFrame, ledger: Ledger) -> list[int]:
    """The row of the last fill that a cancellation repeats, if there is one. Some brokers write a
    cancellation with a negative size, or on the other side.
    """
    # A cancellation whose side cannot be read has no order's name either.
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
    """By symbol, the first day that has an id of an earlier day."""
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
    """The trades that a cancellation removes, among those with its id. A trade that is reported,
    cancelled and reported again stands as it was last reported.
    """

    def place(row: Row) -> tuple[int, int]:
        return row["part"], row["line"]

    fitting = [trade for trade in trades if _agrees(trade, cancel)] or trades
    before = [trade for trade in fitting if place(trade) < place(cancel)]

    def is_copy(trade: Row) -> bool:
        # A file that repeats a trade, and lacks its cancellation, corrects nothing.
        same = ([old[name] for name in (*_CONTENT, "time")] for old in before)
        return trade["part"] != cancel["part"] and [trade[n] for n in (*_CONTENT, "time")] in same

    return [trade for trade in fitting if not before or trade in before or is_copy(trade)]
