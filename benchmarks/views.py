"""How soon the explorer's views appear in Chromium, and the server's memory."""

import re
import statistics
import subprocess
import sys
from contextlib import ExitStack
from urllib.parse import urlencode

import polars as pl
import psutil
from playwright.sync_api import sync_playwright

import segmenter
from common import TAPES, run, seconds, table, tenfold
from tests import chromium

FOLLOW = "link => { history.pushState(null, '', link); dispatchEvent(new Event('popstate')) }"


def links(out):
    """The busiest symbols and some others, each with its busiest member, whole and zoomed."""
    results = segmenter.open_results(out)
    symbols = results.symbols.sort("trades", descending=True)
    members = results.members.filter(pl.col("rank") == 1)
    chosen = pl.concat([symbols.head(6), symbols.gather_every(60, offset=30)]).join(
        members, "symbol"
    )
    for symbol, member, trades in chosen.select("symbol", "member", "trades").rows():
        yield {"symbol": symbol}
        yield {"symbol": symbol, "member": member}
        yield {"symbol": symbol, "member": member, "first": trades // 2, "last": trades // 2 + 900}
        yield {"member": member}
        for name in results.orders.filter(symbol=symbol).top_k(1, by="n")["id"]:
            yield {"order": name}
        days = results.trades(symbol)["time"].dt.date()
        yield {"since": days[trades // 9], "until": days[-1]}
        yield {"symbol": symbol, "since": days[trades // 2]}
        yield {"side": "buy", "search": symbol[:1], "sort": "q", "max_q": 1}


def measure(browser, out):
    line = [sys.executable, "-m", "segmenter", "explore", out, "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server, ExitStack() as ending:
        ending.callback(server.terminate)
        address = re.search(r"http://\S+", server.stdout.readline())[0]
        page, process = browser.new_page(), psutil.Process(server.pid)

        def load():
            page.goto(address)
            page.wait_for_selector("body[data-ready]")

        def follow(link):
            page.evaluate(FOLLOW, f"?{urlencode(link)}")
            page.wait_for_function("document.body.dataset.ready")
            assert not page.is_visible("#problem")

        load()
        first = statistics.median(seconds(load) for _ in range(3))
        times, peak = [], 0
        for link in list(links(out)):
            times.append(seconds(lambda link=link: follow(link)))
            peak = max(peak, process.memory_info().rss / 2**30)
    return first, statistics.median(times), max(times), peak


def views(work):
    rows = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium.program(), args=chromium.QUIET
        )
        for name, tapes in {"NEPSE": TAPES / "nepse", "ten times NEPSE": tenfold(work)}.items():
            run(tapes, work / name)
            *times, peak = measure(browser, work / name)
            page = (work / name / "report.html").stat().st_size / 1e6
            rows.append([name, *(f"{x:.2f}" for x in (*times, peak)), f"{page:.1f}"])
    header = ["first page, s", "median view, s", "slowest view, s", "server, GiB", "report, MB"]
    table("The explorer", ["market", *header], rows)
