"""Each reason is planted in a quiet market, and its sentence is checked against the trades."""

import datetime
import zipfile
from itertools import pairwise

import polars as pl
import pytest
from planted_reasons import anyone, crowd, trades_of
from polars.testing import assert_frame_equal

import segmenter
from helpers import ROOT


@pytest.fixture(scope="module")
def brief(reasons_out):
    return segmenter.open_results(reasons_out).brief()


@pytest.mark.parametrize(
    ("symbol", "member", "reason", "value", "words"),
    [
        ("A", "whale", "large", 2e6, "bought 2.00 million (20,000 shares) net, which is 41%"),
        (
            "B",
            "saver",
            "campaign",
            535e3,
            "Since 1 January 2024 it has bought 4.14 million (40,000 shares) net, adding on 8 days",
        ),
        (
            "C",
            "closer",
            "close",
            None,
            "the buyer in the day's last trade on 8 of the last 8 days, 8 of them running",
        ),
        (
            "D",
            "x",
            "round_trip",
            24e4,
            "bought 960,000 (9,600 shares) from member y, and sold 960,000",
        ),
        (
            "E",
            "=both",
            "crossed",
            4.5e6,
            "both sides of 4.50 million (45,000 shares), 60% of the day's volume",
        ),
        (
            "F",
            "fed",
            "one_counterparty",
            22e4,
            "from member feeder in 20 trades. That is 100% of what it bought",
        ),
        ("G", "basket", "basket", 21e3, "started with its orders in A, and trades at their pace"),
    ],
)
def test_each_reason_is_found_and_worded_truly(brief, symbol, member, reason, value, words):
    (item,) = brief.filter(symbol=symbol, member=member).to_dicts()
    assert reason in item["reasons"]
    assert (item["value"], words in item["text"]) == (value, True), item["text"]


def test_the_crowd_has_no_pattern_and_no_reason_fills_the_top(brief):
    crowd_reasons = brief.filter(pl.col("member").str.contains(r"^[1-9]\d*$"))["reasons"]
    assert {reason for reasons in crowd_reasons for reason in reasons} <= {"large", "campaign"}
    news = brief.filter(pl.col("status") != "continuing")
    first_reasons = {reason for reasons in news["reasons"].head(9) for reason in reasons}
    assert first_reasons == set(news["reasons"].explode(empty_as_null=False))
    assert len(first_reasons) >= 5


def test_news_comes_first_and_what_goes_on_says_since_when(reasons_out):
    results = segmenter.open_results(reasons_out)

    def item(day, member):
        return results.brief(f"2024-01-0{day}").filter(member=member).row(0, named=True)

    # The saver adds 5,000 shares a day. That is a campaign from day 4, and has doubled by day 8.
    statuses = {day: item(day, "saver")["status"] for day in range(1, 9)}
    assert statuses == dict.fromkeys(range(2, 8), "continuing") | {
        1: "new",
        4: "changed",
        8: "changed",
    }
    assert item(8, "saver")["continuing_since"] == datetime.date(2024, 1, 1)
    assert (item(8, "whale")["status"], item(8, "whale")["continuing_since"]) == ("new", None)
    assert (results.brief()["status"] == "continuing").is_sorted()


def test_a_campaign_that_grows_unevenly_is_listed_at_its_true_peak():
    """Its last day is so much larger than the rest that the position no longer passes the test."""
    parts = [crowd(day, "A") for day in range(5)]
    parts += [trades_of(day, "A", "saver", anyone(10), 800, 10) for day in range(4)]
    parts.append(trades_of(4, "A", "saver", anyone(10), 50_000, 10))
    results = segmenter.run(pl.concat(parts).sort("time"), methods="local", orders=False)
    assert "campaign" not in results.brief().filter(member="saver")["reasons"][0]
    assert results.campaigns.filter(member="saver")["net_volume"].to_list() == [532_000]


def test_a_basket_is_found_behind_a_busy_broker():
    trades = segmenter.simulate_market(3, 12, 9000, 2, seed=3, orders=False)[0]
    start = trades["time"].max().replace(hour=11, minute=0, second=0)
    times = [start + datetime.timedelta(seconds=40 * beat) for beat in range(40)]
    sellers = [f"M0{2 + beat % 8}" for beat in range(40)]
    leg = pl.DataFrame({"time": times, "buyer": "M01", "seller": sellers, "price": 100.0})
    legs = [leg.with_columns(symbol=pl.lit(f"SIM{n}"), size=61.0 * n) for n in (1, 2, 3)]
    tape = pl.concat([trades.select(legs[0].columns), *legs], how="vertical_relaxed").sort("time")
    baskets = (
        segmenter.run(tape, methods="local")
        .brief()
        .filter(pl.col("reasons").list.contains("basket"))
    )
    assert sorted(baskets["symbol", "member"].rows()) == [(f"SIM{n}", "M01") for n in (1, 2, 3)]


def test_a_days_figures_use_no_later_trade(reasons_tape, reasons_out):
    day = datetime.date(2024, 1, 6)
    then = segmenter.run(
        reasons_tape.filter(pl.col("time").dt.date() <= day), methods="local"
    ).brief()
    now = segmenter.open_results(reasons_out).brief(day)
    assert then.height > 3
    assert_frame_equal(then.drop("orders", "flows"), now.drop("orders", "flows"))


def test_an_items_orders_are_those_of_its_day(brief, reasons_out):
    (name,) = brief.filter(symbol="G", member="basket")["orders"][0]
    assert segmenter.open_results(reasons_out).fills(name).height == 30


def test_a_campaign_is_listed_at_its_peak(reasons_out):
    (campaign,) = segmenter.open_results(reasons_out).campaigns.filter(member="saver").to_dicts()
    assert [campaign[name] for name in ("days", "net_volume", "vwap")] == [8, 40_000, 103.5]


def test_what_a_tape_lacks_is_said_once(cli, reasons_tape, tmp_path):
    round_the_clock = reasons_tape.head(2).with_columns(
        time=pl.Series([datetime.datetime(2024, 1, 2, 0, 1), datetime.datetime(2024, 1, 2, 23, 59)])
    )
    segmenter.run(pl.concat([reasons_tape, round_the_clock]).drop("price"), tmp_path, report=False)
    text = " ".join(cli("brief", tmp_path).out.split())
    assert [text.count(words) for words in ("has no prices", "never closes", "last trade on")] == [
        1,
        1,
        0,
    ]
    assert "This day it bought 20,000 shares net" in text


def without(column, is_hidden):
    return lambda day: day.with_columns(pl.when(~is_hidden).then(column))


@pytest.mark.parametrize(
    ("change", "said", "unsaid"),
    [
        (
            lambda day: without("buyer", pl.lit(True))(without("seller", pl.lit(True))(day)),
            "names its buyer or its seller",
            "Nothing stands out",
        ),
        (
            without("seller", pl.lit(True)),
            "names its seller, so the net figures are not net",
            "undisclosed in",
        ),
        (
            without("buyer", pl.int_range(pl.len()) % 2 == 0),
            "The buyer is undisclosed in 50%",
            "The seller",
        ),
        (without("price", pl.lit(True)), "This day has no prices", "The tape has no prices"),
        (lambda day: day.with_columns(pl.col("size") / 7), " units", "shares"),
        (lambda day: day.with_columns(price=122_654.3), "at 122,654 on average", "e+05"),
    ],
)
def test_what_is_said_of_a_day_is_true_of_that_day(cli, tmp_path, change, said, unsaid):
    last_day = change(trades_of(1, "A", "whale", anyone(10), 4000, 10))
    segmenter.run(pl.concat([crowd(0, "A"), last_day]), tmp_path, report=False, methods="local")
    text = " ".join(cli("brief", tmp_path).out.split())
    assert (said in text, unsaid in text) == (True, False), text


def test_no_dates_are_not_one_day_and_no_item_shown_is_not_no_item(
    cli, reasons_tape, reasons_out, tmp_path
):
    segmenter.run(reasons_tape.drop("time"), tmp_path, report=False, methods="local", orders=False)
    text = " ".join(cli("brief", tmp_path).out.split())
    assert ("has no dates" in text, "one day" in text, "This day" in text) == (True, False, False)
    text = cli("brief", reasons_out, "--top", 0).out
    assert ("0 are shown" in text, "Nothing stands out" in text) == (True, False)


def test_the_command_writes_a_page_and_a_workbook(cli, reasons_out, tmp_path):
    assert " 3. " not in cli("brief", reasons_out, "--top", 2, "--out", tmp_path / "brief.html").out
    page = (tmp_path / "brief.html").read_text("utf-8")
    assert (page.count("<li>"), page.count("<a ")) == (2, 0)
    assert ("Market: 7 symbols" in page, "<dt>large</dt>" in page) == (True, True)
    assert cli("brief", reasons_out, "--out", tmp_path / "brief.xlsx").status == 0
    assert pl.read_excel(tmp_path / "brief.xlsx").filter(symbol="E")["member"][0] == "=both"
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "brief.xlsx").read("xl/worksheets/sheet1.xml")
    assert "nearest day is 2024-01-08" in cli("brief", reasons_out, "--date", "2024-02-01").err


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_releases_result_has_a_brief(version):
    results = segmenter.open_results(ROOT / "tests" / "stored" / f"v{version}")
    (item,) = results.brief().filter(pl.col("reasons").list.contains("large")).head(1).to_dicts()
    flows = results.flows(item["symbol"], item["member"], item["date"], item["date"])
    assert item["value"] == pytest.approx(abs(flows["net_value"][0]))


def test_export_takes_the_explorers_filters(cli, reasons_out):
    def exported(table, *flags):
        return pl.read_csv(
            cli("export", reasons_out, "--table", table, "--out", "-", *flags).out.encode()
        )

    basket = exported("orders", "--member", "basket", "--kind", "clockwork", "--side", "buy")
    assert basket["symbol"].to_list() == ["A", "G"]
    assert exported("order_fills", "--symbol", "G", "--member", "basket").height == 30
    assert exported("orders", "--member", "basket", "--to", "2024-01-07").is_empty()
    flows = exported("flows", "--from", "2024-01-08", "--side", "buy", "--min-value", 10**6)
    assert flows.select("member", "net_value").rows() == [("whale", 2e6)]
    assert (
        exported("brief", "--member", "closer", "--from", "2024-01-07")["reasons"].to_list()
        == ["close"] * 2
    )
    assert (
        "does not apply" in cli("export", reasons_out, "--table", "summary", "--kind", "flow").err
    )


@pytest.mark.exhaustive
def test_known_cases_on_nepse_are_in_their_days_briefs(shared):
    results = segmenter.run(shared / "tapes" / "nepse", methods="local", top_members=1)
    cases = [
        ("2024-07-17", "NRN", "58", "bought 682 million"),
        ("2024-07-15", "UPPER", "44", "both sides of 230 million"),
        ("2024-06-12", "SWBBL", "33", "from member 44"),
        ("2024-05-19", "KBL", "48", "18 of them running"),
        ("2024-07-17", "CHCL", "65", "bought 63.0 million"),
    ]
    for date, symbol, member, words in cases:
        assert words in results.brief(date).filter(symbol=symbol, member=member)["text"][0]
    dates = results.trades("HRL")["time"].dt.date().unique().sort()
    firsts = [set(results.brief(date).head(20)["symbol", "member"].rows()) for date in dates]
    assert max(len(one & following) for one, following in pairwise(firsts)) <= 5
    peak = results.campaigns.filter(
        symbol="SFCL", member="41", first_date=datetime.date(2024, 4, 30)
    )
    assert peak["net_volume"].to_list() == [161_313]
