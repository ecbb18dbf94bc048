"""Looking up the trades that make up stored orders."""

from collections.abc import Sequence

import polars as pl

from segmenter.base.columns import TABLES, among, empty, stack
from segmenter.base.errors import InputError, shown
from segmenter.base.sharing import even_runs
from segmenter.store.stored import Stored
from segmenter.tape.reading.whole_input import public_trades

_TRADES_AT_ONCE = 1_000_000


def orders_named(stored: Stored, ids: Sequence[str]) -> pl.DataFrame:
    stored.require_kinds()
    orders = stored.scan("orders").filter(among("id", ids)).collect()
    for name in ids:
        if name not in orders["id"]:
            raise InputError(
                f"{stored.folder.location}: no order has the id {shown(name)}. Take one from the "
                "column `id` of the table `orders`. A later run may have cut the order anew."
            )
    return orders


def ticks_of(stored: Stored, orders: pl.DataFrame) -> pl.DataFrame:
    """The `id`, `tick` and `slice` of these orders' fills. Older results have a null `slice`."""
    symbols, ids = orders["symbol"].unique().to_list(), orders["id"].to_list()
    fills = stored.scan("order_fills", symbols).filter(among("id", ids)).collect()
    return stack("order_fills", [fills])


def fills_of(stored: Stored, orders: pl.DataFrame) -> pl.DataFrame:
    """The table `fills` for these rows of `orders`."""
    if orders.is_empty():
        return empty("fills")
    symbols = orders["symbol"].unique().to_list()
    trades = stored.trades(symbols)
    runs = trades["symbol"].rle().struct.unnest()
    first_rows = runs.select(
        symbol=pl.col("value").cast(pl.String), first_row=pl.col("len").cum_sum() - pl.col("len")
    )
    fills = (
        orders.sort("symbol", "member", "first_tick")
        .select("id", "member", "side")
        .join(ticks_of(stored, orders), "id", maintain_order="left_right")
        .join(first_rows, "symbol", maintain_order="left")
    )
    order_trades = public_trades(trades, stored.manifest.clock)[fills["first_row"] + fills["tick"]]
    counterparty = pl.when(pl.col("side") == "buy").then("seller").otherwise("buyer")
    whole = fills.hstack(order_trades.drop("symbol")).with_columns(counterparty=counterparty)
    return whole.select(*TABLES["fills"])


def in_batches_of_symbols(stored: Stored, orders: pl.DataFrame) -> list[pl.DataFrame]:
    """Split `orders` by symbol into batches whose trades fit in memory together."""
    symbols = stored.read("symbols").join(orders, "symbol", "semi").sort("symbol")
    runs = even_runs(symbols["trades"].to_list(), _TRADES_AT_ONCE)
    return [orders.filter(among("symbol", symbols["symbol"][run].to_list())) for run in runs]
