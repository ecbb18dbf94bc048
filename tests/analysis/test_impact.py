import math

import numpy as np
import polars as pl
import pytest

import segmenter


def test_a_patchs_price_figures(market, reference):
    assert reference.impact.height == reference.patches["directed"].sum()
    assert set(reference.impact["overnight"]) == {True, False}
    for row in reference.impact.to_dicts():
        tape = market.filter(symbol=row["symbol"]).with_columns(day=pl.col("time").dt.date())
        first, last = row["first_tick"], row["last_tick"]
        span = tape[first : last + 1]
        member_trades = span.filter(
            (pl.col("buyer") == row["member"]) != (pl.col("seller") == row["member"])
        )
        ranges = tape.group_by("day").agg((pl.col("price").max() / pl.col("price").min()).log())
        assert row["vwap"] == pytest.approx(
            member_trades["price"].dot(member_trades["size"]) / member_trades["size"].sum()
        )
        assert row["daily_volume_share"] == pytest.approx(
            member_trades["size"].sum() / tape["size"].sum() * 4
        )
        assert row["daily_volatility"] ** 2 == pytest.approx(
            (ranges["price"] ** 2).mean() / math.log(16)
        )
        assert row["days"] == span["day"].n_unique()
        if first == 0:
            assert row["log_return"] is None
            continue
        moved = math.log(tape["price"][last] / tape["price"][first - 1])
        assert row["log_return"] == pytest.approx(moved if row["side"] == "buy" else -moved)
        assert row["overnight"] == (tape["day"][first - 1] != tape["day"][last])


@pytest.mark.exhaustive
@pytest.mark.parametrize("exponent", [0.3, 0.5, 0.8])
def test_a_planted_exponent_is_recovered_where_orders_stand_clear(exponent):
    trades, orders = segmenter.simulate_market(10, 60, 2_000_000, 60, exponent, seed=2)
    # Each order gets a member of its own, and all other flow is undisclosed. Among other flow,
    # fragments bias the exponent upwards; benchmarks/estimates.py measures by how much.
    trades = trades.with_columns(tick=pl.int_range(pl.len()).over("symbol"))
    for role, side in {"buyer": "buy", "seller": "sell"}.items():
        member_fills = (
            orders.with_row_index("order")
            .filter(side=side)
            .select(
                "symbol",
                "order",
                pl.col("member").alias(role),
                tick=pl.int_ranges("first_tick", pl.col("last_tick") + 1),
            )
        )
        trades = trades.join(member_fills.explode("tick"), ["symbol", role, "tick"], "left")
        trades = trades.drop(role).rename({"order": role})
    fit = segmenter.run(trades, methods="optimal", top_members=10_000, orders=False).fit_impact()
    assert fit.exponent == pytest.approx(exponent, abs=0.1)
    assert fit.low < fit.exponent < fit.high < fit.low + 0.2


@pytest.mark.exhaustive
@pytest.mark.parametrize("exponent", [0.3, 0.5, 0.8])
def test_among_other_flow_the_fit_to_orders_is_close(exponent):
    trades = segmenter.simulate_market(10, 60, 1_000_000, 30, exponent, seed=2)[0]
    results = segmenter.run(trades, methods="composite")
    orders, patches = (results.fit_impact(rows) for rows in ("orders", "composite"))
    assert orders.exponent == pytest.approx(exponent, abs=0.07)
    assert orders.exponent < patches.exponent - 0.1
    assert orders.patches + orders.overnight_patches <= (results.orders["q"] <= 0.01).sum()


def test_takers_and_givers_are_told_apart_and_the_move_may_fade():
    """Each wallet's order moves the price by the root of its size, and half of that goes again."""
    random, size = np.random.default_rng(5), np.ones(120_000)
    buyer, takes, level = np.full(len(size), np.nan), np.ones(len(size), bool), np.zeros(len(size))
    for wallet, start in enumerate(range(10, len(size) - 400, 400)):
        # Off any beat, which a passive wallet cannot keep.
        between = random.choice(np.arange(1, 96), 23, replace=False)
        fill_ticks, sign = start + np.array([0, *between, 96]), 1 if wallet % 2 else -1
        buyer[fill_ticks], takes[fill_ticks], size[fill_ticks] = (
            wallet,
            sign > 0,
            10 ** random.uniform(-1.5, 0.5),
        )
        path = np.interp(np.arange(len(size)), [start - 1, start + 96, start + 200], [0, 1, 0.5])
        level += sign * 0.01 * np.sqrt(size[start]) * path
    trades = pl.DataFrame({"buyer": buyer, "size": size, "takes": takes}).select(
        "buyer",
        "size",
        seller=None,
        time=pl.from_epoch(1_700_006_400 + 2 * pl.int_range(pl.len())),
        price=100 * np.exp(level + random.normal(0, 1e-4, len(size))),
        aggressor=pl.when("takes").then(pl.lit("buy")).otherwise(pl.lit("sell")),
    )
    results = segmenter.run(trades, methods="local", top_members=1)
    taking, giving = (results.fit_impact(rows) for rows in ("taking", "giving"))
    assert (taking.exponent, giving.exponent) == pytest.approx((0.5, 0.5), abs=0.07)
    assert giving.scale < 0 < taking.scale
    path = pl.DataFrame(results.plot_price_path().to_dict()["data"]["values"])
    moved = dict(
        path.filter(group="orders that take liquidity").select("progress", "impact").rows()
    )
    assert [moved[at] / moved[1] for at in (0, 0.5, 3)] == pytest.approx([0, 0.5, 0.5], abs=0.05)
    with pytest.raises(segmenter.InputError, match="names no aggressor"):
        segmenter.run(trades.drop("aggressor"), methods="local").fit_impact("taking")


def test_shuffled_members_show_only_what_any_trade_does_to_the_price():
    trades = segmenter.simulate_market(12, trades=40_000, days=2, orders=False)[0]
    push = pl.when(pl.col("aggressor") == "buy").then(1e-3).otherwise(-1e-3)
    pushed = trades.with_columns(price=100 * push.cum_sum().over("symbol").exp())
    assert segmenter.run(pushed, methods="local").fit_impact("shuffled").scale > 0
    with pytest.raises(segmenter.InputError, match="stands out from the noise"):
        segmenter.run(pushed.drop("aggressor"), methods="local").fit_impact("shuffled")


@pytest.mark.parametrize(("dropped", "reason"), [(["price"], "no prices"), (["time"], "no dates")])
def test_nothing_is_drawn_without_grounds(market, dropped, reason):
    with pytest.raises(segmenter.InputError, match=reason):
        segmenter.run(market.drop(dropped)).plot_impact()


def test_a_few_rows_are_drawn_and_not_fitted(reference):
    for rows in (None, "orders"):
        with pytest.raises(segmenter.InputError, match="too few"):
            reference.fit_impact(rows)
        assert reference.plot_impact(rows).to_dict()["data"]["values"]


def test_prices_that_ignore_the_orders_give_bins_and_no_fit():
    trades, other = (segmenter.simulate_market(seed=seed)[0] for seed in (0, 1))
    results = segmenter.run(trades.with_columns(other["price"]), methods="optimal", orders=False)
    with pytest.raises(segmenter.InputError, match="stands out from the noise"):
        results.fit_impact()
    chart = results.plot_impact().to_dict()
    assert [layer["mark"]["type"] for layer in chart["layer"]] == ["rule", "circle"]
    assert all(point["low"] < point["impact"] < point["high"] for point in chart["data"]["values"])
