"""`segmenter explore`: a real server, and a real Chromium."""

import http.client
import json
import socket
from urllib.parse import parse_qs, urlencode, urlsplit

import polars as pl
import psutil
import pytest
from browsing import HOSTILE, axis_text, cells, click, exploring, figures, settled
from playwright.sync_api import expect

import segmenter


@pytest.fixture(scope="module")
def address(out):
    with exploring(out) as address:
        yield address


@pytest.fixture(scope="module")
def listed(out):
    return segmenter.open_results(out).orders.filter(pl.col("q") <= 0.1)


def ask(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        answer = response.status, response.read()
    connection.close()
    return answer


def test_a_quiet_members_order_is_three_clicks_away(open_page, address, out, listed):
    members = segmenter.open_results(out).members.filter(symbol="SIM1")
    listed = listed.filter(pl.col("confidence") >= 0.5)
    quiet = members.join(listed, ["symbol", "member"], "semi").sort("trades")["member"][0]
    page = open_page(address)
    click(page, "#names a[title^='SIM1:']")
    click(page, f"#names a[title^='{quiet}:']")
    click(page, "#orders td.first_time a")
    order = listed.filter(symbol="SIM1", member=quiet).top_k(1, by="value").row(0, named=True)
    assert urlsplit(page.url).query == f"order={order['id']}"
    click(page, "#trail a:text('at that time')")
    link = {key: value for key, (value,) in parse_qs(urlsplit(page.url).query).items()}
    assert (link["symbol"], link["member"]) == ("SIM1", quiet)
    assert int(link["first"]) <= order["first_tick"] < order["last_tick"] <= int(link["last"])
    page.go_back()
    for title in (f"Member {quiet} in SIM1", "SIM1", "Hidden orders"):
        page.go_back()
        expect(page.locator("#title")).to_have_text(title)
        settled(page)


def test_zooming_in_fetches_single_fills(open_page, address):
    dots = "#chart .mark-symbol.role-mark path"
    page = open_page(address, "?symbol=SIM1&member=M04")
    assert page.locator(dots).count() == 0
    for _ in range(3):
        click(page, "#zoom-in")
    link = urlsplit(page.url).query
    fills = json.loads(ask(address, f"/api/view?{link}")[1])["all_fills"]
    assert 0 < fills == page.locator(dots).count()


def test_dragging_zooms_to_the_stretch_dragged(open_page, address):
    page = open_page(address, "?symbol=SIM1&axis=tick&first=1000&last=2000")
    box = page.locator("#chart .mark-group.role-scope > g > path.background").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20, steps=3)
    page.mouse.up()
    link = parse_qs(urlsplit(settled(page).url).query)
    assert [int(link[end][0]) for end in ("first", "last")] == pytest.approx([1250, 1500], abs=4)


def test_it_works_by_keyboard(open_page, address):
    page = open_page(address)

    def press_on(selector):
        for _ in range(200):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                page.keyboard.press("Enter")
                return settled(page)
        pytest.fail(f"Tab does not reach {selector}")

    whole = axis_text(press_on("#orders td.symbol a"))
    assert axis_text(press_on("#zoom-in")) != whole
    assert press_on("#orders td.member a").inner_text("#title").startswith("Member ")


def test_the_selection_downloads_and_names_stay_text(open_page, address, listed):
    page = open_page(address)
    for name in HOSTILE:
        page.goto(f"{address}?{urlencode({'member': name})}")
        assert set(cells(page, "symbol")) <= set(listed["symbol"])
        assert page.inner_text("#title") == f"Member {name} in all symbols"
        page.goto(f"{address}?{urlencode({'member': name, 'symbol': HOSTILE[0]})}")
        assert "inventory" in settled(page).text_content("#chart")
        assert page.locator("b").count() == 0
    member_orders = listed.filter(member="=1+1", side="buy").sort("value", descending=True)
    page.goto(f"{address}?{urlencode({'member': '=1+1', 'rows': 'all'})}")
    settled(page).select_option("[name=side]", "buy")
    assert figures(page, "n") == member_orders["n"].head(15).to_list()
    with page.expect_download() as download:
        page.click("#download")
    saved = pl.read_csv(download.value.path())
    assert saved["first_tick"].to_list() == member_orders["first_tick"].to_list()
    assert set(saved["member"]) == {"'=1+1"}


def test_each_filter_selects_its_rows(address, listed, out):
    day = listed["first_time"].median().date()
    rules = {
        "symbol=SIM1": pl.col("symbol") == "SIM1",
        f"since={day}": pl.col("last_time").dt.date() >= day,
        f"until={day}": pl.col("first_time").dt.date() <= day,
        "kind=flow&side=buy": (pl.col("kind") == "flow") & (pl.col("side") == "buy"),
        "min_value=1000000": pl.col("value") >= 1e6,
        "min_confidence=0.8": pl.col("confidence") >= 0.8,
        "rows=orders": pl.col("kind") != "flow",
        "rows=flows": pl.col("kind") == "flow",
        "max_q=0.01": pl.col("q") <= 0.01,
    }
    for query, rule in rules.items():
        rows = pl.read_csv(ask(address, f"/orders.csv?{query}")[1])
        assert 0 < rows.height == listed.filter(rule).height < listed.height, query
    every = json.loads(ask(address, "/api/orders?max_q=1")[1])["total"]
    assert every == segmenter.open_results(out).orders.height


def test_a_wrong_link_is_explained(open_page, address):
    assert "has no symbol 'NOPE'" in open_page(address, "?symbol=NOPE").inner_text("#problem")
    assert "side" in open_page(address, "?side=up").inner_text("#problem")


def test_the_server_gives_away_nothing_else(address):
    assert ask(address, "/")[0] == 200
    assert ask(address, "/api/orders", Host="elsewhere.example")[0] == 403
    assert ask(address, "/", "POST")[0] == ask(address, "/", "DELETE")[0] == 405
    for path in ("/manifest.json", "/../manifest.json", "/%2e%2e/x", "/report.html", "/api/"):
        assert ask(address, path)[0] == 404
    port = urlsplit(address).port
    listening = [
        connection.laddr.ip
        for child in psutil.Process().children()
        for connection in child.net_connections()
        if connection.status == "LISTEN" and connection.laddr.port == port
    ]
    assert listening == ["127.0.0.1"]


def test_a_run_while_it_is_open_gives_the_new_result(open_page, days, tmp_path):
    files, out = sorted(days.iterdir()), tmp_path / "out"
    segmenter.run(files[:2], out, report=False)
    with exploring(out) as address:
        page = open_page(address)
        trades = segmenter.run(files, out, report=False).symbols.filter(symbol="SIM1")["trades"][0]
        page.click("#names a[title^='SIM1:']")
        expect(page.locator("#facts")).to_contain_text(f"{trades:,} trades")
        settled(page)


def test_a_busy_port_and_a_folder_with_no_result(cli, out, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"{port} is in use" in cli("explore", out, "--port", port, "--no-browser").err
    assert "no complete result" in cli("explore", tmp_path, "--no-browser").err
