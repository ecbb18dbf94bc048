"""The log likelihood ratios of counts, which all three models and the brief use."""

import math

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import helper, kernel


@helper
def binomial_evidence(hits: float, misses: float, usual_share: float) -> float:
    """The binomial log likelihood ratio of the observed hit rate against `usual_share`, in nats.

    The test is one-sided: the result is 0 unless there are more hits than usual.
    """
    total = hits + misses
    if hits <= usual_share * total:
        return 0.0
    evidence = hits * math.log(hits / (usual_share * total))
    if misses > 0:
        evidence += misses * math.log(misses / ((1 - usual_share) * total))
    return evidence


@kernel
def share_evidence(shares: Floats, usual_shares: Floats, tries: Floats) -> Floats:
    """`binomial_evidence` for many rows, each given as the share of its `tries` that were hits."""
    evidence = np.empty(len(shares))
    for row in range(len(shares)):
        hits = shares[row] * tries[row]
        evidence[row] = binomial_evidence(hits, tries[row] - hits, usual_shares[row])
    return evidence


@helper
def one_sidedness(along: int, opposite: int) -> float:
    """The log likelihood ratio against coin tosses, for `along` bursts on one side and `opposite`
    on the other.
    """
    return binomial_evidence(along, opposite, 0.5)
