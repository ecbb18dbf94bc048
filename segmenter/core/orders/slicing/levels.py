"""Price levels: prices at which an order may still rest, as no later trade went through them."""

from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.records import Record
from segmenter.core.orders.slicing.symbol import LEVELS


@inlined
def note_price(symbol: Record, index: int, price: float, is_new_day: bool) -> None:
    """Record a trade in one side's stack of price levels, removing the levels it traded through."""
    price = -price if index else price
    count = 0 if is_new_day else symbol.levels[index]
    while count > 0 and not symbol.level_price[index, count - 1] <= price:
        count -= 1
    if count == 0 or symbol.level_price[index, count - 1] != price:
        if count == LEVELS:
            count //= 2
            for at in range(count):
                symbol.level_price[index, at] = symbol.level_price[index, at + count]
                symbol.level_number[index, at] = symbol.level_number[index, at + count]
                symbol.level_trades[index, at] = symbol.level_trades[index, at + count]
        symbol.level_price[index, count] = price
        symbol.level_number[index, count] = symbol.ticks % 2**31
        symbol.level_trades[index, count] = 0
        count += 1
    symbol.level_trades[index, count - 1] += 1
    symbol.levels[index] = count
