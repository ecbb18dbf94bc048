"""The log odds of a link: that two slices are consecutive fills of one resting order.

An order may take liquidity as it arrives, and after that only provides it. Once it is being filled
it is first in the queue at its price, so a trade that gets past it shows that it has ended.
"""

import math
from typing import NamedTuple

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.definitions import AGGRESSIVE, PASSIVE, UNDISCLOSED
from segmenter.core.orders.records import Record, side_index


class Link(NamedTuple):
    """The features of a possible link between two slices, or their regression weights."""

    constant: float
    # log(1 + the seconds between the two slices), and log(1 + the member's slices between them).
    idled: float
    skipped: float
    # Whether other trades took place at the later slice's price between the two slices.
    shared: float
    # Whether the earlier slice took liquidity.
    arrived: float
    # Whether more trades followed the earlier slice in its burst, which suggests that its order was
    # completely filled.
    overrun: float
    # Whether other members were filled before the later slice in its burst.
    queued: float
    same_burst: float
    # Whether one incoming order met both slices, which cannot happen to a single resting order
    # unless it is an iceberg.
    doubled: float
    # Whether the later slice's price is more aggressive: higher for a buy, or lower for a sell.
    chased: float
    # How round the chain's volume is without the later slice, and with it. Orders tend to have
    # round sizes.
    was_round: float
    is_round: float
    # log(1 + the number of the member's recent slices on the later slice's side).
    busy: float


# Logistic regression weights for links at one price and at a new price. `make weights` fits them to
# the B3 exchange's tape, whose order numbers give the truth.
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
    """The features of a link, given the three that are slow to compute."""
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
    """A cheap upper bound on `link_log_odds`, which rules out most links without a logarithm.

    The bound holds as long as the weights of `idled` and `skipped` are negative, and the weight of
    `is_round` is positive.
    """
    under_log_skipped = 2 * skipped / (2 + skipped)
    link = _link_with(before, slice, 0.0, under_log_skipped, 1.0)
    return _log_odds(link, before.price == slice.price)
