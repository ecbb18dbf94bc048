"""Orders that bear a mark of one trader, and the traders who only look like one."""

import numpy as np
import polars as pl
import pytest

import segmenter
from helpers import listed_orders, market_of
from segmenter.analysis.scoring.scores import judge
from segmenter.analysis.scoring.yardstick import list_fills


def slices(member, seconds, size=10.0, buys=True):
    """Fills that take liquidity from undisclosed members."""
    count = len(seconds)
    frame = pl.DataFrame({"second": np.asarray(seconds, float), "buys": np.full(count, buys)})
    return frame.select(
        time=pl.datetime(2026, 1, 5) + pl.duration(milliseconds=1000 * pl.col("second")),
        buyer=pl.when("buys").then(pl.lit(member)),
        seller=pl.when(~pl.col("buys")).then(pl.lit(member)),
        size=pl.Series(np.full(count, size, float)),
        aggressor=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")),
    )


def clients(member, count, seconds, seed=1):
    random = np.random.default_rng(seed)
    moments = random.uniform(0, seconds, count)
    return slices(member, moments, random.integers(1, 500, count), random.random(count) < 0.5)


def listed(*parts):
    return listed_orders(pl.concat(parts).sort("time"))


def shapes(*parts):
    return listed(*parts).select("member", "kind", "side", "n").rows()


def test_a_tape_with_one_plain_twap_lists_it():
    (order,) = listed(slices("w", 30 * np.arange(20))).to_dicts()
    assert (order["kind"], order["step"], order["beats"], order["n"]) == ("clockwork", 30, 20, 20)


@pytest.mark.parametrize(("step", "jitter"), [(7, 0.002), (30, 0.5), (61.3, 0.05), (900, 1)])
def test_a_beat_is_followed_inside_a_broker_at_any_size_and_through_missed_beats(step, jitter):
    random = np.random.default_rng(2)
    beats = np.delete(np.arange(60), [7, 20, 21, 22, 40])
    seconds = step * (10 + beats) + random.uniform(0, jitter, len(beats))
    twap = slices("b", seconds, np.exp(random.normal(4, 1.5, len(beats))).round() + 1)
    (order,) = listed(twap, clients("b", 150, 80 * step)).to_dicts()
    assert (order["kind"], order["side"]) == ("clockwork", "buy")
    assert order["step"] == pytest.approx(step, rel=0.02)
    assert [order[name] for name in ("n", "beats_due")] == pytest.approx([55, 60], abs=2)


def test_steps_that_alternate_are_one_order():
    assert shapes(slices("w", np.cumsum([330, 360] * 15))) == [("w", "clockwork", "buy", 30)]


@pytest.mark.parametrize("later", [1.3, 20.3])
@pytest.mark.parametrize("buys", [True, False])
def test_two_clients_of_one_broker_with_one_step_are_two_rows(later, buys):
    long = slices("b", 60 * np.arange(60))
    short = slices("b", 60 * np.arange(20, 38) + later, buys=buys)
    rows = shapes(long, short, clients("b", 150, 3600))
    assert sorted((side, n) for _, _, side, n in rows) == sorted(
        [("buy", 60), ("buy" if buys else "sell", 18)]
    )


def test_two_parents_days_apart_are_two_rows():
    first = 30 * np.arange(40)
    both = slices("w", [*first, *(first + 3 * 86_400)])
    assert shapes(both, clients("others", 3000, 4 * 86_400)) == [("w", "clockwork", "buy", 40)] * 2


def test_a_wallet_that_does_nothing_else_is_an_order_and_a_busy_one_is_not():
    moments = np.random.default_rng(3).uniform(90_000, 93_000, 28)
    sells = slices("w", moments, np.random.default_rng(4).integers(1, 500, 28), buys=False)
    others = clients("others", 30_000, 100_000)
    assert shapes(sells, others) == [("w", "solo", "sell", 28)]
    assert "solo" not in listed(sells, others, clients("w", 80, 50_000, seed=2))["kind"]


def test_long_clocks_and_bots_hide_no_short_order():
    long = [slices(f"long {i}", 30 * np.arange(301) + 7 * i) for i in range(48)]
    turns = np.arange(500) // 9 % 2 == 0
    bots = [slices(f"bot {i}", 37 * np.arange(500) + i, buys=turns) for i in range(20)]
    rows = listed(slices("short", 4000 + 30 * np.arange(11)), *long, *bots)
    assert dict(rows.select("member", "n").rows()) == {
        "short": 11,
        **{f"long {i}": 301 for i in range(48)},
    }


def test_simulated_parents_are_whole_with_what_rested():
    trades, true = segmenter.simulate_market(symbols=3, trades=50_000, agents=True, seed=31)
    rows, fills = listed_orders(trades), list_fills(market_of(trades))
    parents, marked = true.filter(pl.col("style") != "random"), rows.filter(kind="clockwork")
    assert set(parents["style"]) == {"twap", "vwap", "pov"}
    figures = judge(parents, marked, fills)
    assert min(figures["found"], figures["precision"]) >= 0.9
    assert figures["whole"] >= 0.75
    wallets = [
        listing.filter(pl.col("member").str.starts_with("W")) for listing in (parents, marked)
    ]
    assert (
        len({frozenset(listing.select("symbol", "member", "n").rows()) for listing in wallets}) == 1
    )


def test_a_market_maker_and_a_bot_are_no_orders():
    trades, true = segmenter.simulate_market(3, trades=50_000, orders=False, agents=True, seed=32)
    assert true.is_empty()
    assert min(trades.filter(buyer=member).height for member in ("maker", "bot")) > 4000
    assert listed_orders(trades).is_empty()
