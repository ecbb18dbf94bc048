"""The critical t² of the best split (Bernaola-Galván et al. 2001), as a table over n."""

import functools
import math

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.compiling.cache import cached_array
from segmenter.core.compiling.jit import helper

# The table has an entry for every n below _LISTED, then entries evenly spaced in ln n to past 2⁵³.
_LISTED = 512
_STEP = 1 / 32
_FIRST_LOG = math.log(_LISTED) - 2 * _STEP
_STEPS = 1000
# Above this n, the incomplete beta function equals its limit, a gamma function, to eleven digits.
_GAMMA_LIMIT = 1e12


@functools.lru_cache(maxsize=16)
def critical_table(significance: float) -> Floats:
    # The table is cached on disk, since importing SciPy would be a tenth of a small run.
    return cached_array(_solved_table, significance)


def _solved_table(significance: float) -> Floats:
    from scipy.special import betainccinv, gammainccinv

    n = np.concatenate([np.arange(16, _LISTED), np.exp(_FIRST_LOG + _STEP * np.arange(_STEPS))])
    tail = -np.expm1(math.log(significance) / (4.19 * np.log(n) - 11.54))
    finite = n < _GAMMA_LIMIT
    freedom = n[finite] - 2
    # The formula's incomplete beta function has an argument x close to 1. Solving for 1 - x instead
    # avoids losing digits.
    share = betainccinv(0.4, 0.4 * freedom, tail[finite])
    with np.errstate(divide="ignore"):
        exact = freedom * share / (1 - share)
    return np.concatenate([np.full(16, np.inf), exact, gammainccinv(0.4, tail[~finite]) / 0.4])


@helper
def critical_t_squared(table: Floats, n: float) -> float:
    if n < _LISTED:
        return float(table[int(n)])
    steps = (math.log(n) - _FIRST_LOG) / _STEP
    at = _LISTED + int(steps)
    x = steps - int(steps)
    # Cubic interpolation through the four nearest entries.
    outer = (table[at + 2] * (x + 1) - table[at - 1] * (x - 2)) * x * (x - 1) / 6
    inner = (table[at] * (x - 1) - table[at + 1] * x) * (x + 1) * (x - 2) / 2
    return float(outer + inner)
