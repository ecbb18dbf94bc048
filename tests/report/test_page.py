"""The report in a real Chromium."""

import os
import shutil

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

import segmenter

HOSTILE = "</script><b>x"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def open_page():
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, filter(None, names))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)

        def call(out, width=1280):
            address = (out / "report.html").as_uri()
            page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
            page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("request", lambda r: r.url != address and faults.append(r.url))
            page.goto(address)
            page.wait_for_selector("body[data-ready]")
            return page

        yield call
    assert faults == []


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    trades = segmenter.simulate_market()[0].with_columns(
        pl.col("buyer", "seller").replace("M01", HOSTILE), pl.col("symbol").replace("SIM2", HOSTILE)
    )
    segmenter.run(trades, folder, methods=["local", "composite", "optimal"])
    return folder


def axis_range(page):
    return page.locator("#explorer [aria-label^='X-axis']").last.text_content()


def wait_for_other_range(page, before):
    expect(page.locator("#explorer [aria-label^='X-axis']").last).not_to_have_text(before)
    return axis_range(page)


@pytest.mark.parametrize("width", [1280, 390])
def test_every_chart_is_drawn_and_fits(open_page, out, width):
    page = open_page(out, width)
    assert page.locator(".chart").count() == 6
    for chart in page.locator(".chart").all():
        assert chart.locator("svg .mark-line path").count() >= 2
        assert chart.locator("svg").bounding_box()["width"] <= width
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert "Only the largest are included" in page.inner_text("main")


def test_the_explorers_controls(open_page, out):
    page = open_page(out)
    curve = page.locator("#explorer .mark-line path").first
    for control in ("#member", "#symbol"):
        before = curve.get_attribute("d")
        page.select_option(control, index=1)
        expect(curve).not_to_have_attribute("d", before)
    whole = axis_range(page)
    page.click("#zoom-in")
    half = wait_for_other_range(page, whole)
    page.click("#zoom-reset")
    assert wait_for_other_range(page, half) == whole

    patch = page.locator("#explorer .mark-rect.role-mark path").last
    patch.scroll_into_view_if_needed()
    box = patch.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=2)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("N (trades)")
    page.mouse.wheel(0, -400)
    wait_for_other_range(page, whole)


def test_the_largest_orders_sort_and_lead_to_the_explorer(open_page, out):
    page = open_page(out)
    for descending in (True, False):
        page.click("#orders th >> text=volume")
        cells = page.locator("#orders td:nth-child(8)").all_inner_texts()
        volumes = [float(cell.replace(",", "")) for cell in cells]
        assert volumes == sorted(volumes, reverse=descending)
    whole, link = axis_range(page), page.locator("#orders a").first
    link.click()
    wait_for_other_range(page, whole)
    assert page.locator("#member option:checked").inner_text() == link.inner_text()


def test_names_stay_text_and_any_member_can_be_included(cli, open_page, out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "copy", symlinks=True)
    assert cli("report", copy, "--include", HOSTILE, HOSTILE).status == 0
    page = open_page(copy)
    page.select_option("#symbol", label=HOSTILE)
    page.select_option("#member", label=HOSTILE)
    assert page.locator("b").count() == 0
    assert HOSTILE in page.inner_text("#orders")
    assert "was not studied" in cli("report", copy, "--include", "SIM1", "nobody").err


@pytest.mark.parametrize(("seller", "charts"), [("b", 1), ("a", 0)])
def test_a_result_with_no_directed_patch(open_page, tmp_path, seller, charts):
    segmenter.run(pl.DataFrame({"buyer": ["a"], "seller": [seller], "size": [1]}), tmp_path)
    page = open_page(tmp_path)
    assert page.locator(".chart svg").count() == charts
    for sentence in ("no directed patch", "names no aggressor", "nothing is fitted"):
        assert sentence in page.inner_text("main")
