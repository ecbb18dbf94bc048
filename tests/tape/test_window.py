import datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import assert_same_tables

DAY = pl.col("time").dt.day()


@pytest.mark.parametrize(
    ("window", "inside"),
    [
        ({"from_date": "2024-01-03", "to_date": datetime.date(2024, 1, 4)}, DAY.is_between(3, 4)),
        ({"from": "2024-01-05"}, DAY == 5),
        ({"last_days": 2}, DAY >= 4),
        ({"last_days": 1, "to": "2024-01-03"}, DAY == 3),
        ({"to": "2024-01-02T12:00"}, pl.col("time") <= datetime.datetime(2024, 1, 2, 12)),
    ],
)
def test_a_window_is_as_if_only_its_trades_were_given(days, market, window, inside):
    assert_frame_equal(segmenter.read_trades(days, **window), market.filter(inside))
    results = segmenter.run(days, **window)
    assert_same_tables(results, segmenter.run(market.filter(inside)))
    assert results.manifest["rows"]["dropped"] == {
        "outside the window": market.filter(~inside).height
    }


def test_a_nightly_window_moves_and_parses_only_the_new_day(cli, days, market, tmp_path):
    last = max(days.iterdir()).rename(tmp_path / "last.csv")
    arguments = ["run", days, "--out", tmp_path / "out", "--last-days", 2]
    assert "from 2024-01-03 to 2024-01-04" in " ".join(cli(*arguments, "--no-report").out.split())
    last.rename(days / last.name)
    assert "Parsed 1 file" in cli(*arguments).out
    assert_same_tables(
        segmenter.open_results(tmp_path / "out"), segmenter.run(market.filter(DAY >= 4))
    )


def test_a_cancellation_after_the_window_counts(tmp_path):
    header = "date,trade_id,buyer,seller,size,status\n"
    (tmp_path / "a.csv").write_text(f"{header}2024-01-02,1,a,b,5,\n2024-01-02,2,a,b,6,")
    (tmp_path / "b.csv").write_text(f"{header}2024-02-02,1,a,b,5,cancelled\n2024-02-02,3,a,b,7,")
    assert segmenter.read_trades(tmp_path, to_date="2024-01-02")["size"].to_list() == [6]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--from", "3/1/2024"], "is not a date such as"),
        (["--from", "2024-01-04", "--to", "2024-01-03"], "lies after --to"),
        (["--from", "2030-01-01"], "9,000 outside the window"),
        (["--from", "2024-01-03T10:00Z"], "have no zone"),
        (["--last-days", "2", "--column", "time=", "--column", "trade_id="], "has no dates"),
    ],
)
def test_a_window_that_cannot_be(cli, days, tmp_path, flags, cause):
    status, _, message = cli("run", days, "--out", tmp_path / "out", *flags)
    assert (status, cause in message) == (2, True)
