"""A result in each released format, written from a simulated market. Never regenerate one."""

import shutil

import polars as pl
import pytest

import segmenter
from helpers import ROOT, assert_same_tables
from segmenter.store.manifest import FORMAT_VERSION


@pytest.fixture(params=[*range(1, FORMAT_VERSION + 1), "5-parts"])
def stored(request, tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / f"v{request.param}", tmp_path / "out")


def test_it_opens_whole(stored):
    results = segmenter.open_results(stored)
    assert results.manifest["rows"]["kept"] == results.symbols["trades"].sum() == 1200
    for table in ("patches", "comparisons", "summary", "members", "impact", "changes"):
        parts = results.manifest["tables"][table]
        written = pl.read_parquet([stored / part["path"] for part in parts])
        assert written.height
        assert getattr(results, table).select(written.columns).equals(written)


def test_its_report_is_redrawn_from_its_stored_trades(cli, stored):
    assert cli("report", stored).status == 0
    assert "1,200 trades kept" in (stored / "report.html").read_text("utf-8")


def test_the_settled_and_open_parts_of_version_5_read_as_one_table():
    results = segmenter.open_results(ROOT / "tests" / "stored" / "v5-parts")
    assert len({part["cut"] for part in results.manifest["tables"]["order_fills"]}) > 1
    assert results.order_fills["id"].unique(maintain_order=True).equals(results.orders["id"])
    assert results.listed_fills().height == results.listed()["n"].sum() > 0


def test_a_later_run_takes_it_over(stored, market, reference):
    assert_same_tables(segmenter.run(market, stored, report=False), reference)


def test_orders_of_version_1_say_how_to_get_them_and_a_rerun_adds_them(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "stored" / "v1", tmp_path / "out")
    results = segmenter.open_results(out)
    assert "Run the same command" in repr(results)
    for ask in (lambda: results.orders, lambda: results.fit_impact("orders")):
        with pytest.raises(segmenter.InputError, match="Run the same command"):
            ask()
    trades = segmenter.simulate_market(symbols=1, trades=3000)[0]
    assert segmenter.run(trades, out, report=False).orders.height


def test_orders_of_version_2_are_as_written_and_a_rerun_adds_their_fills(cli, tmp_path):
    out = shutil.copytree(ROOT / "tests" / "stored" / "v2", tmp_path / "out")
    results = segmenter.open_results(out)
    for table in ("orders", "order_changes", "order_impact"):
        written = pl.read_parquet(out / "tables" / "*" / table / "*.parquet")
        assert getattr(results, table).equals(written)
    assert cli("export", out, "--table", "orders", "--out", tmp_path / "orders.csv").status == 0
    for ask in (lambda: results.order_fills, lambda: results.fills("any")):
        with pytest.raises(segmenter.InputError, match="Run the same command"):
            ask()
    later = segmenter.run(segmenter.simulate_market(symbols=1, trades=3000)[0], out, report=False)
    assert later.order_fills.height == later.orders["n"].sum() > 0
