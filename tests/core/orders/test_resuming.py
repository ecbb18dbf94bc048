"""The detector gives the same orders wherever a tape is cut, and however long it then waits."""

import functools
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import segmenter
from helpers import market_of
from segmenter.analysis.orders.checkpoints import Tape, packed, unpacked
from segmenter.analysis.orders.ids import order_ids
from segmenter.analysis.orders.rows import member_numbers
from segmenter.core.orders.definitions import KINDS
from segmenter.core.orders.detector import advance, new_state, state_from, tries_of

FIGURES = ["member", "kind", "side", "score", "n", "volume", "step", "beats", "sized_slices"]


@functools.cache
def trades_of(seed):
    trades = segmenter.simulate_market(1, 12, 6000, 5, seed=seed, agents=True, engines=True)[0]
    market = market_of(trades)
    tape = Tape(market, slice(0, len(market.time)), member_numbers(market.members))
    return tape.between(0, tape.ticks)


def described(found, is_open):
    """By id."""
    chosen = found.only(found.orders["open"] == is_open)
    ids = order_ids(np.zeros(len(chosen.orders), np.uint64), chosen.orders)
    fills = np.split(chosen.ticks(), chosen.orders["n"].cumsum())
    return {
        name: (figures, ticks.tolist())
        for name, figures, ticks in zip(ids, chosen.orders[FIGURES].tolist(), fills, strict=False)
    }


@settings(max_examples=30)
@given(seed=st.integers(0, 5), cuts=st.integers(0, 10**6), is_told_the_time=st.booleans())
def test_cutting_storing_and_loading_change_no_order(seed, cuts, is_told_the_time):
    trades, random = trades_of(seed), np.random.default_rng(cuts)
    whole_state, whole = advance(new_state(), trades)
    # Some pieces are single trades, so that a cut falls inside a slice.
    places = random.integers(1, len(trades) - 1, 20)
    ends = np.unique([0, *places, *(places[:8] + 1), len(trades)])
    state, settled = new_state(), {}
    for start, end in pairwise(ends):
        now = {"now": trades["time"][end]} if is_told_the_time and end < len(trades) else {}
        state, found = advance(state, trades[start:end], **now)
        state, new = state_from(unpacked(packed(state))), described(found, is_open=False)
        assert not new.keys() & settled.keys()
        settled |= new
    assert settled == described(whole, is_open=False)
    assert described(found, is_open=True) == described(whole, is_open=True)
    assert tries_of(state).tolist() == tries_of(whole_state).tolist()


def test_these_tapes_hold_every_kind_but_solo():
    kinds = {
        kind
        for seed in range(6)
        for kind in advance(new_state(), trades_of(seed))[1].orders["kind"]
    }
    assert {KINDS[kind] for kind in kinds} >= set(KINDS) - {"solo"}


def test_members_who_never_return_are_forgotten():
    trades = np.resize(trades_of(0), 60_000)
    trades["time"] = trades["time"][0] + 10**8 * np.arange(len(trades))
    trades["buyer"], trades["seller"] = np.arange(1, 2 * len(trades) + 1).reshape(2, -1)
    early = advance(new_state(), trades[:20_000])[0]
    late = advance(early, trades[20_000:])[0]
    assert list(map(len, late)) == list(map(len, early))
