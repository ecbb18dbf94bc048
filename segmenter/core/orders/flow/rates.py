"""How likely a slice is as part of an order that adds slices at a steady rate.

Without an order, a member's slices on one side come in clusters: the chance of one falls with
the wait since the last. Waits are counted in the symbol's bursts.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.parameters import Parameters

# How many rates of trading are tried for an order.
RATES = 8
_WAIT_CLASSES = 128


class RateEvidence(NamedTuple):
    """Tables of log likelihood ratios, as a logarithm for each slice and rate would be slow."""

    # For a slice on the order's side: by the class of the member's usual wait, the class of the
    # slice's wait, and the rate.
    along: NDArray[np.float32]
    # For a slice on the other side, whose wait does not count.
    against: NDArray[np.float32]


@inlined
def wait_class(bursts: float) -> int:
    """A wait's class, in quarter octaves. It is the float's exponent and next two bits, which are
    read far faster than a logarithm.
    """
    bits = np.float32(min(max(bursts, 1.0), 2.0**31)).view(np.int32)
    return int(bits >> 21) - 4 * 127


@functools.lru_cache(maxsize=8)
def rate_evidence(parameters: Parameters) -> RateEvidence:
    """Tabulate the evidence. The rates tried, in slices a burst, go from half the member's own up
    to one in every second burst.
    """
    octave, quarter = np.divmod(np.arange(_WAIT_CLASSES), 4)
    waits = np.floor(2.0**octave * (1 + (quarter + 0.5) / 4))
    usual, wait = 1 / waits[:, None, None], waits[:, None]
    rate = np.geomspace(np.minimum(usual[:, :, 0] / 2, 0.05), 0.5, RATES, axis=2)
    # An order's waits are Lomax of shape 4, which forgives a pause.
    timing = np.log1p(rate / (parameters.background * usual + parameters.clustering / wait))
    timing -= 4 * np.log1p(rate * wait / 4)
    share = rate / (rate + 2 * usual)
    along = (timing + np.log1p(share)) / 2
    against = parameters.against * np.log1p(-0.9 * share[:, 0])
    return RateEvidence(
        *(np.ascontiguousarray(weights, np.float32) for weights in (along, against))
    )
