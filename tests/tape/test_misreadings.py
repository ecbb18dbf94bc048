"""Files that look like plain tapes and are not. Each kind is tried in more than one spelling."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import segmenter
from segmenter import InputError

FAULTS = Path(__file__).with_name("faults")
TIMED = "time,buyer,seller,size"


def sizes(name, **options):
    return segmenter.read_trades(FAULTS / name, **options)["size"].to_list()


def net(trades, member):
    bought, sold = (trades.filter(pl.col(role) == member) for role in ("buyer", "seller"))
    return bought["size"].sum() - sold["size"].sum()


def trade(size, second=0, **more):
    time = f"2025-03-18T09:00:{second:02}Z"
    return {"symbol": "X", "time": time, "buyer": "p", "seller": "q", "size": size} | more


def json_lines(*values):
    return "\n".join(map(json.dumps, values))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("order-log.csv", [400, 300, 250]),
        ("order-log-advice.csv", [12, 20, 7]),
        ("two-lists.jsonl", [2.5, 1, 9, 0.5, 6]),
        ("random-ids.csv", [1, 2, 3, 4, 5, 6]),
        ("wrapper-time.json", [75, 120, 310]),
        ("socket-control-lines.jsonl", [1.5, 4, 2.25]),
        ("mixed-line-ends.csv", [100, 250, 30]),
    ],
)
def test_the_trades_and_their_order(name, expected):
    assert sizes(name) == expected


def test_an_order_log_says_what_was_dropped_and_its_advice_keeps_every_row(caplog):
    sizes("order-log.csv")
    assert "only rows whose Record Type is TRADE" in caplog.text
    assert "--column status=" in caplog.text
    assert len(sizes("order-log.csv", columns={"status": ""})) == 9


def test_an_order_log_with_no_trade_has_none(read, caplog):
    assert read("what,buyer,seller,size\nENTER,a,,5\nDELETE,a,,\nAMEND,,b,7").is_empty()
    assert "3 order event that is no trade" in caplog.text


def test_an_order_log_that_opens_with_trades(read):
    assert (
        read("event,buyer,seller,size\n" + "fill,a,b,1\n" * 60 + "insert,a,,9")["size"].max() == 1
    )


def test_an_order_log_in_letters_is_refused_and_its_advice_works(read, tmp_path):
    log = "action,buyer,seller,size\nA,a,,5\nT,a,b,2\nC,a,,3"
    with pytest.raises(InputError, match="column action") as refusal:
        read(log)
    advice = str(refusal.value).partition("as in ")[2].partition(". If all")[0]
    (tmp_path / "log.toml").write_text(advice)
    assert read(log, layout=tmp_path / "log.toml")["size"].to_list() == [2]


def test_a_list_for_each_market_is_read_unless_one_is_named(read, caplog):
    lines = json_lines(
        {"data": {"0": [trade(1)]}}, {"data": {"7": [trade(2, symbol="Y")], "0": [trade(3, 1)]}}
    )
    assert read(lines).select("symbol", "size").rows() == [("X", 1), ("X", 3), ("Y", 2)]
    assert read(lines, columns={"size": "data.0[].size"})["size"].to_list() == [1, 3]
    assert "'7', which is not read" in caplog.text


@pytest.mark.parametrize("letters", ["abcdefghijklmnopqrstuvwxyz234567", "0123456789ABCDEFxyz-_"])
@pytest.mark.parametrize("times", [2, 30])
def test_random_ids_give_no_order(read, letters, times):
    random = np.random.default_rng(1)
    rows = [
        f"trd_{''.join(random.choice(list(letters), 14))},09:00:{at // 4:02},a,b,{at + 1}"
        for at in range(4 * times)
    ]
    assert read("\n".join([f"trade id,{TIMED}", *rows]))["size"].is_sorted()


def test_overlapping_polls_are_counted_and_the_advice_drops_them(caplog, read, tmp_path):
    assert len(sizes("overlapping-polls.csv")) == 9
    assert "and 2 more: a row has no trade id" in caplog.text
    assert "give --drop-repeats" in caplog.text
    results = segmenter.run(FAULTS / "overlapping-polls.csv", drop_repeats=True, report=False)
    assert results.trades("1001")["size"].to_list() == [10.75, 20.25, 30.5, 40.5, 50.25, 60.75]
    polls = [
        f"{TIMED}\n2024-01-02 10:0{at},a,b,{at}\n2024-01-02 10:0{at + 1},a,b,{at + 1}"
        for at in (1, 2)
    ]
    assert read(*polls, drop_repeats=True)["size"].to_list() == [1, 2, 3]


@pytest.mark.parametrize("has_side", [True, False])
def test_sales_with_negative_sizes(read, has_side):
    rows = pl.read_csv(FAULTS / "signed-sizes.csv").drop([] if has_side else "side")
    trades = read(rows.write_csv())
    assert (trades.height, net(trades, "ash"), net(trades, "elm")) == (6, 15, -35)


def test_a_negative_size_among_positive_sales_is_no_sale(read):
    with pytest.raises(InputError, match="is negative"):
        read("user,side,size\na,sell,5\na,sell,-5\nb,buy,3")


def test_a_wrappers_time_gives_way_to_the_trades_even_under_a_usual_name(read):
    deals = [
        {"buyer": "a", "seller": "b", "size": size, "doneAt": f"2024-10-14T0{size}:00:00Z"}
        for size in (2, 1)
    ]
    wrapped = {"timestamp": "2024-10-14T16:00:00Z", "deals": deals}
    assert read(json.dumps(wrapped))["size"].to_list() == [1, 2]


@pytest.mark.parametrize("layout", [None, FAULTS / "side-words.toml"])
def test_long_and_short_are_sides(layout):
    trades = segmenter.read_trades(FAULTS / "side-words.csv", layout=layout)
    assert (trades.height, net(trades, "gull")) == (4, 10)


def test_a_layout_of_words_adds_them_to_the_usual(read, tmp_path):
    (tmp_path / "words.toml").write_text('[words]\nside = { buy = ["kauf"] }')
    trades = read("user,side,size\na,kauf,5\na,sell,2\na,buy,1", layout=tmp_path / "words.toml")
    assert net(trades, "a") == 4


def test_a_ping_with_a_time_is_no_trade(read):
    ping = {"type": "ping", "time": "2025-03-18T09:00:00Z"}
    assert read(json_lines(ping, trade(1), ping, trade(2, 1)))["size"].to_list() == [1, 2]


@pytest.mark.parametrize(("header_end", "row_end"), [("\r", "\n"), ("\r\n", "\r"), ("\r", "\r\n")])
def test_the_header_and_the_rows_end_differently(read, header_end, row_end):
    assert read(f"buyer,seller,size{header_end}a,b,1{row_end}a,b,2{row_end}").height == 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("swaps-from-to.json", "these are swaps"),
        ("trailing-comma.json", "line 5: the JSON is malformed"),
    ],
)
def test_refusals_name_the_cause(name, message):
    with pytest.raises(InputError, match=message):
        sizes(name)


@pytest.mark.parametrize("name", ["market", "instrument_name"])
def test_further_names_for_the_symbol(read, name):
    assert read(f"{name},buyer,seller,size\nX,a,b,1")["symbol"][0] == "X"
    assert read(f"{name},asset,buyer,seller,size\nX,Y,a,b,1")["symbol"][0] == "Y"


@pytest.mark.parametrize(("good", "bad"), [(3, 3), (1000, 10)])
def test_skipping_is_not_advised_for_a_misreading(read, good, bad):
    with pytest.raises(InputError, match=f"{bad} fail in the column size") as refusal:
        read("buyer,seller,size\n" + "a,b,1\n" * good + "a,b,1 lot\n" * bad)
    assert "--skip-bad-rows" not in str(refusal.value)
