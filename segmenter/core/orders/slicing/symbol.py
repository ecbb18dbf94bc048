"""What is remembered of a symbol as a whole: its trading clock, its sizes and its price levels."""

import math

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.parameters import Parameters
from segmenter.core.orders.records import Record, record

_DAY, _MOST_DISORDER = 86400 * SECOND, 60 * SECOND
_SIZE_SLOTS, _SIZE_BINS, _BINS_A_NAT = 512, 128, 4
_LEVELS = 32
# A round size comes in waves, so its share is also counted among so many last trades.
_LAST_TRADES = 64

SYMBOL = record(
    ticks="i8",
    bursts="i8",
    days="i8",
    volume="f8",
    # Of its last trade.
    time="i8",
    rank="i8",
    day="i8",
    buyer="i8",
    seller="i8",
    clock="f8",
    usual_wait="f8",
    finest_wait="f8",
    ties="f8",
    grain="f8",
    # Counts of recent slices: in all, by a hash of their size, and by their log size.
    sizes="f8",
    by_size=("f4", _SIZE_SLOTS),
    by_log_size=("f4", _SIZE_BINS),
    last_sizes=("f4", _LAST_TRADES),
    last_buyers=("i4", _LAST_TRADES),
    last_sellers=("i4", _LAST_TRADES),
    block="f8",
    # For buying, the prices that no later trade of the day has gone below; for selling, above.
    levels=("i8", 2),
    level_price=("f8", (2, _LEVELS)),
    level_number=("i4", (2, _LEVELS)),
    level_trades=("i4", (2, _LEVELS)),
    members="i8",
    two_sided_members="i8",
    # How often chance could have made an order: see `detector.tries_of`.
    slices="i8",
    chains="i8",
    active_members="i8",
)


def silence_until(parameters: Parameters, symbol: Record, clocks: Floats) -> Floats:
    """The seconds after the symbol's last trade at which `time_passed` reaches these clocks."""
    seconds = np.maximum(clocks - symbol["clock"], 1.0)
    longest = max(parameters.longest_pause, parameters.usual_waits * symbol["usual_wait"])
    silence: Floats = np.where(
        seconds <= longest, seconds, np.maximum(seconds, parameters.longest_closure)
    )
    return silence


@inlined
def time_passed(parameters: Record, symbol: Record, time: int) -> float:
    """The trading time from the symbol's last trade to this time. It never falls as that grows."""
    silence = max(time - symbol.time, 0) / SECOND
    if silence > parameters.longest_closure:
        return float(silence)
    if symbol.time % _DAY == 0 and time % _DAY == 0:
        return float(parameters.untimed_wait)
    return float(
        min(silence, max(parameters.longest_pause, parameters.usual_waits * symbol.usual_wait))
    )


@inlined
def move_clock(parameters: Record, symbol: Record, time: int, starts_burst: bool) -> None:
    if symbol.ticks == 0:
        symbol.time, symbol.rank, symbol.finest_wait, symbol.grain = time, 0, np.inf, 1.0
        return
    wait, weight = max(time - symbol.time, 0) / SECOND, 1 / min(symbol.ticks, parameters.memory)
    symbol.clock += time_passed(parameters, symbol, time)
    symbol.usual_wait += (min(wait, parameters.longest_pause) - symbol.usual_wait) * weight
    symbol.ties += starts_burst * ((wait == 0) - symbol.ties) * weight
    if wait > 0:
        symbol.finest_wait = min(symbol.finest_wait, wait)
    # A tape that holds one clock and nothing else shows no finer step than its beat.
    symbol.grain = (
        symbol.finest_wait if symbol.ties > parameters.ties else min(symbol.finest_wait, 1.0)
    )
    if symbol.time % _DAY == 0 and time % _DAY == 0:
        symbol.grain = np.inf
    symbol.rank = symbol.rank + 1 if wait == 0 else 0
    # A live feed may be a little out of order. A long step back shows that the last time was wrong.
    if not symbol.time - _MOST_DISORDER <= time <= symbol.time:
        symbol.time = time


@inlined
def note_trade_size(
    parameters: Record, symbol: Record, size: float, buyer: int, seller: int
) -> None:
    """Remember it, and follow the quantile at which blocks start."""
    if symbol.ticks == 0:
        symbol.block = size
    at = symbol.ticks % _LAST_TRADES
    symbol.last_sizes[at] = size
    symbol.last_buyers[at], symbol.last_sellers[at] = buyer >> 32, seller >> 32
    pace = max(15 / (symbol.ticks + 64), 5 / parameters.memory)
    symbol.block *= 1 + pace * ((size > symbol.block) - parameters.block_share)


@inlined
def weigh_size(parameters: Record, symbol: Record, slice: Record, member: int) -> None:
    """Tell a finished slice how common its size is, and count it."""
    log_size = math.log(slice.volume)
    slot = int(abs(log_size) * 1_000_003) % _SIZE_SLOTS
    size_bin = math.floor(log_size * _BINS_A_NAT) % _SIZE_BINS
    # The counts that are added keep a size from seeming rare on a tape that has shown few.
    total = symbol.sizes + 4
    slice.log_size, slice.size_share = log_size, (symbol.by_size[slot] + 2) / total
    slice.size_density = (symbol.by_log_size[size_bin] + 2) / total * _BINS_A_NAT
    if symbol.by_size[slot] > parameters.round_share * symbol.sizes + 2:
        others = equal = 0
        size, short = np.float32(slice.volume), np.int32(member >> 32)
        for at in range(_LAST_TRADES):
            is_other = (symbol.last_buyers[at] != short) & (symbol.last_sellers[at] != short)
            others, equal = others + is_other, equal + (is_other & (symbol.last_sizes[at] == size))
        slice.size_share = max(slice.size_share, equal / (others + 1))
        slice.size_density += slice.size_share / parameters.round_width
    else:
        symbol.by_log_size[size_bin] += 1
    symbol.by_size[slot] += 1
    symbol.sizes += 1
    slice.blocks = slice.volume / symbol.block
    if symbol.sizes >= 2 * parameters.memory:
        symbol.sizes /= 2
        for slot in range(_SIZE_SLOTS):
            symbol.by_size[slot] /= 2
        for size_bin in range(_SIZE_BINS):
            symbol.by_log_size[size_bin] /= 2


@inlined
def note_price(symbol: Record, index: int, price: float, is_new_day: bool) -> None:
    """Put a trade on top of one side's levels. A level ends when the market trades beyond it."""
    price = -price if index else price
    count = 0 if is_new_day else symbol.levels[index]
    while count > 0 and not symbol.level_price[index, count - 1] <= price:
        count -= 1
    if count == 0 or symbol.level_price[index, count - 1] != price:
        if count == _LEVELS:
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
