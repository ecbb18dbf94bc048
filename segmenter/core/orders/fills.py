"""From the trades to each account's fills, with the trading time at which each came."""

import numpy as np

from segmenter.core.arrays import Ints, Signs
from segmenter.core.compiling.jit import inlined, kernel
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.records import BUY, FILL, SELL, Fills, Trades

# The market was closed in a silence of between these lengths, if that is also many times its
# usual wait. No trading time passes then.
_SHORTEST_CLOSURE, _LONGEST_CLOSURE = 1800 * SECOND, 5 * 86400 * SECOND
_USUAL_WAITS = 20
# The usual wait, and the share of bursts that tie in time, follow about so many trades.
_MEMORY = 200
# Where more bursts than this share their time with the one before, times are rounded.
_TIES = 0.05
_ALL = 1 << 62


@inlined
def _is_closure(gap: int, usual_wait: float) -> bool:
    return _SHORTEST_CLOSURE <= gap <= _LONGEST_CLOSURE and gap > _USUAL_WAITS * usual_wait


@kernel
def gather_fills(
    trades: Trades,
    starts: Signs,
    symbols: Ints,
    members: Ints,
    bounds: Ints,
    left_out: Ints,
    member_count: int,
) -> Fills:
    """The fills of the accounts with these symbols and members, which come sorted by symbol.

    So many of each account's first fills are `left_out`.
    """
    fills = np.empty(bounds[-1], FILL)
    # The spare last entry is where -1, an undisclosed member, looks.
    account_of, to_pass = np.empty(member_count + 1, np.int64), np.empty(member_count + 1, np.int64)
    for member in range(member_count + 1):
        to_pass[member] = _ALL
    filled, unwitnessed = np.empty(len(members), np.int64), np.empty(len(members), np.int64)
    first = 0
    while first < len(symbols):
        symbol, last = symbols[first], first
        while last < len(symbols) and symbols[last] == symbol:
            account_of[members[last]], filled[last], unwitnessed[last] = last, bounds[last], 0
            to_pass[members[last]] = left_out[last]
            last += 1
        base = trades.bounds[symbol]
        passed = burst = day = session = 0
        finest, usual_wait, ties = _LONGEST_CLOSURE, 0.0, 0.0
        for row in range(base, trades.bounds[symbol + 1]):
            before = max(row - 1, base)
            gap = trades.time[row] - trades.time[before]
            closure = gap * _is_closure(gap, usual_wait)
            passed += gap - closure
            session += closure > 0
            burst += int(starts[row])
            day += trades.day[row] != trades.day[before]
            usual_wait += (min(gap, _SHORTEST_CLOSURE) - usual_wait) * (1 / _MEMORY)
            ties += int(starts[row]) * ((gap == 0) - ties) * (1 / _MEMORY)
            finest = min(finest, gap if gap > 0 else finest)
            # A tape that holds one clock and nothing else shows no finer step than its beat.
            grain = finest if ties > _TIES else min(finest, SECOND)
            if trades.buyer[row] == trades.seller[row]:
                continue
            for member, side in ((trades.buyer[row], BUY), (trades.seller[row], SELL)):
                to_pass[member] -= 1
                if to_pass[member] >= 0:
                    continue
                account = account_of[member]
                at = filled[account]
                filled[account] += 1
                # Between two of its own trades, nobody shows that the market was closed.
                if closure and at > bounds[account] and fills[at - 1].row == before:
                    unwitnessed[account] += closure
                fill = fills[at]
                fill.clock = (passed + unwitnessed[account]) * (1 / SECOND)
                fill.volume, fill.price = trades.size[row], trades.price[row]
                fill.row, fill.burst, fill.day, fill.session = row, burst, day, session
                fill.grain = grain * (1 / SECOND)
                fill.side, fill.role = side, side * trades.aggressor[row]
        for account in range(first, last):
            to_pass[members[account]] = _ALL
        first = last
    return fills
