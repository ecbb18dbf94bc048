"""What the detector works on and what it finds.

A visit is one member's fills on one side of one burst. An order is a set of visits, and no
visit is in two orders.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Ints
from segmenter.core.jit import helper

FEWEST_FILLS = 10
FEWEST_BURSTS = 5

# `known` fills have an aggressor for f_MO, and in `took` of them it is the member.
_SUMS = [("volume", "f8"), ("value", "f8"), ("fills", "i4"), ("known", "i4"), ("took", "i4")]
_PLACE = [("first_tick", "i4"), ("last_tick", "i4"), ("side", "i1")]


def _record(fields: list[tuple[str, str]]) -> np.dtype[Any]:
    """Its fields are attributes in plain Python too, as under NUMBA_DISABLE_JIT."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


# Nanoseconds of trading time, and 2 * tick + side.
FILL = _record([("passed", "i8"), ("leg", "u4"), ("burst", "i4")])
VISIT = _record(
    [
        # Seconds of trading time, and the prices of its first and its last fill.
        ("clock", "f8"),
        ("price", "f8"),
        ("last_price", "f8"),
        *_SUMS,
        ("burst", "i4"),
        ("day", "i4"),
        *_PLACE,
        # Whether the trade before it had another price.
        ("moved", "?"),
        # Whether the tape says that all its fills took liquidity, and that any gave it.
        ("aggressive", "?"),
        ("passive", "?"),
        ("block", "?"),
        ("taken", "?"),
    ]
)
ORDER = _record(
    [("score", "f8"), *_SUMS, ("bursts", "i4"), ("symbol", "i4"), ("member", "i4"), *_PLACE]
)
BUY, SELL = 0, 1
Fills: TypeAlias = NDArray[Any]
Visits: TypeAlias = NDArray[Any]
Orders: TypeAlias = NDArray[Any]


@helper
def one_sidedness(own: int, other: int) -> float:
    """How much likelier than by coin tosses it is that so many visits are on one side, in nats."""
    if own <= other:
        return 0.0
    half = (own + other) / 2
    return own * math.log(own / half) + other * math.log(max(other, 1) / half)


@helper
def list_order(visits: Visits, chosen: Ints, score: float, orders: Orders, count: int) -> int:
    """Take the chosen visits as one more order, if they are enough for one. Returns the count."""
    fills = 0
    for at in chosen:
        fills += visits[at].fills
    if fills < FEWEST_FILLS or len(chosen) < FEWEST_BURSTS:
        return count
    order, first = orders[count], visits[chosen[0]]
    order.score, order.fills, order.bursts, order.side = score, fills, len(chosen), first.side
    order.first_tick, order.last_tick = first.first_tick, visits[chosen[-1]].last_tick
    order.volume = order.value = 0.0
    order.known = order.took = 0
    for at in chosen:
        visit = visits[at]
        visit.taken = True
        order.volume += visit.volume
        order.value += visit.value
        order.known += visit.known
        order.took += visit.took
    return count + 1
