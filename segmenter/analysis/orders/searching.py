"""Running the detector over a period's symbols, each from the state that the last period left.

A symbol's members can be divided into subsets, called shares, which are searched in parallel.
`join_parts` combines the results.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.orders.checkpoints import packed, unpacked
from segmenter.analysis.orders.rows import member_numbers
from segmenter.analysis.periods.period import Period
from segmenter.core.arrays import Ints
from segmenter.core.orders.definitions import UNDISCLOSED
from segmenter.core.orders.detector import UNKNOWN_TIME, Found, advance, found_from, join_found
from segmenter.core.orders.parameters import DEFAULTS, Parameters
from segmenter.core.orders.records import Records, trade_records
from segmenter.core.orders.search import NO_OPEN_ORDERS
from segmenter.core.orders.sharing import EVERYONE, Share, join_days, join_states, share_of_state
from segmenter.core.orders.state import State, new_state, state_from

# The detector takes this many trades at a time, so that their slices stay in the processor's cache.
_AT_ONCE = 50_000
# The table of packed detector states that a period leaves to the next, with no rows.
NO_STATES = pl.DataFrame(schema={"symbol_code": pl.Int32, "state": pl.Binary})


class Searched(NamedTuple):
    """The result of searching one subset (share) of a symbol's members over one period."""

    # The detector's state as of the period's cut date, or None if the period has no trade of the
    # symbol before that date.
    state: State | None
    # The orders that were settled before the period's cut date, and all later ones.
    settled: Found
    later: Found
    # The detector's `SYMBOL` record at the end of the period, and a `DAY_END` record for each day.
    symbol: Records
    days: Records


def numbers_of_members(period: Period) -> Ints:
    """The detector's number for each member's code. Only new names are hashed."""
    names = period.market.members
    numbers = np.full(len(names) + 1, UNDISCLOSED, np.int64)
    if (known := period.past.get("numbers")) is not None:
        numbers[known["member"].to_numpy()] = known["number"].to_numpy()
    new = np.flatnonzero(numbers[:-1] == UNDISCLOSED)
    numbers[new] = member_numbers(names.gather(new))[:-1]
    return numbers


def records_of(market: Market, rows: slice, members: Ints) -> Records:
    return trade_records(
        buyer=members[market.buyer[rows]],
        seller=members[market.seller[rows]],
        volume=market.size[rows],
        price=market.price[rows],
        time=market.time[rows],
        day=market.day[rows],
        aggressor=market.aggressor[rows],
        guessed=market.guessed_aggressor()[rows],
    )


def search_members(
    period: Period, members: Ints, share: Share = EVERYONE, parameters: Parameters = DEFAULTS
) -> Iterator[Searched | None]:
    """Yield, for each symbol, the result of searching the members in `share`.

    Symbols are searched in turn, so that only one state is unpacked at a time. A symbol with no
    trade in the period yields None, unless this is the last period and its open orders are needed.
    """

    def search(state: State, start: int, end: int, lists_open: bool) -> tuple[State, Found]:
        parts = []
        for first in range(start, max(end, start + lists_open), _AT_ONCE):
            trades = records_of(period.market, slice(first, min(first + _AT_ONCE, end)), members)
            open_since = 0 if lists_open and first + _AT_ONCE >= end else NO_OPEN_ORDERS
            state, found = advance(state, trades, open_since, UNKNOWN_TIME, parameters, share)
            # Copy the results, so that the detector's oversized buffers can be freed.
            parts.append(found_from([array.tobytes() for array in found]))
        return state, join_found(parts)

    states, bounds = period.past.get("states", NO_STATES), period.market.bounds.tolist()
    state_rows = {symbol: row for row, symbol in enumerate(states["symbol_code"])}
    early = period.ticks(period.is_before_cut() & pl.col("is_new")).tolist()
    for symbol, (start, end) in enumerate(itertools.pairwise(bounds)):
        if start == end and not (period.is_last and symbol in state_rows):
            yield None
            continue
        state = new_state()
        if symbol in state_rows:
            # The whole state gets no name, so that it is freed once this share has been taken.
            state = share_of_state(state_from(unpacked(states["state"][state_rows[symbol]])), share)
        cut = start + early[symbol]
        state, settled = search(state, start, cut, lists_open=False)
        at_cut = state if cut > start else None
        state, later = search(state, cut, end, lists_open=period.is_last)
        yield Searched(at_cut, settled, later, state.symbol, state.days)


def join_parts(parts: Sequence[Searched]) -> tuple[Searched, bytes | None]:
    """Combine a symbol's parallel searches into one result, and its new serialised state."""
    settled, later = (
        join_found([part.settled for part in parts]),
        join_found([part.later for part in parts]),
    )
    whole = Searched(
        None, settled, later, parts[0].symbol, join_days([part.days for part in parts])
    )
    states = [part.state for part in parts if part.state]
    return whole, packed(join_states(states)) if states else None
