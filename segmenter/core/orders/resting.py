"""Orders that rest in the book: visit after visit on one side, at one price, within one day."""

import math

from segmenter.core.arrays import Ints
from segmenter.core.jit import helper
from segmenter.core.orders.visits import FEWEST_BURSTS, Orders, Visits, list_order, one_sidedness

# Runs at one price are far fewer than stretches, so fewer of them are one-sided by chance.
_HEAD_START = 7.0
_LEAST_SCORE = 10.0
# What a visit adds: for its price, less so much for each nat of waiting; for a price that the
# market had left; and for being known as passive.
_HELD, _WAITED, _RETURNED, _PASSIVE = 0.9, 0.32, 0.3, 0.2


@helper
def _list_run(visits: Visits, run: Ints, orders: Orders, count: int) -> int:
    score = _HEAD_START + one_sidedness(len(run), 0)
    for i in range(1, len(run)):
        visit = visits[run[i]]
        score += _HELD - _WAITED * math.log(visit.burst - visits[run[i - 1]].burst)
        score += _RETURNED * visit.moved + _PASSIVE * visit.passive
    return list_order(visits, run, score, orders, count) if score >= _LEAST_SCORE else count


@helper
def find_resting(visits: Visits, side: int, run: Ints, orders: Orders, count: int) -> int:
    """An order may take liquidity as it arrives, and after that only gives it."""
    length, price, day = 0, math.nan, 0
    for at in range(len(visits)):
        visit = visits[at]
        own, there = visit.side == side, visit.price == price
        # A member that buys and sells at one price has no one order there.
        if visit.taken or not (own | there):
            continue
        if not (own & there & (visit.day == day) & (not visit.aggressive)):
            if length >= FEWEST_BURSTS:
                count = _list_run(visits, run[:length], orders, count)
            length, price, day = 0, visit.last_price if own else math.nan, visit.day
        run[length] = at
        length += own
    return _list_run(visits, run[:length], orders, count) if length >= FEWEST_BURSTS else count
