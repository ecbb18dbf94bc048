"""Each reason is planted in a quiet market, and its sentence is checked against the trades."""

import datetime
import zipfile

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import ROOT

DAYS = 8


def trades_of(day, symbol, buyer, seller, size, count, start=11.0, step=7.0, price=100.0):
    moment = datetime.datetime(2024, 1, 1 + day) + datetime.timedelta(hours=start)
    times = [moment + datetime.timedelta(seconds=step * n) for n in range(count)]
    rows = {"time": times, "symbol": symbol, "buyer": buyer, "seller": seller}
    return pl.DataFrame(rows | {"size": size, "price": price}).cast({"size": pl.Float64})


def crowd(day, symbol, count=300):
    random = np.random.default_rng([day, ord(symbol[0])])
    members = random.integers(40, size=(2, count)).astype(str)
    rows = trades_of(day, symbol, *members, random.integers(50, 150, count), count, 10, 60)
    return rows.with_columns(
        pl.col("time") + pl.Series(random.integers(0, 50_000, count)).cast(pl.Duration("us")) * 1000
    )


def anyone(count):
    return [str(n % 40) for n in range(count)]


@pytest.fixture(scope="module")
def tape():
    parts = [crowd(day, symbol) for day in range(DAYS) for symbol in "ABCDEFG"]
    last, sizes = DAYS - 1, [300, 900, 450, 700, 150] * 2
    for day in range(DAYS):
        parts.append(trades_of(day, "B", "saver", anyone(10), sizes, 10, price=100.0 + day))
        parts.append(trades_of(day, "C", "closer", "0", 10, 1, start=15.5))
        parts.append(trades_of(day, "D", *("xy" if day % 2 else "yx"), 800, 3))
    parts += [
        trades_of(last, "A", "whale", anyone(10), [4 * size for size in sizes], 10),
        trades_of(last, "E", "=both", "=both", 9000, 5),
        trades_of(last, "F", "fed", "feeder", 110, 20),
        *(trades_of(last, s, "basket", anyone(30), 7, 30, 12, 45) for s in "AG"),
    ]
    return pl.concat(parts).sort("time")


@pytest.fixture(scope="module")
def out(tape, tmp_path_factory):
    segmenter.run(tape, folder := tmp_path_factory.mktemp("brief"), methods="local")
    return folder


@pytest.fixture(scope="module")
def brief(out):
    return segmenter.open_results(out).brief()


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
            "bought at least 960,000 (9,600 shares) from member y, and sold it at least 960,000",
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
        ("G", "basket", "basket", 21e3, "started with its orders in A, and keeps their beat"),
    ],
)
def test_each_reason_is_found_and_worded_truly(brief, symbol, member, reason, value, words):
    (item,) = brief.filter(symbol=symbol, member=member).to_dicts()
    assert reason in item["reasons"]
    assert (item["value"], words in item["text"]) == (value, True), item["text"]


def test_the_crowd_has_no_pattern_and_no_reason_fills_the_top(brief):
    crowd_reasons = brief.filter(pl.col("member").str.contains(r"^[1-9]\d*$"))["reasons"]
    assert {reason for reasons in crowd_reasons for reason in reasons} <= {"large", "campaign"}
    assert len({reason for reasons in brief["reasons"].head(9) for reason in reasons}) == 7


def test_a_days_figures_use_no_later_trade(tape, out):
    day = datetime.date(2024, 1, 6)
    then = segmenter.run(tape.filter(pl.col("time").dt.date() <= day), methods="local").brief()
    now = segmenter.open_results(out).brief(day)
    assert then.height > 3
    assert_frame_equal(then.drop("orders"), now.drop("orders"))


def test_an_items_orders_are_those_of_its_day(brief, out):
    (name,) = brief.filter(symbol="G", member="basket")["orders"][0]
    assert segmenter.open_results(out).fills(name).height == 30


def test_a_campaign_is_listed_at_its_peak(out):
    (campaign,) = segmenter.open_results(out).campaigns.filter(member="saver").to_dicts()
    assert [campaign[name] for name in ("days", "net_volume", "vwap")] == [8, 40_000, 103.5]


def test_what_a_tape_lacks_is_said_once(cli, tape, tmp_path):
    round_the_clock = tape.head(2).with_columns(
        time=pl.Series([datetime.datetime(2024, 1, 2, 0, 1), datetime.datetime(2024, 1, 2, 23, 59)])
    )
    segmenter.run(pl.concat([tape, round_the_clock]).drop("price"), tmp_path, report=False)
    text = " ".join(cli("brief", tmp_path).out.split())
    assert [text.count(words) for words in ("has no prices", "never closes", "last trade on")] == [
        1,
        1,
        0,
    ]
    assert "This day it bought 20,000 shares net" in text


def test_the_command_writes_a_page_and_a_workbook(cli, out, tmp_path):
    assert " 3. " not in cli("brief", out, "--top", 2, "--out", tmp_path / "brief.html").out
    assert (tmp_path / "brief.html").read_text().count("<li>") == 2
    assert cli("brief", out, "--out", tmp_path / "brief.xlsx").status == 0
    assert pl.read_excel(tmp_path / "brief.xlsx").filter(symbol="E")["member"][0] == "=both"
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "brief.xlsx").read("xl/worksheets/sheet1.xml")
    assert "nearest day is 2024-01-08" in cli("brief", out, "--date", "2024-02-01").err


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_releases_result_has_a_brief(version):
    results = segmenter.open_results(ROOT / "tests" / "stored" / f"v{version}")
    (item,) = results.brief().filter(pl.col("reasons").list.contains("large")).head(1).to_dicts()
    flows = results.flows(item["symbol"], item["member"], item["date"], item["date"])
    assert item["value"] == pytest.approx(abs(flows["net_value"][0]))


def test_export_takes_the_explorers_filters(cli, out):
    def exported(table, *flags):
        return pl.read_csv(cli("export", out, "--table", table, "--out", "-", *flags).out.encode())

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
    assert "does not apply" in cli("export", out, "--table", "summary", "--kind", "flow").err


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
        assert words in results.brief(date).head(20).filter(symbol=symbol, member=member)["text"][0]
