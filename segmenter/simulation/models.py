"""The paper's two models of a regime-switching compound Poisson process."""

from typing import Literal

import numpy as np

from segmenter.api.series import Segmentation
from segmenter.core.arrays import Floats, Ints

Lengths = Literal["lognormal", "exponential"]
Seed = int | np.random.Generator | None


def simulate_model_1(
    delta: float = 0.5,
    eta: float = 0.0,
    *,
    patches: int = 100,
    c_act: float = 50,
    c_inact: float = 0,
    lengths: Lengths = "lognormal",
    seed: Seed = None,
) -> Segmentation:
    """Simulate the paper's first model: patches with event rates uniform on 0.5 ± `delta`.

    An event goes against its patch's sign with probability `eta`. `c_act` and `c_inact` scale the
    lengths of active and empty patches. With `c_inact` above zero, an empty patch lies between each
    two active ones. Returns the series with its true cuts.
    """
    if not 0 <= delta <= 0.5 or not 0 <= eta <= 1:
        raise ValueError(f"delta must lie in [0, 0.5] and eta in [0, 1], not {delta} and {eta}")
    return _simulate((0.5 - delta, 0.5 + delta), eta, patches, c_act, c_inact, lengths, seed)


def simulate_model_2(
    c_inact: float = 30,
    *,
    patches: int = 100,
    c_act: float = 50,
    lengths: Lengths = "lognormal",
    seed: Seed = None,
) -> Segmentation:
    """Simulate the paper's second model: active patches that alternate with empty ones.

    Event rates are uniform on [1/15, 1/5]. Returns the series with its true cuts.
    """
    return _simulate((1 / 15, 1 / 5), 0.0, patches, c_act, c_inact, lengths, seed)


def random_cuts(count: int, length: int, seed: Seed = None) -> Ints:
    """The paper's baseline: `count` distinct cuts, placed at random."""
    if not 0 <= count <= max(length - 1, 0):
        raise ValueError(f"a series of length {length} has no room for {count} cuts")
    return np.sort(np.random.default_rng(seed).choice(max(length - 1, 0), count, replace=False)) + 1


def _simulate(
    rates: tuple[float, float],
    eta: float,
    patches: int,
    c_act: float,
    c_inact: float,
    lengths: Lengths,
    seed: Seed,
) -> Segmentation:
    if patches < 1 or not c_act > 0 or not c_inact >= 0:
        raise ValueError("patches and c_act must be above 0, and c_inact at least 0")
    random = np.random.default_rng(seed)
    spans = np.zeros(2 * patches - 1, np.int64)
    spans[::2] = np.maximum(np.rint(c_act * _draw_lengths(random, lengths, patches)), 1)
    if c_inact:
        spans[1::2] = np.maximum(np.rint(c_inact * _draw_lengths(random, lengths, patches - 1)), 1)
    rate = np.zeros(len(spans))
    rate[::2] = random.uniform(*rates, patches)
    sign = random.choice([-1.0, 1.0], len(spans))
    length = int(spans.sum())
    ticks = np.flatnonzero(random.random(length) < np.repeat(rate, spans))
    sizes = np.repeat(sign, spans)[ticks] * np.where(random.random(len(ticks)) < eta, -1, 1)
    return Segmentation(np.unique(np.cumsum(spans)[:-1]), ticks, sizes, length, "truth")


def _draw_lengths(random: np.random.Generator, lengths: Lengths, count: int) -> Floats:
    if lengths == "lognormal":
        return random.lognormal(1, 1, count)
    if lengths == "exponential":
        # The same mean as the lognormal, so that only the shape differs.
        return random.exponential(np.exp(1.5), count)
    raise ValueError(f"lengths must be lognormal or exponential, not {lengths!r}")
