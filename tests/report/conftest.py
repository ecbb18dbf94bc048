import os

import polars as pl
import pytest
from browsing import HOSTILE, settled
from planted_reasons import market_with_every_reason
from playwright.sync_api import sync_playwright

import chromium
import segmenter


@pytest.fixture(scope="module")
def browser():
    program = chromium.program()
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=chromium.QUIET)


@pytest.fixture
def open_page(browser):
    """Any console message, and any request to another place, fails the test."""
    faults, pages = [], []

    def call(address, query="", width=1280):
        size = {"width": width, "height": 900}
        pages.append(page := browser.new_page(viewport=size, offline=address.startswith("file")))
        page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
        page.goto(address + query)
        return settled(page)

    yield call
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture(scope="session")
def out(tmp_path_factory):
    """A result in which a symbol and three members have hostile names."""
    folder = tmp_path_factory.mktemp("report")
    trades = segmenter.simulate_market(3, 25, 60_000, 10, engines=True)[0].with_columns(
        pl.col("buyer", "seller").replace(["M01", "M02", "M03"], HOSTILE),
        pl.col("symbol").replace("SIM2", HOSTILE[0]),
    )
    segmenter.run(trades, folder, methods=["local", "composite", "optimal"])
    return folder


@pytest.fixture(scope="session")
def reasons_tape():
    return market_with_every_reason()


@pytest.fixture(scope="session")
def reasons_out(reasons_tape, tmp_path_factory):
    """A result whose last day's brief has every reason."""
    segmenter.run(reasons_tape, folder := tmp_path_factory.mktemp("reasons"), methods="local")
    return folder
