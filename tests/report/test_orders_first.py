"""Lists open on the likely orders, and each page shows what it says that it does."""

import io
import re

import numpy as np
import polars as pl
import pytest
from browsing import cells, click, exploring, figures, report_of, settled

import segmenter
from segmenter.report.views.query import Query
from segmenter.report.web import embedded
from segmenter.report.web.answers import Answers
from segmenter.report.web.page import report_html
from segmenter.store.stored import Stored


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Its symbols are NBL and NBLD82, and one member of a wallet's name saves in both."""
    trades = segmenter.simulate_market(2, 12, 20_000, 12, seed=7, engines=True)[0]
    trades = trades.with_columns(
        pl.col("buyer", "seller").str.replace("^M0?", "").replace("3", "0x" + "ab" * 20),
        pl.col("symbol").replace({"SIM1": "NBL", "SIM2": "NBLD82"}),
        pl.col("size") * 10**5,
    )
    segmenter.run(trades, folder := tmp_path_factory.mktemp("first"), methods="local")
    return folder


@pytest.fixture(scope="module")
def results(result):
    return segmenter.open_results(result)


@pytest.fixture(scope="module")
def address(result):
    with exploring(result) as served:
        yield served


def test_the_list_opens_on_likely_orders_and_flows_are_apart(open_page, address, results):
    page, likely = open_page(address), results.listed(min_confidence=0.5).sort(-pl.col("value"))
    assert figures(page, "value") == pytest.approx(likely["value"].head(15), abs=1)
    assert figures(page, "confidence") == pytest.approx(likely["confidence"].head(15), abs=0.01)
    flows = results.listed(kinds="flow").height
    assert f"of {flows} one-sided flows" in click(page, "#group-flows").inner_text("#orders-count")
    page.fill("[name=min_confidence]", "0.99")
    sure = results.listed(min_confidence=0.99).height
    assert f"of {sure} orders" in settled(page).inner_text("#orders-count")


def test_with_few_likely_orders_the_page_leads_on_to_the_flows(open_page, address):
    page = open_page(address, "?symbol=NBL&member=1")
    assert "with a confidence of 0.5 or more here" in page.inner_text("#few-orders")
    assert set(cells(click(page, "#few-orders :text('one-sided flows')"), "kind")) == {"flow"}


@pytest.mark.parametrize("query", ["?kind=flow", "?symbol=NBL&side=sell", "?min_confidence=0.8"])
def test_a_link_to_a_filtered_list_opens_on_that_list(open_page, address, query):
    page = open_page(address, query)
    assert page.evaluate("scrollY") > 0
    assert -1 <= page.locator("#orders-title").bounding_box()["y"] < 450


def test_the_search_is_at_the_top_and_finds_ids_and_members(open_page, address, results):
    page, flow = open_page(address), results.listed(kinds="flow")["id"][0]
    assert page.locator("#search").bounding_box()["y"] < 60
    page.fill("#search", flow)
    assert cells(page, "kind") == ["flow"]
    assert page.inner_text("#orders-count") == "1–1 of 1 one-sided flow."
    assert not page.is_visible("#few-orders")
    assert click(page, "#places a").inner_text("#order-id") == flow
    page.fill("#search", "member 4")
    assert click(settled(page), "#places a").inner_text("#title") == "Member 4 in all symbols"


def test_a_members_figures_cover_what_they_say(open_page, address, results):
    page = open_page(address, "?member=4&search=nbl")
    assert f"{results.flows('NBL', 4)['buy_value'][0]:,.0f}" in page.inner_text("#totals")
    assert "cover its trades in NBL over" in page.inner_text("#coverage")
    page.fill("#search", "5")
    assert f"{results.flows(members=4)['buy_value'].sum():,.0f}" in settled(page).inner_text(
        "#totals"
    )
    assert click(page, "#flows td.symbol a").inner_text("#title").startswith("Member 4 in NBL")
    assert page.locator("#counterparties td.member").all_inner_texts() == ["5"]


@pytest.mark.parametrize("button", ["#earlier", "#zoom-out"])
def test_the_leaders_are_those_of_the_days_shown(open_page, address, results, button):
    page = click(open_page(address, "?symbol=NBL&since=2024-01-15"), button)
    since, until = (page.input_value(f"[name={end}]") for end in ("since", "until"))
    top = results.flows("NBL", since=since, until=until).top_k(1, by="net_volume")
    assert (
        page.locator("#flows td.net_volume").first.inner_text() == f"+{top['net_volume'][0]:,.0f}"
    )
    days = results.trades("NBL")["time"].dt.date().cast(pl.String)
    within = ((days >= since) & (days <= until)).sum()
    assert page.inner_text("#facts").startswith(f"{within:,} trades")
    assert since < "2024-01-15"


def test_in_a_stretch_of_ticks_the_figures_are_of_just_those_trades(open_page, address, results):
    page, trades = open_page(address, "?symbol=NBL&first=1000&last=1400"), results.trades("NBL")
    member = page.locator("#flows td.member").first.inner_text()
    bought, sold = (
        trades[1000:1401].filter(pl.col(role) == member)["size"].sum()
        for role in ("buyer", "seller")
    )
    assert page.locator("#flows td.net_volume").first.inner_text() == f"+{bought - sold:,.0f}"
    assert page.inner_text("#flows-title").endswith("in the stretch shown")
    page = open_page(address, "?symbol=NBL&first=1000&last=1400&member=1")
    bought = trades[1000:1401].filter(pl.col("seller") != "1", buyer="1")["size"].sum()
    assert f"{bought:,.0f}" in page.inner_text("#totals")


@pytest.mark.parametrize("view", ["", "&symbol=NBL", "&symbol=NBL&trades=true"])
def test_large_totals_and_long_names_fit_a_phone(open_page, address, view):
    page = open_page(address, f"?member=0x{'ab' * 20}{view}", width=390)
    lines = page.locator(".tiles:visible strong > *").evaluate_all(
        "figures => figures.map(figure => figure.getClientRects().length)"
    )
    assert set(lines) == {1}
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_trades_without_prices_or_dates(open_page, market, tmp_path):
    segmenter.run(market.drop("time", "price"), tmp_path, report=False, methods="local")
    bought = market.filter(symbol="SIM1", buyer="M01", seller="M02")
    with exploring(tmp_path) as served:
        page = open_page(served, "?trades=true&symbol=SIM1&member=M01&counterparty=M02&side=buy")
        assert f"{bought['size'].sum():,.0f} shares" in page.inner_text("#trades-tiles")
        assert page.locator("#chart .mark-symbol.role-mark path").count() == bought.height
        row = page.locator("#counterparties tr:has-text('M02') td.n")
        assert row.inner_text() == str(bought.height)


def test_campaigns_follow_the_side_and_all_can_be_reached(open_page, market, tmp_path):
    days = [market.with_columns(pl.col("time") + pl.duration(weeks=week)) for week in range(3)]
    tape = pl.concat(days).drop("trade_id")
    tape = pl.concat(tape.with_columns(symbol=pl.col("symbol") + copy) for copy in "abcdef")
    saves = pl.int_range(pl.len()) % 4 == 0
    tape = tape.with_columns(buyer=pl.when(saves).then(pl.lit("saver")).otherwise("buyer"))
    results = segmenter.run(tape, tmp_path, methods="local", top_members=1)
    buys = results.campaigns.filter(side="buy").height
    page = click(open_page(report_of(tmp_path), "?side=buy"), "#next-campaigns")
    assert page.inner_text("#campaigns-note").startswith(f"11–{min(buys, 20)} of {buys} campaigns")
    assert set(page.locator("#campaigns td.side").all_inner_texts()) == {"buy"}


def test_a_list_in_the_report_skips_no_row(open_page, result, results, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "_ORDERS", 8)
    (tmp_path / "report.html").write_bytes(report_html(Stored.open(result)))
    for query, rows in (("", results.listed(min_confidence=0.5)), ("?rows=all", results.listed())):
        page = open_page(report_of(tmp_path), query)
        shown = figures(page, "value")
        largest = rows["value"].sort(descending=True).head(max(len(shown), 8))
        assert shown == pytest.approx(largest.to_list(), abs=1)
        assert "holds only those worth more than" in page.inner_text("#orders-count")


def assert_slices_agree(folder, *rules):
    """In each listed row's sentence, chart and download. Returns how many rows there are."""
    answers = Answers(Stored.open(folder))
    orders = answers.stored.listed().filter(True, *rules).collect()
    for order in orders.iter_rows(named=True):
        view = answers.view(Query(order=order["id"]))
        said = int(re.search(r"in ([\d,]+) slices", view["order"]["evidence"])[1].replace(",", ""))
        saved = pl.read_csv(
            io.BytesIO(answers.fills_file(Query(order=order["id"]))), columns=["slice", "size"]
        )
        sizes, drawn = (
            saved.group_by("slice").agg(pl.sum("size")).sort("slice"),
            view["data"]["sizes"],
        )
        assert drawn["slice"] == sizes["slice"].to_list() == list(range(1, said + 1))
        assert drawn["size"] == pytest.approx(sizes["size"].to_list())
        if order["sized_slices"]:
            (low,), (high,) = view["data"]["stated_sizes"].values()
            heights = np.array(drawn["value"])
            assert ((heights >= low * 0.999999) & (heights <= high * 1.000001)).sum() == order[
                "sized_slices"
            ]
            assert heights.max() <= 2.2001 * max(high, np.quantile(drawn["size"], 0.9))
    return orders.height


def test_the_chart_and_the_download_have_the_slices_of_the_sentence(result):
    assert assert_slices_agree(result, pl.col("symbol") == "NBLD82") > 50


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", ["clockwork", "patterned", "resting"])
def test_the_slices_of_every_listed_order_of_b3(shared, tmp_path, kind):
    segmenter.run(shared / "tapes" / "b3", tmp_path, report=False, methods="local", top_members=1)
    assert assert_slices_agree(tmp_path, pl.col("kind") == kind) > 50


def test_an_order_names_its_members_other_orders(open_page, address, results):
    clocks = results.listed(kinds="clockwork")
    pairs = clocks.join(clocks, ["symbol", "member"]).filter(
        pl.col("first_tick") < pl.col("first_tick_right"),
        pl.col("first_tick_right") < pl.col("last_tick"),
    )
    page = open_page(address, f"?order={pairs['id'][0]}")
    assert "Green marks the beat" in page.inner_text("#chart-note")
    other = pairs["id_right"][0]
    assert click(page, f"#order-others a:text('{other}')").inner_text("#order-id") == other


def test_the_page_draws_the_conclusion_on_impact_that_the_fit_allows(open_page, tmp_path):
    trades = segmenter.simulate_market(6, 400, 300_000, 30, seed=2)[0]
    results = segmenter.run(trades.drop("aggressor"), tmp_path, methods="local", top_members=1)
    fit, text = results.fit_impact("orders"), open_page(report_of(tmp_path)).inner_text("main")
    verdict = "It agrees with" if fit.low <= 0.5 <= fit.high else "It departs from"
    assert fit.low > 0
    assert f"Clear orders: {verdict} the square-root law" in text
