"""Other ways to cut a series, each as a function of ticks, sizes and length.

They solve a related problem, not the same one: general change points, with no idea of a
hidden order. Each runs with its own default or usual penalty.
"""

import numpy as np
from astropy.stats import bayesian_blocks
from ruptures import KernelCPD
from skchange.detectors import FPOP, SeededBinarySegmentation


def dense(ticks, sizes, length):
    """The dense series at unit variance, which the default penalties assume."""
    values = np.zeros((length, 1))
    values[ticks, 0] = sizes
    return values / (values.std() or 1)


def fpop(values):
    return FPOP().fit(values).predict(values)


def seeded_binary(values):
    return SeededBinarySegmentation().fit(values).predict(values)


def kernel_cpd(values):
    return KernelCPD("linear").fit(values).predict(pen=2 * np.log(len(values)))[:-1]


def blocks(ticks, sizes, length):
    """Bayesian blocks on the event times of buys and of sells, with the two sets of cuts joined."""
    sides = [one_side for one_side in (ticks[sizes > 0], ticks[sizes < 0]) if len(one_side) > 2]
    edges = [bayesian_blocks(one_side, fitness="events", p0=0.01)[1:-1] for one_side in sides]
    return np.unique(np.ceil(np.concatenate([[], *edges])).astype(int))


def runs(ticks, sizes, length, day_starts=()):
    """The field's rule of thumb: runs of same-side trades, split at each day's end."""
    turns = ticks[1:][np.diff(np.sign(sizes)) != 0]
    return np.union1d(turns, day_starts).astype(int)


CUTTERS = {
    "FPOP": lambda *series: fpop(dense(*series)),
    "Bayesian blocks": blocks,
    "same-side runs": runs,
}
