"""The limits on the detector's state and work, and its kernels with their bounds checked."""

import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from test_marked_orders import clients, slices
from test_resuming import assert_pieces_give_the_whole, trades_of

from helpers import ROOT, trade_records_of
from segmenter.core.orders.detector import advance
from segmenter.core.orders.parameters import DEFAULTS, Parameters
from segmenter.core.orders.resting.links import AT_A_NEW_PRICE, AT_ONE_PRICE
from segmenter.core.orders.state import new_state


def records_of(*parts):
    return trade_records_of(pl.concat(parts).sort("time"))[0]


def many_clocks(count, seconds):
    """All in one member, each with a step and a size of its own."""
    random = np.random.default_rng(count)
    steps = random.uniform(30, 120, count)
    return [
        slices("b", np.arange(random.uniform(0, step), seconds, step), 10 + 7 * number)
        for number, step in enumerate(steps)
    ]


def test_an_endless_order_is_cut_at_the_limit_and_loses_next_to_no_fill():
    trades = records_of(slices("w", 5 * np.arange(70_000)))
    orders = advance(new_state(), trades)[1].orders
    assert len(orders) == 2
    assert DEFAULTS.most_held < orders["n"][0] <= DEFAULTS.most_held + DEFAULTS.memory + 1
    assert orders["n"].sum() == len(trades)


def test_a_busy_members_slices_wait_no_longer_than_the_look_back():
    (account,) = advance(new_state(), records_of(clients("b", 20_000, 3000)))[0].accounts
    assert account["shown"] - account["released"] in (DEFAULTS.look_back, DEFAULTS.look_back + 1)


def test_a_member_has_no_more_tracks_than_the_limit():
    trades, state, counts = records_of(*many_clocks(30, 3600)), new_state(), []
    for piece in np.array_split(trades, 20):
        state = advance(state, piece, parameters=Parameters(most_tracks=16))[0]
        counts.append(len(state.schedules) + len(state.chains) + len(state.stretches))
    assert max(counts) == 16


@pytest.mark.parametrize("limits", [{"most_held": 100, "memory": 64}, {"look_back": 16}])
@pytest.mark.parametrize("most_tracks", [3, DEFAULTS.most_tracks])
def test_the_limits_fall_at_the_same_places_however_the_tape_is_cut(limits, most_tracks):
    parameters = Parameters(most_tracks=most_tracks, **limits)
    for trades in (trades_of(0), trades_of(1), records_of(*many_clocks(20, 7200))):
        ends = [*range(0, len(trades), 173), len(trades)]
        assert_pieces_give_the_whole(trades, ends, parameters=parameters)


def test_the_quick_bound_on_a_links_odds_holds_for_the_fitted_weights():
    for weights in (AT_ONE_PRICE, AT_A_NEW_PRICE):
        assert max(weights.idled, weights.skipped) <= 0 <= weights.is_round


@pytest.mark.exhaustive
def test_no_kernel_reads_or_writes_out_of_bounds():
    """All of the detector's tests again, which reach each of its limits above."""
    line = [sys.executable, "-m", "pytest", "-q", "tests/core/orders", "-k", "not out_of_bounds"]
    line += ["--deselect", "tests/core/orders/test_limits.py::test_the_work_grows"]
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(line, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]


LINES_RUN = """
import sys, polars as pl
from helpers import market_of
from segmenter.analysis.orders.candidates import search_market

def count(frame, event, argument):
    global lines
    lines += 1
    return count if "orders" in frame.f_code.co_filename else None

for file in sys.argv[1:]:
    market, lines = market_of(pl.read_parquet(file)), 0
    sys.settrace(count)
    search_market(market)
    sys.settrace(None)
    print(lines)
"""


def a_beat_that_is_no_order(length):
    return slices("maker", 30 * np.arange(50 * length)).with_columns(aggressor=pl.lit("sell"))


def eight_clocks_at_once(length):
    return pl.concat(many_clocks(8, 1500 * length)).sort("time")


def one_clock_after_another(length):
    steps = np.resize([7, 31, 13], 12 * length).repeat(10)
    return slices("w", steps.cumsum(), steps**2)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "tape", [a_beat_that_is_no_order, eight_clocks_at_once, one_clock_after_another]
)
def test_the_work_grows_in_step_with_the_tape(tmp_path, tape):
    """Counted in lines of the uncompiled search, which no other load on the machine changes."""
    files = [tmp_path / "short.parquet", tmp_path / "long.parquet"]
    for file, length in zip(files, (1, 4), strict=True):
        tape(length).write_parquet(file)
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT / "tests")}
    line = [sys.executable, "-c", LINES_RUN, *files]
    short, long = map(int, subprocess.check_output(line, env=environment).split())
    assert short < long < 4.5 * short
