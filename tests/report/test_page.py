"""report.html in a real Chromium."""

import shutil
from urllib.parse import urlencode

import polars as pl
import pytest
from browsing import HOSTILE, axis_text, bars, cells, click, figures, report_of, settled
from playwright.sync_api import expect

import segmenter
from helpers import ROOT


@pytest.mark.parametrize("width", [1280, 390])
def test_the_answer_comes_first_and_every_chart_fits(open_page, out, width):
    page = open_page(report_of(out), width=width)
    listed = segmenter.open_results(out).listed(min_confidence=0.5)
    assert page.locator(".tiles strong").first.inner_text() == f"{listed.height:,}"
    assert figures(page, "value") == pytest.approx(
        listed["value"].top_k(15).sort().reverse(), abs=1
    )
    headings = page.locator("h2:visible").all_inner_texts()
    assert headings[0].startswith("Brief for ")
    assert headings[1:3] == ["Largest buyers and sellers", "Likely orders by value"]
    assert headings[-1] == "The paper's tables and figures"
    for cell in ("confidence", "first_time a"):
        box = page.locator(f"#orders td.{cell}").first.bounding_box()
        assert box["x"] + box["width"] <= width
    assert "one liquid stock" in page.inner_text("main")
    assert "SIM1" in page.inner_text("[aria-label$='by symbol']")
    assert page.locator("[data-figure]").count() == 7
    for chart in page.locator("[data-figure]").all():
        assert chart.locator("svg .role-mark :is(path, line)").count() >= 2
        assert chart.locator("svg").bounding_box()["width"] <= width
    assert page.evaluate("document.documentElement.scrollWidth") == width
    click(page, "#orders td.symbol a")
    assert 0 < bars(page).count() < bars(click(page, "#group-all")).count()
    assert page.locator("#chart svg").bounding_box()["width"] <= width


def test_orders_are_filtered_and_sorted(open_page, out):
    page = open_page(report_of(out), "?rows=all")
    for descending in (True, False):
        volumes = figures(click(page, "#sort-volume"), "volume")
        assert volumes == sorted(volumes, reverse=descending)
    page.select_option("[name=side]", "sell")
    page.fill("[name=search]", "sim1 m04")
    chosen = segmenter.open_results(out).orders.filter(
        pl.col("q") <= 0.1, symbol="SIM1", member="M04", side="sell"
    )
    assert 0 < chosen.height < 15
    assert sorted(figures(page, "n")) == sorted(chosen["n"])


def test_a_bar_answers_and_a_members_axis_has_dates_or_ticks(open_page, out):
    page = open_page(report_of(out), "?symbol=SIM1")
    bar = bars(page).last
    bar.hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("fills")
    assert "thinned" in page.inner_text("#chart-note")
    bar.click(force=True)
    if "order=" in settled(page).url:
        click(page, "#trail a:text('at that time')")
    else:
        assert "no page for that" in page.inner_text("#hint")
        click(page, "#orders td.member a")
        click(page, "#zoom-in")
    assert settled(page).inner_text("#title").startswith("Member ")
    near = axis_text(page)
    assert "Jan 2024" in near
    assert axis_text(click(page, "#zoom-reset")) != near
    for lane in ("orders", "local", "composite", "optimal"):
        assert lane in page.text_content("#chart")
    assert "Jan 2024" not in axis_text(click(page, "#ticks"))
    assert "tick" in axis_text(page)


def test_names_stay_text_and_any_member_can_be_included(cli, open_page, out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "copy", symlinks=True)
    assert cli("report", copy, "--include", HOSTILE[0], HOSTILE[0]).status == 0
    page = open_page(report_of(copy), "?" + urlencode({"symbol": HOSTILE[0], "member": HOSTILE[0]}))
    assert page.inner_text("#title") == f"Member {HOSTILE[0]} in {HOSTILE[0]}"
    assert page.locator("#chart svg").count() == 1
    assert page.locator("b").count() == 0
    assert "was not studied" in cli("report", copy, "--include", "SIM1", "nobody").err


def test_new_and_open_orders_stand_out_after_a_rerun(open_page, days, tmp_path):
    files = sorted(days.iterdir())
    segmenter.run(files[:2], tmp_path / "out", report=False)
    results = segmenter.run(files, tmp_path / "out")
    page = open_page(report_of(tmp_path / "out"), "?status=new")
    new = results.order_changes.filter(change="new")
    assert f"of {new.height} rows" in page.inner_text("#orders-count")
    assert 0 < page.locator("tr.new .badge.new").count() == len(cells(page, "n"))
    page.select_option("[name=status]", "open")
    still_open = results.orders.filter("open", pl.col("q") <= 0.1).height
    assert 0 < min(still_open, 15) == settled(page).locator("#orders .badge.open").count()


def test_a_result_of_format_version_1(cli, open_page, tmp_path):
    copy = shutil.copytree(ROOT / "tests/stored/v1", tmp_path / "v1")
    assert cli("report", copy).status == 0
    page = open_page(report_of(copy))
    assert "an earlier release made it" in page.inner_text("main")
    click(click(page, "#names a"), "#names a")
    assert "composite" in page.text_content("#chart")


def test_a_result_without_orders(open_page, market, tmp_path):
    segmenter.run(market, tmp_path, orders=False)
    page = open_page(report_of(tmp_path))
    assert "because of --no-orders" in page.inner_text("main")
    assert not page.is_visible("#orders")
    assert "price" in click(page, "#names a").text_content("#chart")


def test_a_result_without_patches(open_page, market, tmp_path):
    segmenter.run(market, tmp_path, patches=False)
    page = open_page(report_of(tmp_path))
    assert "because of --no-patches" in page.inner_text("main")
    chart = click(click(page, "#names a"), "#names a").text_content("#chart")
    assert ("inventory" in chart, "composite" in chart) == (True, False)


def test_a_tape_with_no_times_or_prices_and_long_names(open_page, market, tmp_path):
    trades = market.select(
        pl.col("symbol").str.pad_start(77, "7"), pl.col("buyer", "seller").str.zfill(42), "size"
    )
    segmenter.run(trades, tmp_path)
    page = open_page(report_of(tmp_path), "?rows=all", width=390)
    assert figures(page, "volume") == sorted(figures(page, "volume"), reverse=True)
    for _ in ("symbol", "member"):
        assert "tick" in axis_text(click(page, "#names a"))
        assert "price" not in page.text_content("#chart")
        assert page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.mark.parametrize("seller", ["b", "a"])
def test_a_tape_of_one_trade(open_page, tmp_path, seller):
    segmenter.run(pl.DataFrame({"buyer": ["a"], "seller": [seller], "size": [1]}), tmp_path)
    page = open_page(report_of(tmp_path))
    for sentence in ("no directed patch", "names no aggressor", "nothing is fitted"):
        assert sentence in page.inner_text("main")
    assert "1 trade among" in click(page, "#names a").inner_text("#facts")
    assert not page.is_visible("#problem")
