"""Patches are a stage of their own, which a run may leave out."""

import json

import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import assert_same_tables

HOW = "because of --no-patches. Run again without it"


@pytest.fixture(scope="module")
def out(market, tmp_path_factory):
    segmenter.run(market, folder := tmp_path_factory.mktemp("no-patches"), patches=False)
    return folder


def test_all_else_is_as_with_them(out, reference):
    results = segmenter.open_results(out)
    for table in ("orders", "order_fills", "order_impact", "campaigns"):
        assert_frame_equal(getattr(results, table), getattr(reference, table), check_exact=True)
    assert_frame_equal(results.brief(), reference.brief())
    assert "local" not in results.study()["rows"]
    assert results.plot_member("SIM1", "M01").to_dict()["datasets"]["orders"]
    assert not (out / "patches").exists()


def test_what_needs_them_says_how_to_get_them(cli, out):
    results = segmenter.open_results(out)
    asks = [lambda: results.patches, lambda: results.summary, results.fit_impact, results.plot_n]
    for ask in [*asks, results.plot_f_mo, lambda: results.plot_member("SIM1", "M01", "local")]:
        with pytest.raises(segmenter.InputError, match=HOW):
            ask()
    page = (out / "report.html").read_text("utf-8")
    for text in (repr(results), results._repr_html_(), page, cli("export", out).err):
        assert HOW in " ".join(text.split())


def test_a_later_run_adds_them_and_takes_them_away(cli, days, tmp_path, reference):
    def run(*flags):
        return json.loads(cli("run", days, "--out", out, "--no-report", "--json", *flags).out)

    out = tmp_path / "out"
    assert run("--no-patches", "--no-orders")["summary"] == []
    assert cli("brief", out).status == 0
    assert run()["files_parsed"] == 0
    assert_same_tables(segmenter.open_results(out), reference)
    assert (run("--no-patches")["changes"], (out / "patches").exists()) == ({}, False)
    assert run("--no-patches")["symbols_segmented"] == 0
