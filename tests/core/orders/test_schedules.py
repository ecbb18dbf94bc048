"""The ways in which real engines work an order, and evidence that is not there."""

import numpy as np
import polars as pl
import pytest
from test_limits import records_of
from test_marked_orders import clients, listed, shapes, slices

import segmenter
from helpers import listed_orders, market_of
from segmenter.analysis.orders.candidates import search_market
from segmenter.core.orders.detector import advance
from segmenter.core.orders.state import new_state
from segmenter.simulation.engines import SCHEDULES


@pytest.fixture(scope="module")
def recovered():
    """For each simulated parent, whether a listed row shares three quarters of its volume."""
    trades = segmenter.simulate_market(4, trades=20_000, days=16, seed=51, engines=True)[0]
    ticks = trades.with_columns(tick=pl.int_range(pl.len()).over("symbol"))
    fills = pl.concat(
        ticks.select("symbol", "tick", "size", side=pl.lit(side), order=f"{role}_order")
        for side, role in (("buy", "buyer"), ("sell", "seller"))
    )
    rows = listed_orders(trades).select("id", "side", "kind", "volume")
    held = search_market(market_of(trades)).order_fills.cast({"id": pl.String, "symbol": pl.String})
    shared = (
        held.join(rows, "id")
        .join(fills.cast({"symbol": pl.String}), ["symbol", "tick", "side"])
        .group_by("id", "order", "symbol", "kind", "volume")
        .agg(both=pl.sum("size"))
    )
    totals = (
        fills.cast({"symbol": pl.String})
        .group_by("symbol", "order")
        .agg(true=pl.sum("size"), n=pl.len())
    )
    share = pl.col("both") / (pl.col("volume") + pl.col("true") - pl.col("both"))
    pairs = totals.filter(pl.col("n") >= 10).join(shared, ["symbol", "order"], "left")
    return pairs.group_by("symbol", "order").agg(
        recovered=(share >= 0.75).any(), marked=((share >= 0.75) & (pl.col("kind") != "flow")).any()
    )


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_each_schedule_is_recovered_and_marked(recovered, schedule):
    of_schedule = recovered.filter(pl.col("order").str.starts_with(schedule))
    assert of_schedule.height >= 10
    assert of_schedule["recovered"].mean() >= 0.75
    # With no beat, sizes within a fifth of a common one are a weak mark.
    assert of_schedule["marked"].mean() >= (0.5 if schedule == "unclocked" else 0.75)


def in_a_broker(*parts):
    crowd = clients("b", 200, 9000), clients("others", 2000, 9000, seed=2)
    return listed(*parts, *crowd).sort("first_tick", "n")


def test_an_order_goes_on_after_a_pause_even_off_its_beat():
    for resumed in (3000, 3011.3):
        seconds = [*(500 + 30 * np.arange(25)), *(resumed + 20 + 30 * np.arange(25))]
        assert in_a_broker(slices("b", seconds, 77)).select("kind", "n").rows() == [
            ("clockwork", 50)
        ]


def test_two_at_once_are_two_rows():
    small, large = (
        slices("b", 500 + lag + 40 * np.arange(30), size) for lag, size in ((0, 20), (13, 50))
    )
    # A client's trade of a like size may fall on a beat.
    assert in_a_broker(small, large)["volume"].to_list() == pytest.approx([600, 1500], rel=0.05)


@pytest.mark.parametrize("wait", [30, 90, 107])
def test_two_in_a_row_that_differ_in_size_or_side_are_two_rows(wait):
    first, second = 500 + 30 * np.arange(20), 1070 + wait + 30 * np.arange(20)
    larger = listed(slices("w", first, 10), slices("w", second, 40))
    assert larger["volume"].sort().to_list() == [200, 800]
    turned = shapes(slices("w", first), slices("w", second, buys=False))
    assert turned == [("w", "clockwork", side, 20) for side in ("buy", "sell")]


def test_two_waits_that_alternate_are_one_order_inside_a_broker():
    (order,) = in_a_broker(slices("b", 500 + np.cumsum([9, 20] * 40), 77)).to_dicts()
    assert (order["kind"], order["n"], order["step"]) == ("clockwork", 80, pytest.approx(29))


def test_a_pace_that_drifts_is_one_order():
    assert listed(slices("w", np.cumsum(np.linspace(30, 70, 60))))["n"].to_list() == [60]


def test_equal_sizes_mark_an_order_that_has_no_beat():
    seconds = np.random.default_rng(7).uniform(1000, 4000, 30)
    (order,) = in_a_broker(slices("b", seconds, 777)).to_dicts()
    assert (order["kind"], order["step"]) == ("patterned", None)
    assert (order["least_size"], order["most_size"]) == (777, 777)
    assert 27 <= order["sized_slices"] == order["n"] <= 30


def test_whoever_only_meets_a_twap_has_no_order():
    twap = slices("w", 30 * np.arange(60)).with_columns(seller=pl.lit("met"))
    assert shapes(twap) == [("w", "clockwork", "buy", 60)]


def test_a_few_beats_do_not_make_a_crowd_clockwork():
    crowd = clients("b", 4000, 20_000).filter(pl.col("buyer").is_not_null())
    rows = listed(crowd, slices("b", 9000 + 30 * np.arange(7), 77))
    assert rows.filter(pl.col("n") > 20, pl.col("kind") != "flow").is_empty()


def test_days_that_the_tape_lacks_are_not_quiet():
    """Every broker trades all the time, so none is alone: not at the start, nor after a gap."""
    trades = segmenter.simulate_market(2, 40, 40_000, 10, seed=52)[0]
    day = pl.col("time").dt.date().rank("dense")
    for kept in (day > 8, day.is_in([1, 2, 9, 10])):
        rows = listed_orders(trades.filter(kept))
        assert rows.height > 20
        assert (
            rows.filter(kind="solo").height
            <= 1.5 * listed_orders(trades).filter(kind="solo").height
        )


def test_a_pace_and_a_size_that_drift_are_followed_inside_a_broker():
    random = np.random.default_rng(8)
    waits = np.linspace(60, 20, 60) * random.uniform(0.9, 1.1, 60)
    sizes = np.geomspace(2000, 400, 60) * random.uniform(0.9, 1.1, 60)
    (order,) = in_a_broker(slices("b", 500 + waits.cumsum(), sizes.round())).to_dicts()
    assert order["kind"] == "patterned"
    assert order["volume"] == pytest.approx(sizes.sum(), rel=0.1)


def test_a_sharp_clock_with_two_waits_and_missed_beats_does_not_drift():
    random = np.random.default_rng(9)
    seconds = np.cumsum([3, 10] * 500)[random.random(1000) < np.linspace(1, 0.5, 1000)]
    twap = slices("w", seconds, random.integers(1, 6, len(seconds)))
    clocks = listed(twap).filter(kind="clockwork")
    assert clocks["step"].to_list() == pytest.approx([13] * clocks.height, rel=0.01)
    assert clocks["n"].sum() >= 0.95 * len(seconds)


def test_fifty_twaps_at_once_in_one_member_are_fifty_rows():
    random = np.random.default_rng(10)
    sizes, steps = random.choice(np.arange(10, 1000), 50, False), random.uniform(30, 120, 50)
    beats = [np.arange(random.uniform(0, step), 7200, step) for step in steps]
    rows = listed(*(slices("b", seconds, size) for seconds, size in zip(beats, sizes, strict=True)))
    volumes = dict(rows.select("least_size", "volume").rows())
    is_whole = [
        volumes.get(size, 0) == pytest.approx(size * len(seconds), rel=0.1)
        for seconds, size in zip(beats, sizes, strict=True)
    ]
    assert sum(is_whole) >= 45
    assert rows.height <= 55


def test_a_dense_crowd_of_one_size_has_next_to_no_chance_clock():
    random = np.random.default_rng(11)
    seconds, buys = np.sort(random.uniform(0, 400, 8000)), random.random(8000) < 0.5
    found = search_market(market_of(slices("b", seconds, 1.5, buys))).candidates
    assert found.filter(pl.col("kind").is_in(["clockwork", "patterned"])).height <= 2
    state = advance(new_state(), records_of(slices("b", seconds, 1.5, buys)))[0]
    assert state.schedules["confirmed"].sum() <= 2
