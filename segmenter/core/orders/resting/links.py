"""How likely it is that two passive slices are of one resting order.

An order may take liquidity as it arrives, and after that only gives it. While it lasts it is
first in the queue at its price, so whatever gets past it shows that it has ended.
"""

import math
from typing import NamedTuple

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import AGGRESSIVE, PASSIVE, UNDISCLOSED
from segmenter.core.orders.records import Record, side_index


class Link(NamedTuple):
    """The features that tell whether two passive slices are of one resting order, or
    their weights.
    """

    constant: float
    # Log of 1 + the seconds between the two slices, and of 1 + the member's slices between them.
    idled: float
    skipped: float
    # Others were filled at its price in between.
    shared: float
    # Whether the earlier slice took liquidity.
    arrived: float
    # Whether the earlier slice's burst went on after it, so that its order was used up.
    overrun: float
    # Others were filled before the later one in its burst.
    queued: float
    same_burst: float
    # Whether one arrival met both slices, which cannot happen to an order that shows all of its
    # size.
    doubled: float
    # The price moved towards the other side of the book.
    chased: float
    # How round the chain's volume is without the later slice, and with it. Orders tend to have
    # round sizes.
    was_round: float
    is_round: float
    # Log of 1 + the member's recent slices on that side.
    busy: float


# Logistic regressions on B3's order numbers, which `make weights` fits.
AT_ONE_PRICE = Link(
    constant=5.82,
    idled=-0.2,
    skipped=-0.04,
    shared=-3.27,
    arrived=-2.99,
    overrun=-1.51,
    queued=-0.43,
    same_burst=2.6,
    doubled=-3.9,
    chased=0.0,
    was_round=-1.33,
    is_round=0.69,
    busy=-0.33,
)
AT_A_NEW_PRICE = Link(
    constant=-0.66,
    idled=-0.01,
    skipped=-0.54,
    shared=-1.48,
    arrived=0.0,
    overrun=-2.48,
    queued=-0.48,
    same_burst=2.15,
    doubled=-0.38,
    chased=0.44,
    was_round=-1.47,
    is_round=0.12,
    busy=0.03,
)


@inlined
def may_link(before: Record, slice: Record) -> bool:
    if before.price != slice.price:
        is_passive = (
            (before.role == PASSIVE) & (slice.role == PASSIVE) & (before.side == slice.side)
        )
        return bool(is_passive and before.day == slice.day and abs(before.price - slice.price) > 0)
    if before.side == slice.side:
        return bool(before.level[side_index(slice.side)] == slice.level[side_index(slice.side)])
    is_level = before.level[0] == slice.level[0] or before.level[1] == slice.level[1]
    return bool(is_level and before.role != AGGRESSIVE)


@helper
def roundness(volume: float) -> float:
    """How round a volume is: 1 for one such as 5,000, a half for one such as 15,000, and else 0."""
    # Find the power of ten below the volume. Counting up or down is faster than a logarithm and a
    # power.
    scale = 1.0
    while volume >= 10 * scale and scale < math.inf:
        scale *= 10
    while 0 < volume < scale:
        scale /= 10
    halves = 2 * volume / scale
    nearest = math.floor(halves + 0.5)
    if abs(halves - nearest) >= 2e-9:
        return 0.0
    return 0.5 if nearest % 2 else 1.0


@inlined
def _link_with(
    before: Record, slice: Record, idled: float, skipped: float, is_round: float
) -> Link:
    """The link, given the three features that are slow to work out."""
    index, is_held = side_index(slice.side), before.price == slice.price
    between = slice.level_trades[index] - slice.fills - before.level_trades[index] * is_held
    is_at_once = slice.time - before.time <= before.duration
    return Link(
        constant=1.0,
        idled=idled,
        skipped=skipped,
        shared=1.0 * (between > 0),
        arrived=1.0 * (before.role == AGGRESSIVE),
        overrun=1.0 * before.overrun,
        queued=1.0 * slice.queued,
        same_burst=1.0 * (slice.burst == before.burst),
        doubled=1.0 * (is_at_once and slice.counterparty == before.counterparty != UNDISCLOSED),
        chased=1.0 * (slice.side * (slice.price - before.price) > 0),
        was_round=1.0 * before.chain_roundness,
        is_round=is_round,
        busy=1.0 * slice.log_busy,
    )


@inlined
def link_between(before: Record, slice: Record, skipped: int) -> Link:
    idled = math.log1p(slice.clock - before.clock)
    is_round = roundness(before.chain_volume + slice.volume)
    return _link_with(before, slice, idled, math.log1p(skipped), is_round)


@inlined
def _log_odds(link: Link, is_at_one_price: bool) -> float:
    weights, total = AT_ONE_PRICE if is_at_one_price else AT_A_NEW_PRICE, 0.0
    for feature, weight in zip(link, weights):  # noqa: B905, as numba has no strict zip
        total += feature * weight
    return total


@helper
def link_log_odds(before: Record, slice: Record, skipped: int) -> float:
    return _log_odds(link_between(before, slice, skipped), before.price == slice.price)


@inlined
def most_log_odds(before: Record, slice: Record, skipped: int) -> float:
    """A bound on `link_log_odds` that takes no logarithm, and rules most links out.

    It holds as long as idling and skipping count against a link, and roundness for it.
    """
    under_log_skipped = 2 * skipped / (2 + skipped)
    link = _link_with(before, slice, 0.0, under_log_skipped, 1.0)
    return _log_odds(link, before.price == slice.price)
