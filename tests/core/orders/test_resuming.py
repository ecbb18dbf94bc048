"""The detector gives the same orders wherever a tape is cut, however long it then waits, and
however its members are shared out.
"""

import functools
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import segmenter
from helpers import trade_records_of
from segmenter.analysis.orders.checkpoints import packed, unpacked
from segmenter.analysis.orders.ids import order_ids
from segmenter.core.orders.confidence import features_of
from segmenter.core.orders.definitions import KINDS
from segmenter.core.orders.detector import UNKNOWN_TIME, Found, advance, join_found, tries_of
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.core.orders.sharing import Share, join_states, share_of_state
from segmenter.core.orders.state import new_state, state_from

FIGURES = ["member", "kind", "side", "score", "n", "volume", "step", "beats", "sized_slices"]
SEEDS = range(6)


@functools.cache
def trades_of(seed):
    """Brokers with engines and agents. The odd seeds are mostly wallets, and have a lunch break."""
    members, days = (400, 2) if seed % 2 else (12, 5)
    trades = segmenter.simulate_market(1, members, 6000, days, seed=seed, agents=True, engines=True)
    is_afternoon = pl.col("time").dt.hour() >= 13
    lunch = pl.duration(hours=2 * (seed % 2) * is_afternoon)
    return trade_records_of(trades[0].with_columns(pl.col("time") + lunch))[0]


def described(found, is_open):
    """By id, with all that its confidence rests on."""
    is_wanted = found.orders["open"] == is_open
    chosen = Found(found.orders[is_wanted], found.runs[is_wanted.repeat(found.orders["slices"])])
    ids = order_ids(np.zeros(len(chosen.orders), np.uint64), chosen.orders)
    fills = np.split(chosen.runs, chosen.orders["slices"].cumsum())
    features = zip(
        *(values.tolist() for values in features_of(chosen.orders).values()), strict=True
    )
    rows = zip(ids, chosen.orders[FIGURES].tolist(), features, fills, strict=False)
    return {name: (figures, traits, runs.tobytes()) for name, figures, traits, runs in rows}


def assert_pieces_give_the_whole(trades, ends, is_told_the_time=False, parameters=DEFAULTS):
    whole_state, whole = advance(new_state(), trades, parameters=parameters)
    state, settled = new_state(), {}
    for start, end in pairwise(ends):
        now = trades["time"][end] if is_told_the_time and end < len(trades) else UNKNOWN_TIME
        state, found = advance(state, trades[start:end], now=now, parameters=parameters)
        state, new = state_from(unpacked(packed(state))), described(found, is_open=False)
        assert not new.keys() & settled.keys()
        settled |= new
    assert settled == described(whole, is_open=False)
    assert described(found, is_open=True) == described(whole, is_open=True)
    assert tries_of(state.days)[-1].tolist() == tries_of(whole_state.days)[-1].tolist()
    # A silence finishes a day's last slices on that day, and a run on the next.
    assert is_told_the_time or state.days.tolist() == whole_state.days.tolist()


@settings(max_examples=30)
@given(seed=st.sampled_from(SEEDS), cuts=st.integers(0, 10**6), is_told_the_time=st.booleans())
def test_cutting_storing_and_loading_change_no_order(seed, cuts, is_told_the_time):
    trades, random = trades_of(seed), np.random.default_rng(cuts)
    # Some pieces are single trades, so that a cut falls inside a slice.
    places = random.integers(1, len(trades) - 1, 20)
    after_silences = np.flatnonzero(np.diff(trades["time"]) > 3600 * 10**9) + 1
    ends = np.unique([0, *places, *(places[:8] + 1), *after_silences, len(trades)])
    assert_pieces_give_the_whole(trades, ends, is_told_the_time)


def test_these_tapes_hold_every_kind():
    orders = [advance(new_state(), trades_of(seed))[1].orders for seed in SEEDS]
    assert {KINDS[kind] for some in orders for kind in some["kind"]} == set(KINDS)


def test_a_lane_that_was_idle_for_days_keeps_no_dropped_slice():
    """Cut this often, the tape has a member's blocks go stale while its small slices go on."""
    tape = segmenter.simulate_market(symbols=2, trades=20_000, engines=True)[0]
    for trades in trade_records_of(tape):
        assert_pieces_give_the_whole(trades, [*range(0, len(trades), 250), len(trades)])


@pytest.mark.parametrize("seed", [0, 1])
def test_sharing_the_members_changes_no_order(seed):
    """The number of shares changes from piece to piece, as it may from night to night."""
    trades = trades_of(seed)
    whole_state, whole = advance(new_state(), trades)
    state, settled = new_state(), {}
    for count, piece in zip((2, 5, 1, 3), np.array_split(trades, 4), strict=True):
        shares = [Share(number, count) for number in range(count)]
        parts = [advance(share_of_state(state, share), piece, share=share) for share in shares]
        state = join_states([part[0] for part in parts])
        found = join_found([part[1] for part in parts])
        settled |= described(found, is_open=False)
    assert settled == described(whole, is_open=False)
    assert described(found, is_open=True) == described(whole, is_open=True)
    assert state.days.tolist() == whole_state.days.tolist()


def test_members_who_never_return_are_forgotten():
    trades = np.resize(trades_of(0), 60_000)
    trades["time"] = trades["time"][0] + 10**8 * np.arange(len(trades))
    trades["day"] = trades["day"][0]
    trades["buyer"], trades["seller"] = np.arange(1, 2 * len(trades) + 1).reshape(2, -1)
    early = advance(new_state(), trades[:20_000])[0]
    late = advance(early, trades[20_000:])[0]
    assert list(map(len, late)) == list(map(len, early))


def test_a_slice_ends_at_midnight():
    trades = trades_of(0)[:2].copy()
    trades[1] = trades[0]
    trades["buyer"], trades["seller"], trades["aggressor"] = 1, 2, 0
    assert advance(new_state(), trades)[0].arriving["fills"].tolist() == [2, 2]
    trades["day"][1] += 1
    assert advance(new_state(), trades)[0].arriving["fills"].tolist() == [1, 1]


def test_on_a_tape_of_dates_being_told_the_time_changes_no_order():
    trades = trades_of(0).copy()
    trades["time"] -= trades["time"] % (86400 * 10**9)
    cut = int(np.flatnonzero(np.diff(trades["time"]))[1]) + 1
    a_minute_before = trades["time"][cut] - 60 * 10**9
    state, first = advance(new_state(), trades[:cut], now=a_minute_before)
    rest, whole = advance(state, trades[cut:])[1], advance(new_state(), trades)[1]
    assert described(first, False) | described(rest, False) == described(whole, False) != {}
