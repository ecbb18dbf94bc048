"""The likelihood ratio of a slice as part of an order that adds slices at a steady rate.

Under the null of no order, a member's slices on one side come in clusters: the hazard of a slice
falls with the wait since the last. Waits are measured in the symbol's bursts, not in seconds.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.parameters import Parameters

# The number of candidate trading rates that are tried for an order.
RATES = 8
_WAIT_CLASSES = 128


class RateEvidence(NamedTuple):
    """Tables of log likelihood ratios, as a logarithm for each slice and rate would be slow."""

    # The log likelihood ratio of a slice on the order's side, indexed by the `wait_class` of the
    # member's usual wait, the `wait_class` of the slice's wait, and the rate.
    along: NDArray[np.float32]
    # The log likelihood ratio of a slice on the opposite side, indexed by the `wait_class` of the
    # member's usual wait and the rate. The slice's own wait is ignored.
    against: NDArray[np.float32]


@inlined
def wait_class(bursts: float) -> int:
    """The logarithmic bin of a wait, with four bins to each doubling.

    The bin is read from the float's exponent and top two mantissa bits, which is far faster than
    taking a logarithm.
    """
    bits = np.float32(min(max(bursts, 1.0), 2.0**31)).view(np.int32)
    return int(bits >> 21) - 4 * 127


@functools.lru_cache(maxsize=8)
def rate_evidence(parameters: Parameters) -> RateEvidence:
    """Tabulate the log likelihood ratio of a slice for each usual wait, actual wait and rate.

    The rates, in slices per burst, run from half the member's usual rate (at most 0.05) up to 0.5.
    """
    octave, quarter = np.divmod(np.arange(_WAIT_CLASSES), 4)
    waits = np.floor(2.0**octave * (1 + (quarter + 0.5) / 4))
    usual, wait = 1 / waits[:, None, None], waits[:, None]
    rate = np.geomspace(np.minimum(usual[:, :, 0] / 2, 0.05), 0.5, RATES, axis=2)
    # An order's waits follow a Lomax distribution of shape 4, whose heavy tail tolerates pauses.
    timing = np.log1p(rate / (parameters.background * usual + parameters.clustering / wait))
    timing -= 4 * np.log1p(rate * wait / 4)
    share = rate / (rate + 2 * usual)
    along = (timing + np.log1p(share)) / 2
    against = parameters.against * np.log1p(-0.9 * share[:, 0])
    return RateEvidence(
        *(np.ascontiguousarray(weights, np.float32) for weights in (along, against))
    )
