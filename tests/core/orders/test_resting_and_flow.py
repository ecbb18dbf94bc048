"""Each pattern of order, set among a busy member's other flow."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from helpers import market_of
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.decoy import bursts_of, decoy_of
from segmenter.base.columns import conform

TRADES = 20_000


@pytest.fixture
def tape():
    """The member `m` buys and sells in 4% of the trades each, at a price that never holds."""
    random = np.random.default_rng(3)
    is_member, size = random.random(TRADES) < 0.08, np.ceil(np.exp(random.normal(5, 1.5, TRADES)))
    # By turns, among large and small trades alike, so that it leans no way by chance.
    large = size > 1000
    buys = np.where(large, np.cumsum(is_member & large), np.cumsum(is_member & ~large)) % 2 == 0
    return pl.DataFrame(
        {
            "trade_id": np.arange(TRADES),
            "time": np.cumsum(random.integers(1100, 1900, TRADES)).astype("datetime64[ms]"),
            "buyer": pl.Series(["m"] * TRADES).set(pl.Series(~(is_member & buys)), None),
            "seller": pl.Series(["m"] * TRADES).set(pl.Series(~(is_member & ~buys)), None),
            "size": size,
            "price": 100 + np.arange(TRADES) / 100,
            "aggressor": random.choice(["buy", "sell"], TRADES),
        }
    )


def buying(tape, ticks, **columns):
    is_fill = pl.col("trade_id").is_in(list(ticks))
    values = {"buyer": "m", "seller": None, **columns}
    return tape.with_columns(
        pl.when(is_fill)
        .then(value if isinstance(value, pl.Expr) else pl.lit(value))
        .otherwise(name)
        .alias(name)
        for name, value in values.items()
    )


def strong(tape):
    found = search_market(market_of(tape)).candidates.filter(pl.col("score") > 8)
    return found.select("kind", "side", "first_tick", "last_tick", "n").rows()


def about(kind, side, first, last, n, slack=0.25):
    ticks = [pytest.approx(tick, abs=slack * (last - first)) for tick in (first, last)]
    return kind, side, *ticks, pytest.approx(n, rel=slack + 1e-9)


def scattered(first, last, count):
    return np.random.default_rng(4).choice(np.arange(first, last), count, replace=False).tolist()


def test_even_flow_has_no_strong_order(tape):
    assert strong(tape) == []


def test_a_lone_member_at_one_price_has_a_resting_order(tape):
    def kinds(bursts, **columns):
        pairs = [5001 + 3 * burst + fill for burst in range(bursts) for fill in range(2)]
        at_once = pl.col("time").gather(pl.col("trade_id") // 3 * 3)
        lone = buying(tape, pairs, buyer="lone", aggressor="sell", time=at_once, **columns)
        return search_market(market_of(lone)).candidates.filter(member="lone")["kind"].to_list()

    assert kinds(7, price=7.0) == ["resting"]
    assert kinds(9) == ["solo"]


def test_a_held_price_shows_a_short_resting_order(tape):
    ticks = range(5001, 5012)
    assert strong(buying(tape, ticks, price=7.0, aggressor="sell")) == [
        ("resting", "buy", 5001, 5011, 11)
    ]
    for unlike in ({"aggressor": "sell"}, {"price": 7.0, "aggressor": "buy"}):
        assert "resting" not in [row[0] for row in strong(buying(tape, ticks, **unlike))]


def test_a_brokers_usual_share_of_a_long_queue_is_no_resting_order():
    random = np.random.default_rng(5)
    brokers = [f"broker {number}" for number in range(4)]
    trades = pl.DataFrame(
        {
            "time": np.cumsum(random.integers(1100, 1900, TRADES)).astype("datetime64[ms]"),
            "buyer": random.choice(brokers, TRADES),
            "seller": random.choice(brokers, TRADES),
            "size": random.integers(1, 1000, TRADES),
        }
    )
    # Sellers hit one bid for 200 trades, and then buyers lift one offer.
    at_the_offer = pl.int_range(pl.len()) // 200 % 2
    queues = trades.with_columns(
        price=10 + at_the_offer, aggressor=at_the_offer.replace_strict({0: "sell", 1: "buy"})
    )
    assert search_market(market_of(queues)).candidates.filter(pl.col("score") > 6).is_empty()


def test_a_few_blocks_show_among_many_small_trades(tape):
    ticks = scattered(5000, 6500, 25)
    blocks = buying(tape, ticks, size=2000.0 * (1 + pl.col("trade_id") % 37))
    assert strong(blocks) == [about("flow", "buy", 5000, 6500, 28)]
    equal = buying(tape, ticks, size=50_000.0)
    assert strong(equal) == [about("patterned", "buy", 5090, 6445, 25, slack=0.05)]
    assert strong(buying(tape, ticks)) == []


def test_a_steady_clock_shows_faint_slices_and_goes_on_after_a_night(tape):
    ticks = range(5000, 9001, 100)
    night = pl.duration(hours=16 * (pl.col("trade_id") > 7040))
    sliced = buying(tape, ticks, size=3.0).with_columns(pl.col("time") + night)
    assert strong(sliced) == [about("clockwork", "buy", 5000, 9000, 41, slack=0.05)]
    # Without times there is no clock, and only the equal sizes are left to go by.
    assert strong(sliced.drop("time")) == [about("patterned", "buy", 5000, 9000, 41, slack=0.15)]


def test_another_clients_order_inside_a_slow_one_is_listed_by_itself(tape):
    slow = buying(tape, scattered(5000, 8000, 300))
    both = buying(slow, range(6000, 6060), price=7.0, aggressor="sell")
    assert strong(both) == [
        about("flow", "buy", 5000, 8000, 410),
        ("resting", "buy", 6000, 6059, 60),
    ]


def test_a_resting_order_has_ended_once_the_market_trades_through_its_price(tape):
    ticks = [*range(5001, 5016), *range(5020, 5035)]
    twice = buying(tape, ticks, price=7.0, aggressor="sell", size=5.0 + pl.col("trade_id") % 7)
    through = pl.when(pl.col("trade_id").is_between(5016, 5019))
    beyond = twice.with_columns(
        price=through.then(6.0).otherwise("price"), buyer=through.then(None).otherwise("buyer")
    )
    assert strong(beyond) == [
        ("resting", "buy", 5001, 5015, 15),
        ("resting", "buy", 5020, 5034, 15),
    ]


def test_a_standing_lean_that_moves_no_position_is_no_order(tape):
    often = buying(tape, scattered(2000, 12_000, 1500))
    assert [row[:2] for row in strong(often)] == [("flow", "buy")]
    in_size = buying(often, range(2001, 12_000, 333), buyer=None, seller="m", size=22_000.0)
    assert [row for row in strong(in_size) if row[1] == "buy"] == []


def test_one_sweep_is_not_hidden(tape):
    sweep = buying(tape, range(5000, 5100))
    at_once = pl.when(~pl.col("trade_id").is_between(5001, 5099)).then("time").forward_fill()
    assert strong(sweep.with_columns(at_once)) == []


def test_bursts_need_a_named_member_in_common_and_a_second_at_most():
    rows = [("a", "b", 0), ("a", "c", 1000), ("d", "c", 1500), ("c", "d", 1500), ("c", "d", 2501)]
    rows += [(None, "e", 2501), (None, "f", 2501)]
    trades = pl.DataFrame(rows, ["buyer", "seller", "time"], orient="row")
    trades = trades.with_columns(pl.col("time").cast(pl.Datetime("ms")), size=1)
    assert bursts_of(market_of(trades)).tolist() == [0, 0, 0, 1, 2, 3, 4]


def test_the_decoy_swaps_half_of_the_bursts_whole(market):
    real = market_of(market)
    decoy, burst = decoy_of(real), bursts_of(real)
    swapped = decoy.aggressor != real.aggressor
    assert swapped.mean() == pytest.approx(0.5, abs=0.02)
    assert (decoy.buyer == np.where(swapped, real.seller, real.buyer)).all()
    assert (decoy.seller == np.where(swapped, real.buyer, real.seller)).all()
    assert (swapped[1:] == swapped[:-1])[np.diff(burst) == 0].all()
    assert (decoy_of(real, seed=1).aggressor != decoy.aggressor).mean() > 0.4


@pytest.mark.exhaustive
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 1500),
    members=st.integers(1, 5),
    variety=st.sampled_from([1, 2, 1000]),
    lean=st.floats(0, 1),
)
def test_an_order_is_its_fills_and_no_fill_is_in_two(seed, count, members, variety, lean):
    random = np.random.default_rng(seed)
    trades = pl.DataFrame(
        {
            "time": np.cumsum(random.choice([3000, 0, 10**7][:variety], count)).astype(
                "datetime64[ms]"
            ),
            "buyer": random.integers(members, size=count) * (random.random(count) > lean),
            "seller": random.integers(members + 1, size=count),
            "size": random.integers(variety, size=count) ** 4 + 0.5,
            "price": random.integers(variety, size=count),
        }
    )
    found, fills, *_ = search_market(market_of(trades))
    assert found.filter((pl.col("n") < 10) | ~pl.col("bursts").is_between(5, "n")).is_empty()
    assert found["score"].is_finite().all()
    assert found["id"].is_unique().all()
    fills = conform(fills, "order_fills")
    with_trades = fills.join(found.select("id", "member", "side"), "id").join(
        trades.with_row_index("tick").cast({"tick": pl.Int64}), "tick"
    )
    assert not with_trades.select("tick", "side").is_duplicated().any()
    party = pl.when(pl.col("side") == "buy").then("buyer").otherwise("seller")
    assert with_trades.filter(party.cast(pl.String) != pl.col("member")).is_empty()
    sums = with_trades.group_by("id").agg(
        n=pl.len(), volume=pl.sum("size"), first_tick=pl.min("tick"), last_tick=pl.max("tick")
    )
    assert_frame_equal(sums, found.select(sums.columns), check_row_order=False, check_dtypes=False)
