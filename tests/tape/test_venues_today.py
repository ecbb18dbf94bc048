"""Invented files in the shapes that the on-chain venues publish, and misreads that any may show."""

import json
import random

import polars as pl
import pytest

import segmenter
from helpers import ROOT
from segmenter import InputError

FAULTS = ROOT / "tests" / "tape" / "faults"
WALLET = "0x" + "a1" * 20


def fault(name, **options):
    return segmenter.read_trades(FAULTS / name, **options)


def members(trades):
    return {*trades["buyer"], *trades["seller"]} - {None}


@pytest.mark.parametrize(
    ("name", "count", "size", "said"),
    [
        ("chain-one-wallet.csv", 6, 507, ""),
        ("chain-dune.csv", 4, 40, "4 echo of a match"),
        ("chain-raw.csv", 3, 30, "3 echo of a match"),
        ("chain-no-market.csv", 2, 20, "1 fill with no market"),
        ("api-activity.json", 4, 28, "2 activity that is no trade"),
        ("api-repeated-page.json", 6, 45, "a page fetched twice"),
        ("outcome-split.jsonl", 20, 10, "2 split or merge"),
        ("outcome-mint.jsonl", 22, 30, ""),
        ("off-book.jsonl", 20, 10, "6 transfer off the book"),
        ("node-trades.jsonl", 3, 6, ""),
        ("socket-greeting.jsonl", 20, 40, "line of another kind"),
        ("wrapped.json", 3, 6, ""),
        ("part-paired.csv", 4, 18, "2 second side"),
    ],
)
def test_what_stands_and_what_is_counted(name, count, size, said, caplog, tmp_path):
    trades = fault(name)
    assert (trades.height, trades["size"].sum(), said in caplog.text) == (count, size, True)
    assert not any(member.startswith("0x4bfb") for member in members(trades))
    # Small files are parsed together, and must come out as they do alone.
    for copy, shift in (("a", b""), ("b", b"\n")):
        (tmp_path / copy).write_bytes((FAULTS / name).read_bytes() + shift)
    assert segmenter.read_trades(tmp_path).unique().height == trades.unique().height


def test_a_mint_gives_the_taker_its_own_token():
    trades = fault("chain-mint.csv")
    wallet_trades = trades.filter(buyer=WALLET)
    assert (wallet_trades["size"].sum(), WALLET in trades["seller"]) == (60, False)
    assert wallet_trades.select("symbol", "price", "aggressor").unique().rows() == [
        ("71:token1", 0.4, "buy")
    ]
    others = trades.filter(symbol="71:token2").select("seller", "size", "price", "aggressor")
    assert others.rows() == [(None, 10, 0.6, "sell")] * 3


def test_a_match_that_is_partly_a_mint_and_spans_blocks(read, monkeypatch):
    header = (FAULTS / "chain-mint.csv").read_text().splitlines()[0]
    match = [
        "{t},71,m1,w,token1,SELL,BUY,0.4,4,10,{h}",
        "{t},71,m2,w,token2,BUY,SELL,0.5,15,30,{h}",
        "{t},71,w,new contract,token1,BUY,SELL,0.475,19,40,{h}",
    ]
    rows = [row.format(t=1741082400 + n, h=n) for n in range(300) for row in match]
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 4096)
    # The first block is out of order, later ones are in order, and the first echoes come last.
    early_makers = [row for row in rows[:60] if "contract" not in row]
    late_echoes = random.Random(2).sample(early_makers, 40) + rows[60:] + rows[2:60:3]
    for ordering in (rows, random.Random(1).sample(rows, len(rows)), late_echoes):
        trades = read("\n".join([header, *ordering]))
        assert dict(trades.filter(buyer="w").group_by("price").agg(pl.sum("size")).rows()) == {
            0.4: 3000,
            0.5: 9000,
        }
        assert members(trades) == {"w", "m1", "m2"}


def test_raw_fills_have_a_side_and_a_price():
    assert fault("chain-raw.csv").select("buyer", "size", "price").rows() == [(WALLET, 10, 0.4)] * 3


def test_version_2_of_the_api():
    assert fault("api-v2-page.json").height == 40


def test_equal_fills_of_one_moment_are_no_repeated_page(read):
    rows = json.loads((FAULTS / "api-repeated-page.json").read_text())[:6]
    assert read(json.dumps([rows[0]] * 4 + rows[1:])).height == 9
    assert read(json.dumps(rows[:4] + rows[2:])).height == 6


def test_an_outcome_mint_is_a_buy_in_each_coin():
    minted = fault("outcome-mint.jsonl").filter(pl.col("symbol") != "BTC")
    assert minted.select("symbol", "seller", "aggressor").rows() == [
        ("#12100", None, "buy"),
        ("#12101", None, "sell"),
    ]


def test_only_a_liquidation_that_met_the_book_stays(read):
    lines = (FAULTS / "off-book.jsonl").read_text().splitlines()
    backstop = lines[21].replace("Auto-Deleveraging", "Open Long")
    for last, count in ((backstop, 20), (backstop.replace("backstop", "market"), 21)):
        assert read("\n".join([*lines[:20], last])).height == count
    # In the older files, with a fill a line, it may come long after the first lines.
    fills = [
        json.dumps(fill)
        for line in lines[:20] * 2 + [backstop]
        for fill in json.loads(line)["events"]
    ]
    assert read("\n".join(fills)).height == 20


def test_a_path_picks_one_of_a_list(read):
    trades = fault("node-trades.jsonl", truth=True)
    assert trades.select("buyer", "buyer_order").unique().rows() == [(WALLET, "7")]
    other = (FAULTS / "node-trades.jsonl").read_text().replace("side_info", "who")
    with pytest.raises(InputError, match=r"buyer=who\[0\].user"):
        read(other, columns={"member": "who[].user"})
    named = read(other, columns={"buyer": "who[0].user", "seller": "who[1].user"})
    assert named["seller"].equals(trades["seller"])


@pytest.mark.parametrize("spelling", ["{:d}", "0x{:015x}0f0f"])
def test_hashes_give_no_order_on_any_venue(read, spelling):
    assert fault("recent-trades.json")["size"].to_list() == [1, 2, 3]
    coin = random.Random(2)
    rows = [
        f"{1741082400 + n // 3},{spelling.format(coin.getrandbits(60))},a,b,{n + 1}"
        for n in range(60)
    ]
    for count in (6, 60):
        assert read("\n".join(["time,trade_id,buyer,seller,size", *rows[:count]]))[
            "size"
        ].is_sorted()


def test_usual_names_count_inside_a_wrapper():
    assert fault("wrapped.json").select("symbol", "price").unique().rows() == [("ZED", 2.5)]
    named = fault(
        "wrapped.json", columns={role: f"trades[].{role}" for role in ("buyer", "seller", "size")}
    )
    assert named.equals(fault("wrapped.json"))


def test_a_flags_false_is_a_value():
    trades = fault("maker-is-seller.json")
    assert (trades["symbol"].n_unique(), set(trades["buyer"])) == (2, {"500"})
    assert dict(trades.select("trade_id", "aggressor").rows()) == {
        697: "buy",
        698: "sell",
        699: "buy",
        700: "buy",
    }


def test_rounding_is_named():
    with pytest.raises(InputError, match="times have been rounded"):
        fault("rounded-time.csv")
    with pytest.raises(InputError, match="has been rounded"):
        fault("rounded-id-and-zero.csv", shape="one-member")


@pytest.mark.parametrize(
    ("name", "count"),
    [("anonymous-broker.csv", 3), ("address-case.csv", 7), ("counterparty.csv", 5)],
)
def test_who_is_a_member(name, count):
    assert len(members(fault(name))) == count


def test_both_members_rows_of_a_trade_count_once(read):
    rows = "time,user,counterparty,side,sz\n9:00,a,b,buy,5\n9:00,b,a,sell,5\n9:01,a,c,buy,5"
    assert read(rows).select("buyer", "seller").rows() == [("a", "b"), ("a", "c")]


@pytest.mark.parametrize("name", ["time-et.csv", "contract.csv"])
def test_the_only_column_that_can_give_the_order_is_taken(name, caplog):
    assert fault(name)["size"].is_sorted()
    assert "if they are not" in caplog.text


def test_some_symbols_only(market):
    assert segmenter.read_trades(market, symbols="SIM2").equals(market.filter(symbol="SIM2"))
    with pytest.raises(InputError, match="'SIM9' is not in the input"):
        segmenter.read_trades(market, symbols=["SIM1", "SIM9"])
