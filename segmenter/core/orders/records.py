"""What the searches work on and what they find.

An account is one member in one symbol. Accounts lie end to end in every array here, and
`bounds[i]:bounds[i + 1]` are the places of account i.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Codes, Floats, Ints, Signs
from segmenter.core.compiling.jit import helper

FEWEST_FILLS = 10
FEWEST_BURSTS = 5

KINDS = ("clockwork", "solo", "resting", "flow")
CLOCKWORK, SOLO, RESTING, FLOW = range(len(KINDS))
BUY, SELL = 1, -1
TOOK, GAVE = 1, -1
# A fill's owner is the number of its find, or one of these.
FREE, BOT = -1, -2
NO_ROW = 2**31 - 1
# Two visits of a resting order are at most so many of the member's visits apart.
SAME_PRICE_REACH = 9


class Trades(NamedTuple):
    """Symbol i owns the rows bounds[i]:bounds[i + 1]. What a tape lacks is 0, or NaN in price."""

    bounds: Ints
    buyer: Codes
    seller: Codes
    size: Floats
    price: Floats
    aggressor: Signs
    time: Ints
    day: Codes


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """For `Trades`: a kernel takes one type of tuple, and being writable is part of it."""
    view = array.view()
    view.flags.writeable = False
    return view


def record(**fields: str) -> np.dtype[Any]:
    """Its fields are attributes under NUMBA_DISABLE_JIT too, so none may be called `size`."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# One side of one trade.
FILL = record(
    # Seconds of trading time.
    clock="f8",
    volume="f8",
    price="f8",
    row="i4",
    # These three count up from the symbol's first trade.
    burst="i4",
    day="i4",
    session="i4",
    # The finest step of time that the tape has shown so far, in seconds.
    grain="f4",
    side="i1",
    # TOOK or GAVE liquidity, or 0 if the tape does not say.
    role="i1",
)
# One member's free fills on one side of one burst.
VISIT = record(
    clock="f8",
    volume="f8",
    price="f8",
    last_price="f8",
    last_size="f4",
    first_size="f4",
    # Its volume over the size of a block. Above 1 it is among the symbol's largest.
    blocks="f4",
    first_row="i4",
    last_row="i4",
    # The first and the last of its passive fills that seem to start another order of the
    # member's; NO_ROW and 0 if none does.
    first_seam="i4",
    last_seam="i4",
    fills="i4",
    burst="i4",
    day="i4",
    side="i1",
    # So many visits back is the last that ended at its price; 0 if none is within SAME_PRICE_REACH.
    same_price="u1",
    # Whether all its fills are known to take liquidity.
    aggressive="?",
    # Whether its burst had begun before it, and whether the burst went on after it.
    queued="?",
    overrun="?",
)
# What a search says of a set of fills.
FIND = record(
    score="f8",
    kind="i1",
    side="i1",
    # For a flow: the last row at which a further fill could still join it.
    expires="i8",
    # Fills of its visits outside these rows are other orders'.
    from_row="i4",
    end_row="i4",
    # For a resting order or a flow.
    first_visit="i4",
    last_visit="i4",
    # For clockwork.
    step="f8",
    beats="i4",
    beats_due="i4",
)
Fills: TypeAlias = NDArray[Any]
Visits: TypeAlias = NDArray[Any]
Finds: TypeAlias = NDArray[Any]


def joined(first: Finds, second: Finds) -> Finds:
    """As plain bytes, which NumPy joins many times faster than records."""
    return np.frombuffer(bytearray(first.tobytes() + second.tobytes()), FIND)


@helper
def write_find(finds: Finds, at: int, kind: int, side: int, score: float) -> None:
    find = finds[at]
    find.kind, find.side, find.score = kind, side, score
    find.expires, find.from_row, find.end_row = 0, 0, NO_ROW
    find.first_visit = find.last_visit = 0
    find.step, find.beats, find.beats_due = 0.0, 0, 0


@helper
def one_sidedness(own: int, other: int) -> float:
    """How much likelier than by coin tosses it is that so many are on one side, in nats."""
    if own <= other:
        return 0.0
    half = (own + other) / 2
    return own * math.log(own / half) + other * math.log(max(other, 1) / half)
