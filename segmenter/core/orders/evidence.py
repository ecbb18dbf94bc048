"""The log likelihood ratios of counts, which all three models use."""

import math

from segmenter.core.compiling.jit import helper


@helper
def binomial_evidence(hits: int, misses: int, usual_share: float) -> float:
    """The binomial log likelihood ratio of the observed hit rate against `usual_share`, in nats.

    The test is one-sided: the result is 0 unless there are more hits than usual.
    """
    total = hits + misses
    if hits <= usual_share * total:
        return 0.0
    evidence = hits * math.log(hits / (usual_share * total))
    return evidence + misses * math.log(max(misses, 1) / ((1 - usual_share) * total))


@helper
def one_sidedness(along: int, opposite: int) -> float:
    """The log likelihood ratio against coin tosses, for `along` bursts on one side and `opposite`
    on the other.
    """
    return binomial_evidence(along, opposite, 0.5)
