"""Small invented files in the shapes of real ones, each of which is easy to misread."""

import datetime
from pathlib import Path

import polars as pl
import pytest

import segmenter
from segmenter import InputError

FAULTS = Path(__file__).with_name("faults")


def fault(name, columns="", **options):
    named = dict(pair.split("=") for pair in columns.split())
    return segmenter.read_trades(FAULTS / name, columns=named, **options)


def test_named_columns_bring_no_venues_habits():
    columns = "symbol=STK_CODE date=TRX_DATE time=TRX_TIME buyer=BRK_COD1 seller=BRK_COD2 "
    columns += "size=STK_VOLM price=STK_PRIC aggressor=HAKA_HAKI"
    with pytest.raises(InputError, match="--date-order"):
        fault("named-columns-price.csv", columns)
    found = fault("named-columns-price.csv", columns, date_order="dmy")
    assert (found.height, found["price"][0], found["aggressor"].count()) == (20, 10.125, 20)
    columns = "symbol=Papel date=Dia time=Horario buyer=Compra seller=Venda size=Qtd price=Preco_un"
    found = fault("named-columns-members.csv", columns)
    assert len({*found["buyer"], *found["seller"]}) == 5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"layout": "profit"},
        {"columns": "symbol=1 date=2 time=3 buyer=4 price=5 size=6 seller=7"},
    ],
)
def test_profit_with_no_header(options, caplog):
    found = fault("profit-headerless.csv", **options)
    assert found.height == 20
    assert found.select("buyer", "price", "size").row(-1) == ("11", 130125, 20)
    assert "decimal mark open, which is taken as comma" in caplog.text
    assert "only the code is kept" in caplog.text


def test_an_odd_first_trade_is_no_title(read):
    content = (FAULTS / "profit-headerless.csv").read_bytes()
    assert read(b"Trades\r\n" + content.replace(b"Comprador", b"Outro", 1)).height == 20


def test_a_first_row_that_is_a_trade_is_no_header(read):
    positions = {"buyer": "1", "seller": "2", "size": "3"}
    assert read("2,1,3,x\n3,4,5,y", columns=positions)["buyer"].to_list() == ["2", "3"]
    assert read("from,to,lots\n3,4,5", columns=positions).height == 1


def test_a_name_that_is_a_number_wins_with_a_warning(caplog):
    by_name = fault("digit-header.csv", "symbol=0 buyer=1 seller=2 size=3")
    assert "named '1', its column 2" in caplog.text
    assert "--column 'buyer=#1'" in caplog.text
    assert fault("digit-header.csv", "symbol=#1 buyer=#2 seller=#3 size=#4").equals(by_name)
    assert by_name.select("symbol", "buyer", "size").row(0) == ("AAA", "4", 10)


def test_a_counter_is_no_time(read, caplog):
    found = fault("counter-days")
    assert found["buyer"].to_list() == ["T1"] * 12 + ["T2"] * 12
    assert found["time"].count() == 0
    assert "restarts in each file" in caplog.text
    assert segmenter.run(FAULTS / "counter-days").patches["first_time"].count() == 0
    rows = "block,buyer,seller,size\n{},a,b,{}\n{},a,b,{}"
    files = rows.format(777_000_001, 1, 777_000_005, 3), rows.format(777_000_002, 2, 777_000_009, 4)
    found = read(*files, columns={"time": "block"})
    assert (found["size"].to_list(), found["time"].count()) == ([1, 2, 3, 4], 0)


@pytest.mark.parametrize("spelling", ["2030000000000000", '"2,030,000,000,000,000"', "123457000"])
def test_rounded_ids(read, spelling):
    with pytest.raises(InputError, match="has been rounded"):
        fault("rounded-ids.csv")
    assert fault("rounded-ids.csv", "trade_id=").height == 20
    with pytest.raises(InputError, match="has been rounded"):
        read("trade_id,buyer,seller,size\n" + f"{spelling},a,b,1\n" * 5)


def test_a_row_counter_is_pointed_out(caplog):
    fault("dash-member.csv")
    assert "likelier id" not in caplog.text
    fault("row-counter.csv")
    assert "sn is the likelier id" in caplog.text
    assert fault("row-counter.csv", "trade_id=sn")["size"].is_sorted()


def test_placeholders_are_no_members(read, caplog):
    assert "-" not in fault("dash-member.csv")["buyer"]
    assert "'-' for a member" in caplog.text
    names = ["N/A", "null", "?", "0x" + "0" * 40]
    assert read("buyer,seller,size\n" + "".join(f"{n},b,1\n" for n in names))["buyer"].count() == 0


def test_report_statuses_are_understood():
    assert fault("mifid-cancel.csv").height == 10
    found = fault("mifid-cancel-then-correct.csv")
    assert (found.height, found.filter(trade_id="R4")["size"].to_list()) == (12, [450])


def test_a_correction_in_a_newest_first_file_and_a_copy_that_is_none(read):
    header, trade = "id,buyer,seller,size,status\n", "1,a,b,5,"
    assert read(f"{header}1,a,b,6,\n{trade}cancelled\n{trade}")["size"].to_list() == [6]
    assert read(f"{header}{trade}\n{trade}cancelled\n{trade}").height == 1
    assert read(f"{header}{trade}\n{trade}cancelled", f"{header}{trade}").height == 0


def test_repeats_that_differ_in_an_unread_column_name_it(tmp_path):
    rows = "trade_id,buyer,seller,size,venue,action\n1,a,b,5,X,{}\n2,a,b,6,X,add\n"
    for name, action in {"a.csv": "add", "b.csv": "drop"}.items():
        (tmp_path / name).write_text(rows.format(action))
    for _ in range(2):
        notes = segmenter.run(tmp_path, tmp_path / "out", report=False).manifest["notes"]
        (note,) = (note for note in notes if "same id" in note)
        assert "b.csv, line 2: " in note
        assert "differ in action," in note


def test_a_late_cancellation(read, caplog):
    found = fault("late-cancel")
    assert (found.height, 105 in found["trade_id"]) == (19, False)
    assert "a cancellation" not in caplog.text
    rows = "date,trade_id,buyer,seller,size,status\n2024-01-02,1,a,b,5,\n2024-01-03,1,a,b,6,\n"
    for cancel, left, words in [
        ("2024-01-04,1,,,,cancelled", 2, "cannot be told"),
        ("2024-01-04,1,a,b,5,cancelled", 1, "ids restart daily"),
        ("2024-01-04,9,a,b,5,cancelled", 2, "removes none"),
    ]:
        caplog.clear()
        assert read(rows + cancel).height == left
        assert words in caplog.text


def test_an_unused_column_of_times_is_used_or_named(read, caplog):
    found = fault("deal-time.jsonl")
    assert found["size"].to_list() == list(range(1, 21))
    assert "its times in dealTime" in caplog.text
    assert read("id,buyer,seller,size,created_at\n1,a,b,5,1773741618")["time"].count() == 0
    assert "times in created_at, which are not used" in caplog.text


def test_the_symbol_and_the_date_from_a_files_name(tmp_path, caplog):
    fault("one-file-per-stock")
    assert "--file-name" in caplog.text
    assert set(fault("one-file-per-stock", file_name="{symbol}.csv")["symbol"]) == {"AAA", "BBB"}
    for name in ("x_BRK_B_20240103.csv", "y_BRK_B_2024-01-02.csv"):
        (tmp_path / name).write_text("time,buyer,seller,size\n10:00:00,a,b,1")
    found = segmenter.read_trades(tmp_path, file_name="*_{symbol}_{date}.csv")
    assert found.select("symbol", pl.col("time").dt.day()).rows() == [("BRK_B", 2), ("BRK_B", 3)]
    with pytest.raises(InputError, match="does not fit --file-name"):
        segmenter.read_trades(tmp_path, file_name="{date}.parquet")


def test_a_tape_that_names_nobody_says_so_first(cli, tmp_path):
    outcome = cli("run", FAULTS / "no-names.csv", "--out", tmp_path, "--no-report")
    assert outcome.out.startswith("The tape names no member")


def test_a_taker_a_maker_and_the_takers_side():
    found = fault("maker-taker-side.csv", "size=amount")
    assert found["aggressor"].to_list() == ["buy"] * 10 + ["sell"] * 10
    assert {*found["buyer"][:10], *found["seller"][10:]} == {"9"}


@pytest.mark.parametrize("layout", [None, "polymarket"])
def test_polymarket(layout):
    for ending in ("csv", "json"):
        found = fault(f"polymarket-data-api.{ending}", layout=layout)
        assert (found.height, found["buyer"].count() + found["seller"].count()) == (20, 20)
        assert (len(found["symbol"][0]), found["size"].is_sorted()) == (77, True)
    found = fault("polymarket-maker-taker.csv", layout=layout)
    assert (found.height, set(found["symbol"])) == (10, {"501:token1"})
    assert found.select("buyer", "aggressor").row(0) == ("0x" + "01" * 20, "sell")
    assert "0x" + "ee" * 20 not in {*found["buyer"], *found["seller"]}


def test_profits_times_and_trades():
    found = fault("profit-times-and-trades.csv")
    assert (found.height, found["aggressor"].null_count()) == (20, 12)
    assert found.select("size", "price", "aggressor").rows()[:3] == [
        (5, 130170, "buy"),
        (12, 130180, "sell"),
        (1200, 130115, None),
    ]


def test_a_size_of_zero_is_dropped_with_its_reason():
    rows = segmenter.run(FAULTS / "zero-size.csv").manifest["rows"]
    assert rows == {"read": 15, "kept": 14, "dropped": {"size of zero": 1}}


def test_weekdays_and_zone_abbreviations(read):
    found = fault("weekday-time.csv", timezone="America/New_York")
    assert (found.height, found["time"][0]) == (20, datetime.datetime(2026, 3, 17, 14))
    for zone, cause in {None: "give --timezone", "Asia/Tokyo": "is not in the zone"}.items():
        with pytest.raises(InputError, match=cause):
            fault("weekday-time.csv", timezone=zone)
    rows = "time,buyer,seller,size\nSun Nov 1 01:10:00 EST 2026,a,b,2\n"
    rows += "Sun Nov 1 01:50:00 EDT 2026,a,b,1"
    assert read(rows, timezone="America/New_York")["size"].to_list() == [1, 2]


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_json_in_every_encoding_and_line_end(read, encoding, end):
    lines = (FAULTS / "powershell.jsonl").read_text("utf-16").splitlines()
    expected = fault("powershell.jsonl")
    assert expected.height == 12
    for text in (end.join(lines), f"[{end}" + f",{end}".join(lines) + f"{end}]"):
        assert read(text.encode(encoding)).equals(expected)


@pytest.mark.parametrize(
    ("name", "words"),
    [("dex-swaps.csv", "A swap has two tokens and no side"), ("fix-drop-copy.log", "a FIX log")],
)
def test_what_is_not_read_is_called_by_its_name(name, words):
    with pytest.raises(InputError, match=words):
        fault(name)
