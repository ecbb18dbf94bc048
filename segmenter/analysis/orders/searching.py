"""Taking one symbol through the detector, from its checkpoint if that still fits its trades.

Each share of the members is searched by itself, and the parts are then joined.
"""

from collections.abc import Sequence
from typing import NamedTuple

from segmenter.analysis.orders.checkpoints import Checkpoint, Tape, packed, unpacked
from segmenter.core.orders.detector import (
    UNKNOWN_TIME,
    Found,
    advance,
    found_from,
    joined,
)
from segmenter.core.orders.parameters import Parameters
from segmenter.core.orders.records import Records
from segmenter.core.orders.search import NO_OPEN_ORDERS
from segmenter.core.orders.sharing import Share, join_states, join_symbols, share_of_state
from segmenter.core.orders.state import State, new_state, state_from

# With fewer trades than this, a symbol is searched again faster than its state is loaded.
_FEWEST_TRADES = 4000


class Part(NamedTuple):
    """The search of one share of a symbol's members."""

    # The checkpoint's place and digest, and the state there if that is a new one.
    ticks: int
    digest: str
    state: State | None
    # The orders that were settled before the checkpoint, and all later ones.
    settled: Found
    later: Found
    # The symbol's record at the end, which has the counts of chance's tries.
    symbol: Records


def search_share(
    tape: Tape, earlier: Checkpoint | None, parameters: Parameters, share: Share
) -> Part:
    """The checkpoint lies before the last day, which is the likeliest to grow or be corrected."""

    def search(state: State, start: int, end: int) -> tuple[State, Found]:
        parts = []
        for tick, trades in tape.pieces(start, end):
            open_since = 0 if tick + len(trades) == tape.ticks else NO_OPEN_ORDERS
            state, found = advance(state, trades, open_since, UNKNOWN_TIME, parameters, share)
            # The detector's arrays have room to spare, which a copy frees.
            parts.append(found_from([array.tobytes() for array in found]))
        return state, joined(parts)

    state, settled, done, digest, to_keep = new_state(), joined([]), 0, "", None
    if earlier and earlier.ticks < tape.ticks and earlier.digest == tape.digest(earlier.ticks):
        state = share_of_state(state_from(unpacked(earlier.state)), share)
        settled = found_from(unpacked(earlier.settled)) if share.number == 0 else settled
        done, digest = earlier.ticks, earlier.digest
    if tape.before_last_day >= max(done + 1, _FEWEST_TRADES):
        state, more = search(state, done, tape.before_last_day)
        done, settled, to_keep = tape.before_last_day, joined([settled, more]), state
        digest = tape.digest(done) if share.number == 0 else ""
    state, later = search(state, done, tape.ticks)
    return Part(done, digest, to_keep, settled, later, state.symbol)


def join_parts(
    parts: Sequence[Part], earlier: Checkpoint | None
) -> tuple[Found, Records, Checkpoint | None]:
    """All of the symbol's orders, its record at the end, and the checkpoint to keep."""
    first, settled = parts[0], joined([part.settled for part in parts])
    kept = earlier if first.ticks else None
    if states := [part.state for part in parts if part.state]:
        kept = Checkpoint(first.ticks, first.digest, packed(join_states(states)), packed(settled))
    symbol = join_symbols([part.symbol for part in parts])
    return joined([settled, *(part.later for part in parts)]), symbol, kept
