import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from segmenter import jaccard, segment, segment_events, simulate_model_1
from segmenter.core.patches.optimal import DETECT_MARGIN, REFIT_MARGIN


def cost(values):
    counts = [sum(np.sign(values) == sign) for sign in (-1, 0, 1)]
    return -sum(count * math.log(count / len(values)) for count in counts if count)


def price(values, cuts, penalty):
    return sum(map(cost, np.split(values, cuts))) + penalty * len(cuts)


def exhaustive(values, penalty):
    places = range(1, len(values))
    costs = {
        (a, b): cost(values[a:b]) for a, b in itertools.combinations(range(len(values) + 1), 2)
    }
    partitions = (c for k in range(len(values)) for c in itertools.combinations(places, k))
    return min(
        partitions,
        key=lambda c: (
            sum(map(costs.get, itertools.pairwise([0, *c, len(values)]))) + penalty * len(c)
        ),
    )


def unpruned(values, penalty):
    """Optimal partitioning over every tick."""
    ahead = np.vstack([np.zeros(3), np.cumsum(np.sign(values)[:, None] == [-1, 0, 1], axis=0)])
    best, cuts = [-penalty], [[]]
    for end in range(1, len(values) + 1):
        counts = ahead[end] - ahead[:end]
        shares = np.maximum(counts, 1) / counts.sum(axis=1, keepdims=True)
        totals = best - (counts * np.log(shares)).sum(axis=1)
        start = int(totals.argmin())
        best.append(totals[start] + penalty)
        cuts.append([*cuts[start], start])
    return cuts[-1][1:]


def excess(values, search, level):
    """How much worse the method's cuts are than the best, at the penalty that it ends with."""
    events = np.count_nonzero(values)
    penalty = math.log(events / level) + DETECT_MARGIN
    if best := search(values, penalty):
        penalty = math.log(events / len(best)) + REFIT_MARGIN
        best = search(values, penalty)
    found = segment(values, "optimal", false_alarm=level).cuts
    return price(values, found, penalty) - price(values, list(best), penalty)


RUNS = st.tuples(st.sampled_from([-2.0, 0.0, 1.0]), st.integers(1, 6))


@given(st.lists(RUNS, min_size=1, max_size=5))
def test_small_series_equal_exhaustive_search(runs):
    values = np.array([1.0, *(value for value, length in runs for _ in range(length))][:13])
    assert excess(values, exhaustive, 0.5) == pytest.approx(0, abs=1e-9)


@given(
    st.lists(st.tuples(st.integers(0, 30), st.sampled_from([-1, 1, 1])), min_size=1, max_size=23)
)
def test_up_to_23_events_the_result_is_exact(events):
    values = np.concatenate([[*[0] * (gap * (gap > 20)), sign] for gap, sign in events])
    assert excess(values, unpruned, 0.2) == pytest.approx(0, abs=1e-9)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(5))
def test_thinning_loses_next_to_nothing_on_long_series(seed):
    truth = simulate_model_1(0.4, 0.2, patches=12, seed=seed)
    values = np.zeros(truth.length)
    values[truth.ticks] = truth.sizes
    assert -1e-9 < excess(values, unpruned, 0.01) < 1


@pytest.mark.parametrize("participation", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("merge_fills", [False, True])
def test_series_with_no_change_are_seldom_cut(participation, merge_fills):
    random = np.random.default_rng(11)
    cut = 0
    for _ in range(1000):
        *ticks, length = np.cumsum(random.geometric(participation, 51)) - 1
        sizes = random.choice([-1, 1], 50) * random.pareto(1.2, 50)
        cut += (
            len(segment_events(ticks, sizes, length, "optimal", merge_fills=merge_fills).cuts) > 0
        )
    assert cut <= 20


def test_it_beats_composite_on_noisy_patches():
    truths = [simulate_model_1(0.5, 0.3, seed=seed) for seed in range(20)]

    def score(method):
        found = [segment_events(t.ticks, t.sizes, t.length, method).cuts for t in truths]
        return np.mean([jaccard(t.cuts, c, t.length) for t, c in zip(truths, found, strict=True)])

    assert score("optimal") > 0.78 > 0.65 > score("composite")


def test_one_order_that_fills_against_many_is_one_event_on_tapes():
    values = np.resize([1.0, *[0] * 19, -1, *[0] * 19], 4000)
    values[2001:2016] = 1
    assert len(segment(values, "optimal").cuts) == 2
    assert len(segment(values, "optimal", merge_fills=True).cuts) == 0


def test_a_burst_on_a_very_long_tape():
    ticks = 2**40 + 3 * np.arange(50)
    found = segment_events(ticks, np.ones(50), 2**41, "optimal").cuts
    assert found.tolist() == [ticks[0], ticks[-1] + 1]
