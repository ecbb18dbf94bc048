import math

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
        own = span.filter((pl.col("buyer") == row["member"]) != (pl.col("seller") == row["member"]))
        ranges = tape.group_by("day").agg((pl.col("price").max() / pl.col("price").min()).log())
        assert row["vwap"] == pytest.approx(own["price"].dot(own["size"]) / own["size"].sum())
        assert row["daily_volume_share"] == pytest.approx(
            own["size"].sum() / tape["size"].sum() * 4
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


@pytest.mark.parametrize("exponent", [0.3, 0.5, 0.8])
def test_a_planted_exponent_is_recovered_where_orders_stand_clear(exponent):
    trades, orders = segmenter.simulate_market(10, 60, 2_000_000, 60, exponent, seed=2)
    # Each order gets a member of its own, and all other flow is undisclosed. Among other flow,
    # fragments bias the exponent upwards; benchmarks/estimates.py measures by how much.
    trades = trades.with_columns(tick=pl.int_range(pl.len()).over("symbol"))
    for role, side in {"buyer": "buy", "seller": "sell"}.items():
        own = (
            orders.with_row_index("order")
            .filter(side=side)
            .select(
                "symbol",
                "order",
                pl.col("member").alias(role),
                tick=pl.int_ranges("first_tick", pl.col("last_tick") + 1),
            )
        )
        trades = trades.join(own.explode("tick"), ["symbol", role, "tick"], "left")
        trades = trades.drop(role).rename({"order": role})
    fit = segmenter.run(trades, methods="optimal", top_members=10_000, orders=False).fit_impact()
    assert fit.exponent == pytest.approx(exponent, abs=0.1)
    assert fit.low < fit.exponent < fit.high < fit.low + 0.2


def test_among_other_flow_orders_are_less_biased_than_patches():
    trades = segmenter.simulate_market(10, 60, 1_000_000, 30, 0.5, seed=2)[0]
    results = segmenter.run(trades, methods="composite")
    orders, patches = (results.fit_impact(rows) for rows in ("orders", "composite"))
    assert 0.4 < orders.exponent < patches.exponent - 0.1
    assert orders.patches + orders.overnight_patches <= (results.orders["q"] <= 0.01).sum()


@pytest.mark.parametrize(
    ("dropped", "reason"), [(["price"], "no prices"), (["time"], "no dates"), ([], "too few")]
)
def test_nothing_is_fitted_without_grounds(market, dropped, reason):
    with pytest.raises(segmenter.InputError, match=reason):
        segmenter.run(market.drop(dropped)).plot_impact()


def test_prices_that_ignore_the_orders_give_bins_and_no_fit():
    trades, other = (segmenter.simulate_market(seed=seed)[0] for seed in (0, 1))
    results = segmenter.run(trades.with_columns(other["price"]), methods="optimal", orders=False)
    with pytest.raises(segmenter.InputError, match="stands out from the noise"):
        results.fit_impact()
    chart = results.plot_impact().to_dict()
    assert [layer["mark"]["type"] for layer in chart["layer"]] == ["rule", "circle"]
    assert all(own["low"] < own["impact"] < own["high"] for own in chart["data"]["values"])
