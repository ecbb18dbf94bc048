"""The volume that a symbol trades between two of its trades."""

import numpy as np

from segmenter.analysis.market import Market, remembered
from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import helper, kernel

# To save memory, the cumulative volume is stored for only one row in this many. The rows between
# are summed on demand.
_STRIDE = 8


@helper
def _add(total: float, lost: float, size: float) -> tuple[float, float]:
    """Add `size` to a compensated sum, in which `lost` accumulates the rounding error of `total`.

    Without compensation, one huge trade would cost every later volume its precision.
    """
    larger, smaller = max(total, size), min(total, size)
    total = larger + smaller
    return total, lost + ((larger - total) + smaller)


@kernel
def _running_volume(bounds: Ints, size: Floats) -> Floats:
    ahead = np.empty((len(size) // _STRIDE + 1, 2))
    for symbol in range(len(bounds) - 1):
        total, lost = 0.0, 0.0
        for row in range(bounds[symbol], bounds[symbol + 1]):
            if row % _STRIDE == 0:
                ahead[row // _STRIDE, 0], ahead[row // _STRIDE, 1] = total, lost
            total, lost = _add(total, lost, size[row])
    return ahead


@helper
def _ahead_of(row: int, base: int, size: Floats, ahead: Floats) -> tuple[float, float]:
    start, total, lost = row - row % _STRIDE, 0.0, 0.0
    if start >= base:
        total, lost = ahead[row // _STRIDE, 0], ahead[row // _STRIDE, 1]
    for earlier in range(max(start, base), row):
        total, lost = _add(total, lost, size[earlier])
    return total, lost


@kernel
def _between(base: Ints, first: Ints, last: Ints, size: Floats, ahead: Floats) -> Floats:
    volumes = np.empty(len(base))
    for i in range(len(base)):
        low, high = (
            _ahead_of(first[i], base[i], size, ahead),
            _ahead_of(last[i], base[i], size, ahead),
        )
        volumes[i] = (high[0] - low[0]) + (high[1] - low[1]) + size[last[i]]
    return volumes


@remembered
def _ahead(market: Market) -> Floats:
    return _running_volume(market.bounds, market.size)


def market_volume(market: Market, base: Ints, first: Ints, last: Ints) -> Floats:
    """The market's volume from each `first` row through its `last`. `base` is the first row of
    their symbol.
    """
    return _between(base, first, last, market.size, _ahead(market))
