"""Net flows, and the rest of what a notebook can ask of a result."""

import datetime
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import ROOT

DAY = datetime.date(2024, 1, 3)


def from_the_trades(trades):
    crossed = trades.filter(pl.col("buyer") != pl.col("seller"))
    sides = [
        crossed.select("symbol", "price", member=role, net=sign * pl.col("size"))
        for role, sign in (("buyer", 1), ("seller", -1))
    ]
    net, bought = pl.col("net"), pl.col("net").clip(0)
    return (
        pl.concat(sides)
        .group_by("symbol", "member")
        .agg(
            buy_volume=bought.sum(),
            net_volume=net.sum(),
            net_value=net.dot("price"),
            buy_price=bought.dot("price") / bought.sum(),
        )
    )


@pytest.mark.parametrize(("since", "until"), [(None, None), (DAY, None), ("2024-01-03", DAY)])
def test_flows_are_the_sums_of_the_trades(market, reference, since, until):
    is_within = (
        pl.col("time")
        .dt.date()
        .is_between(DAY if since else datetime.date.min, until or datetime.date.max)
    )
    flows, expected = (
        reference.flows(since=since, until=until),
        from_the_trades(market.filter(is_within)),
    )
    assert_frame_equal(flows.select(expected.columns), expected, check_row_order=False)
    assert flows["net_value"].is_sorted(descending=True)
    listed = reference.orders.filter(pl.col("q") <= 0.1, symbol="SIM1", side="buy")
    fills = pl.concat(map(reference.fills, listed["id"])).filter(is_within)
    assert flows.filter(symbol="SIM1")["listed_buy_volume"].sum() == fills["size"].sum() > 0


def test_flows_of_some_symbols_and_members(reference):
    member_flows = reference.flows().filter(symbol="SIM2", member="M03")
    assert_frame_equal(reference.flows("SIM2", ["M03"]), member_flows)
    for wrong, cause in (({"symbols": "X"}, "no symbol"), ({"since": "3 Jan"}, "not a date")):
        with pytest.raises(segmenter.InputError, match=cause):
            reference.flows(**wrong)


def test_flows_without_dates_prices_or_orders(market):
    results = segmenter.run(market.drop("time", "price"), orders=False)
    flows = results.flows()
    assert (
        flows["net_volume"].sum(),
        flows["net_value"].count(),
        flows["listed_share"].count(),
    ) == (0, 0, 0)
    with pytest.raises(segmenter.InputError, match="has no dates"):
        results.flows(since=DAY)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_earlier_release_has_flows_too(tmp_path, version):
    results = segmenter.open_results(
        shutil.copytree(ROOT / "tests/stored" / version, tmp_path / "out")
    )
    expected = from_the_trades(results.trades("SIM2"))
    assert_frame_equal(
        results.flows("SIM2").select(expected.columns), expected, check_row_order=False
    )


def test_a_symbols_trades_and_charts_of_some_dates(market, reference):
    trades = reference.trades("SIM1")
    assert_frame_equal(trades.drop("tick"), market.filter(symbol="SIM1"))
    day = trades.filter(pl.col("time").dt.date() == DAY)["tick"]
    charts = (
        reference.plot_symbol("SIM1", DAY, DAY),
        reference.plot_member("SIM1", "M01", since=DAY, until=DAY),
    )
    for chart in charts:
        ticks = [point["tick"] for point in chart.to_dict()["datasets"]["price"]]
        assert (ticks[0], ticks[-1]) == (day[0] - 1, day[-1] + 1)


def test_an_orders_chart_has_its_fills(reference, tmp_path):
    name = reference.orders.top_k(1, by="score")["id"][0]
    chart = reference.plot_order(name)
    assert [fill["tick"] for fill in chart.to_dict()["datasets"]["own"]] == reference.fills(name)[
        "tick"
    ].to_list()
    chart.save(tmp_path / "order.svg")
    assert "many clients" in (tmp_path / "order.svg").read_text("utf-8")
