import datetime

import polars as pl
import pytest

from segmenter import InputError, read_trades


def column(name, *values, separator=";"):
    """A tape in which only one column is of interest."""
    others = {key: "1" for key in ("buyer", "seller", "size") if key not in name.split(separator)}
    rows = [[*others, name], *([*others.values(), value] for value in values)]
    return "\n".join(separator.join(row) for row in rows)


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-13T14:05:06.5",
        "2024-03-13 14:05:06,500",
        "2024/03/13 14:05:06.500000000",
        "13/03/2024 14:05:06.5",
        "3/13/24 2:05:06.5 PM",
        "13.03.2024 14:05:06.5",
        "13-Mar-24 14:05:06.5",
        "Wednesday, March 13th, 2024 14:05:06.5",
        "20240313-14:05:06.500",
        "20240313140506500",
        "2024-03-13T14:05:06.5Z",
        "2024-03-13T19:50:06.5+05:45",
        "2024-03-13 09:05:06.5 -0500",
        "1710338706.5",
        "1710338706500",
        "1710338706500000",
        "1710338706500000000",
    ],
)
def test_times(read, spelling):
    assert read(column("time", spelling))["time"][0] == datetime.datetime(
        2024, 3, 13, 14, 5, 6, 500000
    )


@pytest.mark.parametrize(
    "spelling", ["2024-03-13;9:05:06", "20240313;90506", "45364;0.37854166667"]
)
def test_a_date_and_a_time_column(read, spelling):
    assert read(column("date;time", spelling))["time"][0] == datetime.datetime(2024, 3, 13, 9, 5, 6)


def test_nanoseconds_order_trades(read):
    for times in (
        ["1710338706500000002", "1710338706500000001"],
        [f"2024-03-13 14:05:06.99999999{d}" for d in (8, 7)],
    ):
        found = read(column("time", *times))["time"].dt.nanosecond()
        assert found[1] - found[0] == 1


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        (["1,200", "3.5"], [1200, 3.5]),
        (["1,200", "3,5"], [1.2, 3.5]),
        (["1.200", "1.030,25"], [1200, 1030.25]),
        (["1,200", "1,200,300"], [1200, 1200300]),
        (
            ["1,20,000.00", "1 200", "1'200.5", "1e3", " 7 ", "$5"],
            [120000, 1200, 1200.5, 1000, 7, 5],
        ),
        (["0,125"], [0.125]),
    ],
)
def test_numbers(read, values, sizes):
    assert read(column("size", *values))["size"].to_list() == sizes


def test_a_doubtful_number_names_the_option(read):
    content = column("size", "15", "1,200")
    with pytest.raises(InputError, match=r"line 3, column size: in '1,200'.*--decimal point or"):
        read(content)
    assert read(content, decimal="point")["size"].to_list() == [15, 1200]
    assert read(content, decimal="comma")["size"].to_list() == [15, 1.2]
    assert read(content, column("size", "2,5"))["size"].to_list() == [15, 1.2, 2.5]


def test_three_decimals_in_a_comma_separated_file_are_decimals(read):
    assert read(column("price", "10.125", "10.250", separator=","))["price"][1] == 10.25
    with pytest.raises(InputError, match="--decimal"):
        read(column("size", "1.200", "15", separator=","))


def test_a_doubtful_date_is_settled_by_any_file_or_by_the_option(read, monkeypatch):
    doubtful = column("date", "03/04/2024")
    with pytest.raises(InputError, match=r"line 2, column date.*03/04/2024.*--date-order dmy or"):
        read(doubtful)
    assert read(doubtful, date_order="mdy")["time"][0].month == 3
    assert read(doubtful, column("date", "13/04/2024"))["time"][0].month == 4
    assert read(doubtful, column("date", "04/13/2024"))["time"][0].month == 3
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 100)
    late = read(column("date", *["03/04/2024"] * 50, "04/13/2024"))
    assert late["time"].dt.month().to_list() == [3] * 50 + [4]


def test_a_spreadsheets_day_count_needs_its_option(read):
    with pytest.raises(InputError, match="--time-unit excel"):
        read(column("time", "45364.5"))
    assert (
        str(read(column("time", "45364.5"), time_unit="excel")["time"][0]) == "2024-03-13 12:00:00"
    )


def test_the_hour_that_comes_twice(read):
    walls = ["00:30", "01:20", "01:50", "01:10", "01:40", "02:30"]
    local = column("time;size", *(f"2024-10-27 {w};{i}" for i, w in enumerate(walls, 1)))
    with pytest.raises(InputError, match=r"line 5.*summer time; give --timezone"):
        read(local)
    assert read(local, timezone="Europe/London")["size"].to_list() == [1, 2, 3, 4, 5, 6]
    offsets = column("time;size", "2024-10-27T01:10+00:00;2", "2024-10-27T01:50+01:00;1")
    assert read(offsets)["size"].to_list() == [1, 2]
    with pytest.raises(InputError, match="comes twice or never"):
        read(column("time", "2024-10-27 01:30"), timezone="Europe/London")


def test_files_with_and_without_a_zone_need_the_option(read):
    files = column("time;size", "2024-07-01 10:00;1"), column("time;size", "2024-07-01 09:30Z;2")
    with pytest.raises(InputError, match="Give --timezone"):
        read(*files)
    assert read(*files, timezone="Europe/London")["size"].to_list() == [1, 2]


def test_members_and_symbols_are_text(read):
    found = read(column("buyer", "58", "58.0", " 58 ", "007", "NA", ""))
    assert found["buyer"].to_list() == ["58", "58", "58", "007", "NA", None]
    symbols = ["../x", "0050", "BRK/B", "NA", "TOTAL", "null"]
    assert read(column("symbol", *symbols))["symbol"].to_list() == symbols


def test_one_name_under_two_spellings_is_pointed_out(read, caplog):
    read(column("buyer", "007"), column("buyer", "7"))
    assert "members: 007 and 7" in caplog.text
    read(column("symbol", "abc", "ABC.", "ABD"))
    assert "symbols: ABC. and abc." in caplog.text


def test_aggressors(read):
    found = read(column("aggressor", "B", "sell", "+1", "-1", "1.0", "0", ""))
    assert found["aggressor"].to_list() == ["buy", "sell", "buy", "sell", "buy", None, None]


def test_a_code_page_can_be_named(read, caplog):
    content = column("buyer", "Банк").encode("cp1251")
    assert read(content, encoding="cp1251")["buyer"][0] == "Банк"
    read(content)
    assert "read as cp1252" in caplog.text


@pytest.mark.parametrize("members", [3, 30_000])
def test_a_long_column_keeps_every_name_however_many(members):
    names = pl.Series([None if row % 7 == 0 else f"m{row % members}" for row in range(60_000)])
    trades = read_trades(pl.DataFrame({"buyer": names, "seller": names.reverse(), "size": 1}))
    assert trades["buyer"].equals(names)
