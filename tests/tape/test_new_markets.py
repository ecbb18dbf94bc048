"""What a new market may need: dates in names, lots, members of several columns, odd times."""

import datetime

import pytest

import segmenter
from helpers import ROOT

HEADER = "Time,Stock,Brd,Price,Qty,BT,BC,SC,ST\n"
ROWS = "09:01:00,{0},RG,500,1,D,AA,BB,D\n" * 2 + "09:00:05,{0},RG,{1},3,F,AA,CC,D\n"
FAULTS = ROOT / "tests" / "tape" / "faults"


@pytest.fixture
def write_day(tmp_path):
    def write(symbol, date, price=505, header=HEADER):
        (folder := tmp_path / symbol / "2022").mkdir(parents=True, exist_ok=True)
        (folder / f"{symbol}-{date} - Sheet1.csv").write_text(header + ROWS.format(symbol, price))

    return write


def test_indonesias_files_need_no_option_and_raise_no_warning(write_day, tmp_path, caplog):
    for symbol, date, price in (
        ("AAAA", 20221101, 505),
        ("BBBB", 20221101, 5),
        ("BBBB", 20221102, 6),
    ):
        write_day(symbol, date, price)
    trades = segmenter.read_trades(tmp_path)
    assert trades["size"].to_list() == [300, 100, 100] * 3
    assert trades["time"][-1] == datetime.datetime(2022, 11, 2, 9, 1)
    assert caplog.text == ""


def test_the_real_tape_is_in_rupiah(shared, caplog):
    trades = segmenter.read_trades(shared / "tapes" / "idx")
    assert (trades.height, trades["size"].min(), caplog.text) == (112_727, 100, "")


def test_a_member_of_several_columns(write_day, tmp_path):
    write_day("AAAA", 20221101)
    trades = segmenter.read_trades(tmp_path, columns={"buyer": "BC+BT", "seller": "SC+ST"})
    assert trades.select("buyer", "seller").rows()[:2] == [("AA:F", "CC:D"), ("AA:D", "BB:D")]


def test_a_copy_under_another_date_is_named(write_day, tmp_path, caplog):
    write_day("AAAA", 20221101)
    write_day("AAAA", 20221102)
    assert segmenter.read_trades(tmp_path).height == 6
    assert "same content under another date" in caplog.text
    assert "20221101 - Sheet1.csv = " in caplog.text


def test_only_rows_in_two_files_are_repeats_there(write_day, tmp_path, caplog):
    write_day("AAAA", 20221101)
    write_day("AAAA", "20221101 again", price=510)
    assert segmenter.read_trades(tmp_path).height == 6
    assert "the files overlap in time" in caplog.text
    assert segmenter.read_trades(tmp_path, drop_repeats=True).height == 4


@pytest.mark.parametrize(
    "name", ["2022/ICBP-20221123 - 1", "11/X-2022-11-23", "1234567890123-23.Nov.2022", "2022/11/23"]
)
def test_a_date_in_a_name_is_only_what_is_a_date(tmp_path, name):
    (file := tmp_path / f"{name}.csv").parent.mkdir(parents=True, exist_ok=True)
    file.write_text("time,buyer,seller,size\n09:00:00,A,B,1\n")
    (time,) = segmenter.read_trades(file, file_name="*{date}*.csv")["time"]
    assert time.date() == datetime.date(2022, 11, 23)


def test_a_missing_date_is_told_before_the_later_files_are_read(tmp_path):
    for number in range(2):
        (tmp_path / f"{number}.csv").write_text(
            f"time,buyer,seller,size\n09:00:00,A,B,{number + 1}"
        )
    (tmp_path / "2.csv").write_text("no tape at all")
    with pytest.raises(segmenter.InputError, match="its times have no date"):
        segmenter.read_trades(tmp_path)


@pytest.mark.parametrize("spelling", ["%d%m%y %H.%M.%S.%f", "%Y%j %T,%f %z", "%H%M%S%f@%d-%b-%Y"])
def test_any_spelling_of_time_by_its_format(tmp_path, spelling):
    moment = datetime.datetime(2024, 3, 4, 9, 5, 7, 120_000, datetime.UTC)
    (tmp_path / "tape.csv").write_text(f"time;buyer;seller;size\n{moment:{spelling}};A;B;3\n")
    trade = segmenter.read_trades(tmp_path, time_format=spelling, lot_size=0.1).row(0, named=True)
    assert (trade["time"], trade["size"]) == (moment.replace(tzinfo=None), 0.3)


def test_a_format_that_gives_no_time_is_refused():
    with pytest.raises(segmenter.InputError, match="strftime's codes"):
        segmenter.read_trades(FAULTS / "sweep.csv", time_format="dd/mm/yyyy")


def test_a_takers_row_against_several_makers_rows(tmp_path, caplog):
    trades = segmenter.read_trades(FAULTS / "sweep.csv").select("buyer", "seller", "size")
    assert trades.rows() == [("wa", "wb", 6), ("wa", "wc", 4), ("wc", "wa", 8)]
    text = (FAULTS / "sweep.csv").read_text()
    (tmp_path / "prices.csv").write_text(text.replace("4,20.10", "4,20.11"))
    assert segmenter.read_trades(tmp_path / "prices.csv")["price"].to_list() == [20.1, 20.11, 20.09]
    (tmp_path / "short.csv").write_text(text.replace("sell,4", "sell,3"))
    assert segmenter.read_trades(tmp_path / "short.csv").height == 4
    assert "cannot be paired" in caplog.text


@pytest.mark.parametrize(("old", "new"), [("", ""), ("[\n", "["), ("},\n", "}\n,")])
def test_one_json_document_with_an_item_on_each_line(tmp_path, old, new):
    text = (FAULTS / "wrapped-lines.json").read_text().replace(old, new)
    (tmp_path / "tape.json").write_text(text)
    assert segmenter.read_trades(tmp_path)["size"].to_list() == [100, 70, 150]
