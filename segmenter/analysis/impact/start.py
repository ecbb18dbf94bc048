"""Finding the trade from which an order's cost and price impact are measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from segmenter.core.arrays import Ints
from segmenter.core.orders.definitions import SECOND


def sweep_starts(
    buyer: NDArray[Any],
    seller: NDArray[Any],
    time: Ints,
    first: Ints,
    buys: NDArray[np.bool_],
    lowest: Ints,
) -> Ints:
    """For each order's `first` row, the row at which its member's unbroken run of trades began.

    A member often takes what is on offer, and only then rests an order or starts a schedule. The
    trade just before the order is then the member's own, at a price that it has moved itself. The
    run has the member on the order's side, no wait of over a second, and no row below `lowest`.
    """
    starts, going = first.copy(), np.flatnonzero(first > lowest)
    while len(going):
        row = starts[going]
        is_own = np.where(buys[going], buyer[row - 1] == buyer[row], seller[row - 1] == seller[row])
        going = going[is_own & (time[row] - time[row - 1] <= SECOND)]
        starts[going] -= 1
        going = going[starts[going] > lowest[going]]
    return starts
