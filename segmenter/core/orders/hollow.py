"""Whether a would-be order moved its member's position, as a real one must."""

from segmenter.core.arrays import Signs
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.records import Visits

# A large order moves the position by at least this share of its volume.
_LEAST_MOVE = 0.5
# An order is large if it has so many visits, or if its volume in blocks, times the blocks that it
# does for each trade of the market, is so much.
_MANY_VISITS, _HEAVY = 400, 2.0
# One that is only so large may even see the position move against it, by up to its volume.
_SMALL, _AGAINST = 0.15, -1.0


@helper
def is_hollow(
    visits: Visits, sides: Signs, first: int, last: int, own: int, volume: float, blocks: float
) -> bool:
    """For an order of `own` visits from `first` to `last`, with this volume, also in blocks.

    Other clients can undo a small order inside a busy broker, so less is asked of it. A large one
    that moves no position is the broker's standing lean, or a trader who works both sides.
    """
    moved = 0.0
    for at in range(first, last + 1):
        moved += sides[at] * visits[at].volume
    span = visits[last].last_row - visits[first].first_row + 1
    largeness = max(own / _MANY_VISITS, blocks * blocks / span / _HEAVY)
    least = _LEAST_MOVE * min(largeness, 1.0) ** 2 if largeness > _SMALL else _AGAINST
    return bool(moved * sides[first] < least * volume)
