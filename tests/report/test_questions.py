"""An analyst's questions, each answered within three actions from the first page."""

import http.client
import http.server
import re
from urllib.parse import urlsplit

import polars as pl
import pytest
from browsing import bars, cells, click, exploring, figures, report_of, settled
from playwright.sync_api import expect

import segmenter
from helpers import serving


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The result of a second night, on a market whose brokers have numbers."""
    folder = tmp_path_factory.mktemp("nights")
    trades = segmenter.simulate_market(2, 45, 30_000, 5, seed=7, agents=True)[0]
    trades = trades.with_columns(pl.col("buyer", "seller").str.replace("^M0?", ""))
    day = pl.col("time").dt.date()
    segmenter.run(trades.filter(day < day.max()), folder, report=False, methods="local")
    segmenter.run(trades, folder, methods="local")
    return folder


@pytest.fixture(scope="module")
def results(nights):
    return segmenter.open_results(nights)


@pytest.fixture(scope="module")
def address(nights):
    with exploring(nights, "--allow-host", "Hub.Example.org") as address:
        yield address


def first_flow(page):
    return settled(page).locator("#flows tbody tr").first.locator("td").all_inner_texts()


def who_bought(page, symbol, since):
    page.fill("[name=since]", since)
    return first_flow(click(settled(page), f"#names a[title^='{symbol}:']"))


def most_bought(page, day):
    for end in ("since", "until"):
        page.fill(f"[name={end}]", day)
    return first_flow(page)


def test_who_bought_a_symbol_since_a_date(open_page, address, results):
    top = results.flows("SIM1", since="2024-01-05").top_k(1, by="net_volume").row(0, named=True)
    page = open_page(address)
    assert who_bought(page, "SIM1", "2024-01-05")[:2] == [
        top["member"],
        f"+{top['net_volume']:,.0f}",
    ]
    assert "3 Jan" not in page.text_content("#chart")
    largest = results.orders.filter(pl.col("q") <= 0.1, symbol="SIM1")["id"]
    click(page, "#group-all")
    since = pl.col("time") >= pl.date(2024, 1, 5)
    ticks = results.order_fills.filter(pl.col("id").is_in(largest.implode()))
    within = ticks.join(results.trades("SIM1").filter(since), "tick").group_by("id")
    values = within.agg(value=pl.col("size").dot("price"))["value"].sort(descending=True)
    assert figures(page, "value") == pytest.approx(values.head(15), abs=1)


def test_what_was_bought_most_on_a_day(open_page, address, results):
    top = results.flows(since="2024-01-04", until="2024-01-04").row(0, named=True)
    assert most_bought(open_page(address), "2024-01-04")[:2] == [top["symbol"], top["member"]]


@pytest.mark.exhaustive
def test_both_questions_on_nepse(open_page, shared, tmp_path):
    tapes = sorted((shared / "tapes" / "nepse").iterdir())[-12:]
    segmenter.run(tapes, tmp_path, report=False, methods="local", top_members=1)
    with exploring(tmp_path) as address:
        assert who_bought(open_page(address), "HRL", "2024-07-04")[:2] == ["49", "+42,035"]
        assert most_bought(open_page(address), "2024-07-17")[::3][:2] == ["CHCL", "+62,968,023"]


@pytest.mark.parametrize("width", [1280, 390])
def test_why_believe_an_order_and_what_did_it_cost(open_page, address, results, width):
    order = results.orders.filter(kind="clockwork").top_k(1, by="value").row(0, named=True)
    fills, page = results.fills(order["id"]), open_page(address, width=width)
    page.select_option("[name=kind]", "clockwork")
    text = click(settled(page), "#orders td.q").inner_text("main")
    assert f"Of these, {order['beats']} keep a beat" in text
    before = results.trades(order["symbol"])["price"][order["first_tick"] - 1]
    cost = (order["vwap"] / before - 1) * (1e4 if order["side"] == "buy" else -1e4)
    shown = re.search(r"(\S+) bp\s+cost", text)[1].replace("−", "-")
    assert float(shown) == pytest.approx(cost, rel=0.01, abs=0.1)
    most = fills.group_by("counterparty").agg(pl.sum("size")).top_k(1, by="size")["size"][0]
    assert page.locator("#counterparties td.volume").first.inner_text() == f"{most:,.0f}"
    layers = page.locator("#chart .mark-symbol.role-mark").all()
    assert order["n"] in [layer.locator("path").count() for layer in layers]
    assert page.evaluate("document.documentElement.scrollWidth") == width
    with page.expect_download() as download:
        page.click("#download-fills")
    assert pl.read_csv(download.value.path())["tick"].equals(fills["tick"])


@pytest.mark.parametrize("change", ["new", "grown", "finished", "gone"])
@pytest.mark.parametrize("chips", ["#changes", "#flow-changes"])
def test_what_changed_last_night(open_page, address, results, change, chips):
    is_in_group = (pl.col("kind") == "flow") == (chips == "#flow-changes")
    rows = results.order_changes.filter(is_in_group, change=change).sort("value", descending=True)
    page = click(open_page(address), f"{chips} a:text-is('{rows.height} {change}')")
    added = {"new": rows["volume"], "gone": rows["volume"]}.get(
        change, rows["volume"] - rows["earlier_volume"]
    )
    assert figures(page, "added") == added.abs().head(15).to_list()


def test_a_members_totals_positions_and_kinds(open_page, address, results):
    page = open_page(address, "?rows=all")
    page.fill("[name=search]", "member 4")
    assert set(cells(page, "member")) == {"4"}
    flows = results.flows(members=4)
    click(page, "#orders td.member a")
    text = click(page, "#trail a:text('all symbols')").inner_text("#totals")
    assert f"{flows['buy_value'].sum():,.0f}" in text
    assert page.locator("#flows td.symbol").all_inner_texts() == flows["symbol"].to_list()
    listed = results.orders.filter(pl.col("q") <= 0.1, member="4", kind="flow").height
    assert set(cells(click(page, f"#member-kinds a:text('{listed} flow')"), "kind")) == {"flow"}


def test_a_short_bar_inside_a_long_one_can_be_picked(open_page, address, results):
    page = open_page(address, "?symbol=SIM1&axis=tick&max_q=1")
    widths = bars(page).evaluate_all(
        "bars => bars.map(bar => bar.__data__.datum.tick_end - bar.__data__.datum.tick)"
    )
    assert widths == sorted(widths, reverse=True)
    name = bars(page).last.evaluate("bar => bar.__data__.datum.id")
    bars(page).last.click(force=True)
    expect(page.locator("#order-id")).to_have_text(name)


def test_the_report_has_its_largest_orders_pages_and_downloads(open_page, out):
    results, page = segmenter.open_results(out), open_page(report_of(out))
    name = results.listed(min_confidence=0.5).top_k(1, by="value")["id"][0]
    assert click(page, "#orders td.first_time a").inner_text("#order-id") == name
    with page.expect_download() as download:
        page.click("#download-fills")
    saved = pl.read_csv(download.value.path())
    assert saved["tick", "slice"].rows() == results.fills(name)["tick", "slice"].rows()
    page = open_page(report_of(out), "?search==1%2B1&rows=all")
    with page.expect_download() as download:
        page.click("#download")
    assert set(pl.read_csv(download.value.path())["member"]) == {"'=1+1"}


def test_behind_a_proxy_with_a_prefix(open_page, address):
    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            connection = http.client.HTTPConnection(urlsplit(address).netloc)
            path = (
                self.path.removeprefix("/user/a/proxy") if self.path.startswith("/user") else "/no"
            )
            connection.request("GET", path, headers={"Host": "hub.example.org:443"})
            with connection.getresponse() as answer:
                self.send_response(answer.status)
                self.send_header("Content-Type", answer.headers["Content-Type"])
                self.end_headers()
                self.wfile.write(answer.read())
            connection.close()

        def log_message(self, *_):
            pass

    with serving(Proxy) as proxy:
        page = click(open_page(f"{proxy}/user/a/proxy/"), "#orders td.first_time a")
        assert "Kind:" in page.inner_text("#order-evidence")
        assert page.get_attribute("#download-fills", "href").startswith("fills.csv")
