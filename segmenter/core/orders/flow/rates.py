"""What a visit says for an order of each rate, looked up by its wait and the member's usual one.

Without an order, a member's visits on one side come in clusters: the chance of one falls with
the wait since the last. An order adds visits at a rate of its own. So a visit after a long wait
speaks for an order, and another client's cluster inside it says little either way.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.weights import FlowWeights

# So many rates are tried, in visits a burst, up to the fastest. The slowest is this share of the
# member's mean rate: a slower order could not be told from a drift in its clients.
RATES, _FASTEST, _SLOWEST = 8, 0.5, 0.5
# An order's waits are Lomax of this shape, which forgives a pause.
_SHAPE = 4.0
_CLASSES = 128


class Evidence(NamedTuple):
    """In nats."""

    # By the class of the usual wait, the class of the visit's wait, and the rate.
    along: NDArray[np.float32]
    # For a visit on the other side, whose wait does not count.
    against: NDArray[np.float32]


@inlined
def wait_class(wait: float) -> int:
    """Quarter octaves, from 0 for a wait of 1.

    That is a float's exponent and its next two bits, which are read far faster than a logarithm.
    """
    bits = np.float32(min(max(wait, 1.0), 2.0**31)).view(np.int32)
    return int(bits >> 21) - 4 * 127


@functools.lru_cache(maxsize=1)
def evidence_of(weights: FlowWeights) -> Evidence:
    octave, quarter = np.divmod(np.arange(_CLASSES), 4)
    waits = np.floor(2.0**octave * (1 + (quarter + 0.5) / 4))
    usual, wait = 1 / waits[:, None, None], waits[:, None]
    slowest = np.minimum(_SLOWEST * usual[:, :, 0], _FASTEST / 10)
    rate = np.geomspace(slowest, _FASTEST, RATES, axis=2)
    timing = np.log1p(rate / (weights.usual * usual + weights.cluster / wait))
    timing -= _SHAPE * np.log1p(rate * wait / _SHAPE)
    share = rate / (rate + 2 * usual)
    along = weights.timing * timing + weights.along * np.log1p(share)
    against = weights.against * np.log1p(-0.9 * share[:, 0])
    return Evidence(*(np.ascontiguousarray(own, np.float32) for own in (along, against)))
