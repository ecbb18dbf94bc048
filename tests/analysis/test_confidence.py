"""Confidence: how true it is on a market that it was not fitted to, and choosing rows by it."""

import datetime
import math
import shutil

import polars as pl
import pytest

import segmenter
from helpers import ROOT, market_of
from segmenter.analysis.scoring.yardstick import (
    fills_named,
    list_fills,
    orders_among,
    shared_volume,
)
from segmenter.report.views.query import Query
from segmenter.report.web.answers import Answers
from segmenter.store.stored import Stored


def listed_and_judged(trades):
    results = segmenter.run(trades, methods="local", top_members=1)
    rows, fills = (
        results.listed(),
        list_fills(market_of(trades), trades["buyer_order", "seller_order"]),
    )
    shares = shared_volume(orders_among(fills), fills_named(rows, results.order_fills), fills)
    right = shares.filter(pl.col("share") > 0.5)["row"].cast(int)
    return rows.with_columns(right=pl.int_range(pl.len()).is_in(right.implode()))


def assert_calibrated(rows, least_right, least_reaching):
    sure = rows.filter(pl.col("confidence") >= 0.8)
    assert sure["right"].mean() >= least_right
    assert sure["right"].sum() >= least_reaching * rows["right"].sum()
    bins = rows.group_by((pl.col("confidence") >= 0.5) + (pl.col("confidence") >= 0.8).cast(int))
    gaps = bins.agg(gap=(pl.sum("confidence") - pl.sum("right")).abs())
    assert gaps["gap"].sum() / rows.height <= 0.08


@pytest.fixture(scope="module")
def trades():
    return segmenter.simulate_market(3, 20, 40_000, 10, seed=77, engines=True, agents=True)[0]


def test_it_is_true_on_another_simulated_market_and_a_flow_has_none(trades):
    rows = listed_and_judged(trades)
    assert rows["confidence"].is_null().equals(rows["kind"] == "flow", check_names=False)
    assert_calibrated(rows.filter(~pl.col("kind").is_in(["flow", "resting"])), 0.82, 0.55)


def test_it_is_true_on_days_of_b3_that_were_not_fitted(shared):
    trades = segmenter.read_trades(shared / "tapes" / "b3-december", truth=True)
    assert_calibrated(listed_and_judged(trades).filter(kind="resting"), 0.82, 0.25)


def test_rows_are_chosen_by_it_and_a_job_sets_the_default(cli, trades, tmp_path):
    def exported(*flags):
        text = cli("export", tmp_path / "out", "--table", "orders", "--out", "-", *flags).out
        return pl.read_csv(text.encode())["id"].to_list()

    def ids(*rules):
        return results.orders.filter(pl.col("q") <= 0.1, *rules)["id"].to_list()

    trades.write_parquet(tmp_path / "tape.parquet")
    results = segmenter.run(
        tmp_path / "tape.parquet", tmp_path / "out", report=False, methods="local"
    )
    sure = ids(pl.col("confidence") >= 0.95)
    assert 0 < len(sure) < len(ids(pl.col("kind") != "flow"))
    assert (
        exported("--min-confidence", 0.95)
        == results.listed(min_confidence=0.95)["id"].to_list()
        == sure
    )
    assert exported() == ids()
    studied = results.study(min_confidence=0.95).filter(rows="orders", measure="scaling of n")
    assert studied["count"][0] == len(sure)
    assert cli("export", tmp_path / "out", "--table", "orders", "--min-confidence", 2).status == 2

    job = 'inputs = ["tape.parquet"]\nout = "out"\nmethods = ["local"]\nreport = false\n'
    (tmp_path / "job.toml").write_text(job + "min_confidence = 0.95")
    assert "confidence of 0.95 or more" in cli("run", "--job", tmp_path / "job.toml").out
    assert (exported(), exported("--min-confidence", 0)) == (sure, ids())
    assert exported("--kind", "flow") == ids(pl.col("kind") == "flow")


def test_a_watch_shows_only_the_sure_alerts_and_keeps_all(cli, trades, tmp_path):
    trades.filter(symbol="SIM3").write_parquet(tape := tmp_path / "tape.parquet")
    shown = cli("watch", tape, "--replay", "--out", tmp_path / "out", "--min-confidence", 0.9).out
    events = pl.read_ndjson(tmp_path / "out" / "alerts.jsonl", infer_schema_length=None)
    assert 0 < shown.count(", confidence 0.9") == (events["confidence"] >= 0.9).sum()
    assert shown.count("\n") - 1 == shown.count(", confidence") < events.height


@pytest.mark.parametrize("version", [2, 3, 4])
def test_an_earlier_releases_orders_say_how_to_get_it(tmp_path, version):
    out = shutil.copytree(ROOT / "tests" / "stored" / f"v{version}", tmp_path / "out")
    with pytest.raises(segmenter.InputError, match=r"no confidence.*Run the same command"):
        segmenter.open_results(out).listed(min_confidence=0.5)


def test_cost_and_impact_start_before_the_members_own_sweep(tmp_path):
    """Its first two purchases lift the price from 100 to 104, a moment before its clock starts."""
    start = datetime.datetime(2024, 1, 2, 10)
    rows = [(0, "x", "y", 5, 100), (60, "w", "w", 900, 102), (60, "w", "w", 700, 104)]
    rows += [(60.001 + 30 * beat, "w", f"m{beat}", 10, 105) for beat in range(20)]
    trades = pl.DataFrame(rows, ["time", "buyer", "seller", "size", "price"], orient="row")
    trades = trades.with_columns(time=start + pl.duration(microseconds=pl.col("time") * 10**6))
    (impact,) = segmenter.run(trades, tmp_path, report=False).order_impact.to_dicts()
    assert impact["first_tick"] == 3
    assert (impact["log_return"], impact["return_50"]) == pytest.approx([math.log(1.05)] * 2)
    order = Answers(Stored.open(tmp_path)).view(Query(order=impact["id"]))["order"]
    assert (order["price_before"], order["cost"]) == (100, pytest.approx(500))
