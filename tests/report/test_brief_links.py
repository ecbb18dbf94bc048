"""Every link of a brief is followed in a real Chromium, and must show the item's own figures."""

import re
from urllib.parse import parse_qsl, urlsplit

import polars as pl
import pytest
from browsing import click, exploring, report_of, settled

import segmenter

AMOUNT = r"([\d,.]+(?: \w+illion)?(?: \([\d,.]+(?: \w+illion)? \w+\))?)"
SHARE, PRICE = r"((?:under )?[\d.]+%)", r"([\d,.]*\d)"
LARGE = rf"it \w+ {AMOUNT}(?: shares)? net, which is {SHARE} .*? were at {PRICE} on"
CAMPAIGN = rf"it has \w+ {AMOUNT}(?: shares)? net, adding on \d+ days\. Its \w+ were at {PRICE} on"
# By the words of a link, the sentence of its item whose figures its page must have.
SENTENCES = {
    "its trades that day": LARGE,
    "the campaign.*": CAMPAIGN,
    "its crosses": rf"both sides of {AMOUNT}, {SHARE}",
    r"its (?:purchases from|sales to) (\S+)": (
        rf"It \w+ {AMOUNT} \w+ member OTHER in ([\d,]+ trades)\. That is {SHARE} .*? made {SHARE}"
    ),
    r"its trades with (\S+)": (
        rf"bought {AMOUNT} from member OTHER, and sold {AMOUNT} back to it\. "
        rf"That is {SHARE} .*? the two traded {AMOUNT}"
    ),
    "its closing trades": r"last trade on (\d+) of the last (\d+) days",
    "the basket's fills here": rf"It \w+ {AMOUNT} in an order",
}
# As Back would go to a link. Loading the page anew for each of some hundred links is slow.
FOLLOW = "link => {history.pushState(null, '', link); dispatchEvent(new PopStateEvent('popstate'))}"


def flat(text):
    return " ".join(text.split())


def stated_figures(words, text):
    """Each way to read them. An item may have two sentences of one form, one for each side."""
    for link_words, sentence in SENTENCES.items():
        if match := re.fullmatch(link_words, words):
            pattern = sentence.replace("OTHER", re.escape(match[1])) if match.groups() else sentence
            readings = [found.groups() for found in re.finditer(pattern, text)]
            assert readings, f"{words}: {text}"
            return readings
    return [()]


def follow_every_link(page):
    """Returns the words of the links. Each must open a page that repeats the item."""
    links = page.locator("#brief a").evaluate_all(
        "links => links.map(a => [a.text, a.search, a.closest('li').querySelector('p').innerText])"
    )
    for words, query, text in links:
        page.evaluate(FOLLOW, query)
        assert not settled(page).is_visible("#problem"), f"{query}: {page.inner_text('#problem')}"
        assert text in page.inner_text("#from-brief")
        # The tiles are worked out from the trades, and not from what the brief has stored.
        tiles = flat(" ".join(page.locator(".tiles:visible").all_inner_texts()))
        readings = stated_figures(words, text)
        assert any(all(figure in tiles for figure in one) for one in readings), (query, text, tiles)
        if "trades=" in query:
            assert page.locator("#trades tbody tr").count() > 0
            assert page.locator("#chart .mark-symbol.role-mark path").count() > 0
    return {words for words, _, _ in links}


@pytest.fixture(scope="module")
def address(reasons_out):
    with exploring(reasons_out) as served:
        yield served


def keys_of(page):
    return dict(parse_qsl(urlsplit(settled(page).url).query))


def test_every_reason_leads_to_its_trades(open_page, address):
    followed = follow_every_link(open_page(address))
    assert [words for words in SENTENCES if not any(re.fullmatch(words, w) for w in followed)] == []


def test_the_report_has_no_dead_link(open_page, reasons_out):
    assert "its crosses" in follow_every_link(open_page(report_of(reasons_out)))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("tapes", "day"), [("nepse", "2024-07-15"), ("b3", "2016-06-22")])
def test_on_real_tapes(open_page, shared, tmp_path, tapes, day):
    segmenter.run(shared / "tapes" / tapes, tmp_path, report=False, methods="local", top_members=1)
    with exploring(tmp_path) as address:
        followed = follow_every_link(open_page(address, f"?day={day}"))
    assert {"its crosses", "its trades that day"} <= followed


def test_trades_are_downloaded_as_they_are_chosen(open_page, address, reasons_tape):
    page = click(open_page(address), "#brief a:text('its crosses')")
    with page.expect_download() as download:
        page.click("#download-trades")
    saved = pl.read_csv(download.value.path())
    assert saved["size"].to_list() == reasons_tape.filter(buyer="=both")["size"].to_list()
    assert saved["side", "counterparty"].unique().rows() == [("both", "'=both")]


def test_a_search_on_a_members_page_finds_its_counterparty(open_page, address):
    page = open_page(address, "?symbol=F&member=fed")
    totals = page.inner_text("#totals")
    page.fill("#search", "feeder")
    assert settled(page).inner_text("#totals") == totals
    assert page.locator("#counterparties td.n").all_inner_texts() == ["20"]
    assert "of 20 trades" in click(page, "#places a:text('Its trades with')").inner_text(
        "#trades-count"
    )


def test_a_past_day_stays_that_day(open_page, address):
    page = open_page(address, "?day=2024-01-04&reason=campaign")
    click(page, "#brief li:has-text('saver') a:text-is('the campaign')")
    assert "(20,000 shares) bought net, by 4 January" in flat(page.inner_text("#campaign-tiles"))
    assert "Later it grew to a peak of 4.14 million (40,000" in page.inner_text("#campaign-peak")
    click(page, "#trail a:text('All orders')")
    assert page.inner_text("#brief-title") == "Brief for Thursday 4 January 2024"


def test_days_and_reasons_are_chosen_and_the_brief_is_saved(open_page, address, reasons_out):
    page = open_page(address)
    assert page.is_disabled("#next-day")
    assert keys_of(click(page, "#previous-day")) == {"day": "2024-01-07"}
    page.select_option("#brief-reason", "close")
    assert settled(page).locator("#brief strong").all_inner_texts() == [
        "C, member 0",
        "C, member closer",
    ]
    with page.expect_download() as download:
        page.click("#save-brief")
    saved = download.value.path().read_text("utf-8")
    assert ("Sunday 7 January" in saved, saved.count("<li>")) == (True, 2)
    assert "Only items with the reason close" in saved
    assert download.value.suggested_filename == "brief-2024-01-07.html"
    for source in (address, report_of(reasons_out)):
        page = open_page(source, "?day=2024-01-20")
        assert page.inner_text("#brief-title") == "No trading on 2024-01-20"
        assert keys_of(click(page, "#previous-day")) == {"day": "2024-01-08"}
