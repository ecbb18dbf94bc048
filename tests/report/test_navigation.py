"""Moving about the explorer: history, filters, failures, and what its figures are of."""

import re
import subprocess
from urllib.parse import parse_qs, urlsplit

import polars as pl
import pytest
from browsing import bars, cells, click, exploring, report_of, settled

import segmenter
from helpers import command, running


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    trades = segmenter.simulate_market(2, 12, 20_000, 12, seed=7, engines=True)[0]
    trades = trades.with_columns(pl.col("buyer", "seller").str.replace("^M0?", ""))
    saves = pl.int_range(pl.len()) % 5 == 0
    trades = trades.with_columns(buyer=pl.when(saves).then(pl.lit("4")).otherwise("buyer"))
    segmenter.run(trades, folder := tmp_path_factory.mktemp("navigation"), methods="local")
    return folder


@pytest.fixture(scope="module")
def address(result):
    with exploring(result) as served:
        yield served


def link(page):
    return {key: value for key, (value,) in parse_qs(urlsplit(settled(page).url).query).items()}


@pytest.mark.parametrize("width", [1280, 390])
def test_it_opens_on_the_brief_whose_items_lead_to_their_evidence(
    open_page, address, result, width
):
    results, page = segmenter.open_results(result), open_page(address, width=width)
    assert results.brief()["text"][0] in page.inner_text("#brief li")
    page.select_option("#brief-day", "2024-01-15")
    assert results.brief("2024-01-15")["text"][0] in settled(page).inner_text("#brief li")
    assert page.evaluate("document.documentElement.scrollWidth") == width
    campaign = link(click(page, "#brief a:text-is('the campaign')"))
    assert page.inner_text("#title").endswith(f"from {campaign['campaign']}")
    assert page.locator("#counterparties tbody tr").count() == 5


def test_an_order_links_to_its_campaign_and_its_chart_zooms(open_page, address, result):
    orders = segmenter.open_results(result).orders
    order = orders.filter(pl.col("q") <= 0.1, member="4", side="buy").sort("first_time")["id"][1]
    assert "campaign" in link(
        click(open_page(address, f"?order={order}"), "#trail a:text('campaign')")
    )
    clock = orders.filter(pl.col("step") > 0, pl.col("sized_slices") > 0).row(0, named=True)
    page = open_page(address, f"?order={clock['id']}")
    assert all(words in page.text_content("#chart") for words in ("wait (s)", "slice size"))
    assert f"{clock['first_time']:%T}" in page.inner_text("#order-meanwhile")
    dots = page.locator("#chart .mark-symbol.role-mark path")
    before = dots.count()
    assert 0 < (click(page, "#zoom-in") and dots.count()) < before


def test_back_visits_each_filter_and_finds_its_place(open_page, address):
    page = open_page(address)
    for kind in ("flow", "clockwork"):
        page.select_option("[name=kind]", kind)
    settled(page).locator("#orders").scroll_into_view_if_needed()
    row = page.locator("#orders td.first_time a").first
    row.scroll_into_view_if_needed()
    place = page.evaluate("scrollY")
    row.click()
    settled(page).go_back()
    page.wait_for_function(f"Math.abs(scrollY - {place}) < 2")
    page.go_back()
    assert link(page) == {"kind": "flow"}


def test_erased_and_invalid_values_and_clearing(open_page, address):
    page = open_page(address, "?since=2024-01-05&side=buy")
    page.focus("[name=since]")
    page.keyboard.press("Backspace")
    assert link(page) == {"side": "buy"}
    page.fill("[name=max_q]", "7")
    assert page.inner_text("#hint").startswith("Largest q: ")
    assert link(click(page, "#clear")) == {}


def test_a_failed_request_leaves_no_old_rows_and_next_stops_at_the_end(open_page, address):
    page = open_page(address, "?since=2024-01-05")
    page.fill("[name=until]", "2024-01-03")
    assert "Swap the dates" in settled(page).inner_text("#problem")
    assert not page.is_visible("#orders")
    assert cells(open_page(address, "?offset=99990"), "value")


def test_counts_have_the_scope_of_the_filters(open_page, address, result):
    page = open_page(address, "?side=sell&since=2024-01-10")
    total = int(re.search(r"of (\d+)", page.inner_text("#orders-count"))[1])
    assert sum(map(int, page.locator("#kinds td.rows").all_inner_texts())) == total
    page = open_page(address, "?symbol=SIM1&since=2024-01-10")
    count = page.locator("#names small").first.inner_text()
    assert f"of {count} likely order" in click(page, "#names a").inner_text("#orders-count")
    trades = segmenter.open_results(result).trades("SIM1").filter(buyer="4", seller="4")
    totals = open_page(address, "?symbol=SIM1&member=4").inner_text("#totals")
    assert f"{trades['size'].sum():,.0f}\nshares more crossed" in totals


def test_each_empty_answer_says_why_and_a_search_offers_members(open_page, address):
    causes = {
        "?member=nobody": "no member of this name",
        "?search=nothing": "matches the search",
        "?since=2024-01-06&until=2024-01-06": "within these dates",
    }
    for query, words in causes.items():
        assert words in open_page(address, query).inner_text("#flows-note")
    assert link(click(open_page(address, "?search=4"), "#places a")) == {"member": "4"}
    members = cells(open_page(address, "?sort=member&ascending=true&kind=flow&offset=45"), "member")
    assert 1 <= int(members[0]) <= int(members[-1]) < 10


def test_a_drag_along_a_bar_zooms_and_later_moves_the_day(open_page, address):
    page = open_page(address, "?symbol=SIM1&since=2024-01-05&until=2024-01-05&rows=all")
    assert link(click(page, "#later"))["since"] == "2024-01-08"
    bars(page).first.scroll_into_view_if_needed()
    box = max((bar.bounding_box() for bar in bars(page).all()), key=lambda box: box["width"])
    left = max(box["x"], 300)
    page.mouse.move(left + 5, box["y"] + 3)
    page.mouse.down()
    page.mouse.move(left + 40, box["y"] + 3, steps=3)
    page.mouse.up()
    assert ("first" in link(page), "order" in link(page)) == (True, False)


def test_the_report_says_at_the_click_what_it_lacks(open_page, result):
    page = open_page(report_of(result), "?offset=30&rows=flows")
    assert page.locator("#brief li").count() == segmenter.open_results(result).brief().height > 1
    assert "no page for that" in click(page, "#orders td.q").inner_text("#hint")


def test_sigterm_stops_the_explorer(result):
    line = command("explore", result, "--port", 0, "--no-browser")
    with running(line, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        server.terminate()
        assert server.wait(20) == 0
