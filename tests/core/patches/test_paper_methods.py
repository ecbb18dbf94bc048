from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dense
from segmenter import segment, segment_events
from segmenter.core.patches.significance import critical_t_squared, critical_table

METHODS = pytest.mark.parametrize("method", ["local", "global", "composite"])
SIZES = {
    "constant": lambda random, n: np.full(n, 100.0),
    "constant fraction": lambda random, n: np.full(n, 0.1),
    "whole": lambda random, n: random.integers(1, 4, n).astype(float),
    "fractional": lambda random, n: random.lognormal(0, 1, n),
    "one huge": lambda random, n: (
        random.uniform(1, 2, n) * np.where(np.arange(n) == n // 3, 1e9, 1)
    ),
    "high level": lambda random, n: 1e9 + random.integers(0, 2, n) + 3 * (np.arange(n) > n // 2),
}


@st.composite
def series(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    regime = st.tuples(
        st.integers(1, 70), st.sampled_from([0, 0.05, 0.3, 0.8, 1]), st.sampled_from([0, 0.1, 1])
    )
    signs = [
        (random.random(length) < rate) * np.where(random.random(length) < sells, -1, 1)
        for length, rate, sells in draw(st.lists(regime, min_size=1, max_size=6))
    ]
    signs = np.concatenate(signs)
    return signs * SIZES[draw(st.sampled_from(sorted(SIZES)))](random, len(signs))


@METHODS
@given(values=series())
def test_cuts_are_those_of_the_dense_definition(method, values):
    assert segment(values, method).cuts.tolist() == dense.cuts(values.tolist(), method)


@given(
    series(), st.sampled_from([0.5, 0.9, 0.999]), st.sampled_from([0.001, 0.9]), st.integers(0, 30)
)
def test_other_thresholds_follow_the_definition_too(values, significance, rate_q, min_gap):
    thresholds = {"significance": significance, "rate_q": rate_q, "min_gap": min_gap}
    expected = dense.cuts(values.tolist(), "composite", **thresholds)
    assert segment(values, **thresholds).cuts.tolist() == expected


@METHODS
@pytest.mark.parametrize("sizes", SIZES)
def test_a_trade_at_every_tick(method, sizes):
    values = SIZES[sizes](np.random.default_rng(0), 150)
    assert segment(values, method).cuts.tolist() == dense.cuts(values.tolist(), method)


@METHODS
@pytest.mark.parametrize(
    "values", [[], [0] * 50, [5], [5] + [0] * 50, [0] * 50 + [5], [0] * 25 + [5] + [0] * 25]
)
def test_no_trade_and_one_trade(method, values):
    assert segment(values, method).cuts.tolist() == dense.cuts(values, method)


@pytest.mark.parametrize("method", ["local", "global", "composite", "optimal"])
@given(values=series(), factor=st.sampled_from([-1, 2, 2.0**600, 2.0**-600]))
def test_flipping_or_doubling_moves_no_cut(method, values, factor):
    assert segment(values * factor, method).cuts.tolist() == segment(values, method).cuts.tolist()


def test_a_tape_of_more_than_2_to_the_32_ticks():
    random = np.random.default_rng(3)
    length = 2**36
    bursts = [start + np.cumsum(random.integers(1, 9, 40)) for start in (5, 2**33, length - 500)]
    ticks = np.concatenate(bursts).tolist()
    sizes = (np.repeat([1, -1, 1], 40) * random.integers(1, 5, 120)).tolist()

    def moments(a, b):
        inside = [Fraction(size) for tick, size in zip(ticks, sizes, strict=True) if a <= tick < b]
        return b - a, sum(inside, Fraction(0)), sum(size * size for size in inside)

    def splits(a, b):
        near = {tick + step for tick in ticks for step in (-1, 0, 1, 2)} | {a + 1, (a + b) // 2}
        return sorted(p for p in near if a < p < b)

    expected = dense.t_test(length, moments, splits)
    assert max(expected) > 2**32
    assert segment_events(ticks, sizes, length, "global").cuts.tolist() == expected
    composite = dense.with_rate_cuts(expected, ticks, length)
    assert segment_events(ticks, sizes, length, "composite").cuts.tolist() == composite


def test_there_is_no_recursion_limit():
    # Each cut peels one step off the end, so the depth is the number of cuts.
    steps = np.repeat(np.resize([1.0, -1.0], 3000), 25)
    assert segment(steps, "local", significance=1e-9).cuts.tolist() == list(range(25, 75_000, 25))
    ticks = np.cumsum(np.concatenate([np.ones(200_000, int), 1000 + np.arange(3000)]))
    assert len(segment_events(ticks, np.resize([1, -1], len(ticks))).cuts) == 6000


@pytest.mark.parametrize(("n", "t"), [(20, 3.1333), (100, 3.5907), (1000, 3.7369), (10**6, 4.0133)])
def test_the_critical_t_has_the_published_values(n, t):
    assert critical_t_squared.py_func(critical_table(0.99), n) ** 0.5 == pytest.approx(t, abs=5e-5)


@given(st.floats(3, 36))
def test_the_critical_table_meets_the_formula_at_any_length(log_n):
    n = round(np.exp(log_n))
    t2 = critical_t_squared.py_func(critical_table(0.99), n)
    assert dense.significance(t2, n) == pytest.approx(0.99, abs=1e-9)
