"""A real market's day: a break for lunch, auctions, and members who only meet another's clock."""

import numpy as np
import polars as pl
import pytest
from test_marked_orders import clients, listed, shapes, slices

from helpers import trade_records_of
from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.detector import advance
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.core.orders.slicing.clock import silence_until
from segmenter.core.orders.state import new_state

MORNING, LUNCH = 9000, 7200


def with_lunch(*parts):
    is_afternoon = pl.col("time") > pl.datetime(2026, 1, 5) + pl.duration(seconds=MORNING)
    return pl.concat(parts).with_columns(pl.col("time") + pl.duration(seconds=LUNCH * is_afternoon))


@pytest.mark.parametrize("step", [10, 47])
def test_a_clock_goes_on_after_lunch_as_one_row(step):
    twap = slices("b", MORNING + 3 + step * np.arange(-30, 30), 77)
    day = with_lunch(twap, clients("b", 300, 2 * MORNING), clients("others", 4000, 2 * MORNING, 2))
    (order,) = listed(day).filter(kind="clockwork").to_dicts()
    assert (order["n"], order["step"]) == (60, pytest.approx(step, rel=0.01))


def test_a_silence_settles_no_order_while_it_may_be_lunch():
    twap = slices("b", MORNING + 10 * np.arange(-30, 0), 77)
    (trades,) = trade_records_of(pl.concat([twap, clients("others", 2000, MORNING)]).sort("time"))

    def is_open_after(seconds):
        orders = advance(new_state(), trades, now=trades["time"][-1] + seconds * SECOND)[1].orders
        return orders["open"][orders["step"] > 0].item()

    assert is_open_after(LUNCH)
    # A run works out beforehand how long a silence settles it.
    state, (orders, _) = advance(new_state(), trades)
    due = orders["settled_at"][orders["step"] > 0]
    silence = int(silence_until(DEFAULTS, state.symbol[0], due).item())
    assert (is_open_after(silence - 2), is_open_after(silence)) == (True, False)


def test_auctions_are_no_orders():
    """Every morning one broker's many clients buy from all the others, at one price and time."""
    random, days = np.random.default_rng(1), []
    for day in range(3):
        auction = pl.DataFrame({"size": random.integers(1, 500, 120).astype(float)}).with_columns(
            time=pl.datetime(2026, 1, 5 + day, 9),
            buyer=pl.Series(np.resize(["b", "c"], 120)),
            seller=pl.Series(random.integers(100, size=120)).cast(pl.String),
            price=10.0,
        )
        trading = pl.DataFrame({"size": random.integers(1, 500, 2000).astype(float)}).with_columns(
            time=pl.datetime(2026, 1, 5 + day, 9, 1) + pl.duration(seconds=3 * pl.int_range(2000)),
            buyer=pl.Series(random.integers(100, size=2000)).cast(pl.String),
            seller=pl.Series(random.integers(100, size=2000)).cast(pl.String),
            price=pl.Series(11.0 + random.integers(5, size=2000)),
        )
        days += [auction, trading]
    trades = pl.concat(days).with_row_index("trade_id")
    assert listed(trades).is_empty()


def test_without_an_aggressor_a_clock_belongs_to_the_side_that_moves_the_price():
    """A buyer lifts the offer every 30 s, and one seller has the most of that queue."""
    random = np.random.default_rng(2)
    sellers = np.where(random.random(80) < 0.8, "met", random.integers(20, size=80).astype(str))
    twap = slices("w", 100 + 30 * np.arange(80), 7).with_columns(seller=sellers, price=11.0)
    others = clients("others", 1000, 3000).with_columns(price=10.0)
    assert shapes(twap.drop("aggressor"), others.drop("aggressor")) == [
        ("w", "clockwork", "buy", 80)
    ]
