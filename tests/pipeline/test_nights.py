"""A night goes on from the detector's stored state, and goes back only as far as it must."""

import polars as pl
import pytest

import segmenter
from helpers import assert_same_tables
from segmenter.analysis.orders import checkpoints, searching

DAYS = 6


@pytest.fixture(scope="module")
def tape():
    trades = segmenter.simulate_market(1, 12, 9000, DAYS, seed=71, engines=True)[0]
    return trades.with_columns(day=pl.col("time").dt.date()).partition_by("day", include_key=False)


@pytest.fixture
def night(tape, tmp_path, monkeypatch):
    """Write some days, run, and compare with a fresh run. Returns the trades that were searched."""
    (folder := tmp_path / "tapes").mkdir()
    searched, advance = [], searching.advance

    def counting(state, trades, *more):
        searched.append(len(trades))
        return advance(state, trades, *more)

    def call(days):
        for day, trades in days.items():
            file = folder / f"{day}.csv"
            file.unlink() if trades is None else trades.write_csv(file)
        searched.clear()
        results = segmenter.run(folder, tmp_path / "out", report=False, methods="local")
        count = sum(searched)
        assert_same_tables(results, segmenter.run(folder, methods="local"))
        return count

    monkeypatch.setattr(searching, "advance", counting)
    monkeypatch.setattr(searching, "_FEWEST_TRADES", 1000)
    return call


def trades_in(days):
    return sum(day.height for day in days)


def test_a_new_day_is_searched_with_the_one_before(night, tape):
    assert night(dict(enumerate(tape[:4]))) == trades_in(tape[:4])
    assert night({4: tape[4]}) == trades_in(tape[3:5])
    assert night({5: tape[5]}) == trades_in(tape[4:])


def test_a_corrected_last_day_is_searched_alone_and_other_changes_go_back(night, tape):
    night(dict(enumerate(tape[:5])))
    night({5: tape[5]})
    assert night({5: tape[5].with_columns(pl.col("size") + 1)}) == trades_in(tape[5:])
    assert night({4: tape[4].with_columns(buyer="seller", seller="buyer")}) == trades_in(tape)
    assert night({5: None}) == trades_in(tape[:5])


def test_a_late_day_goes_back_to_the_start(night, tape):
    night({day: trades for day, trades in enumerate(tape) if day != 1})
    assert night({1: tape[1]}) == trades_in(tape)


def test_the_state_of_another_detector_is_not_used(night, tape, monkeypatch):
    night(dict(enumerate(tape[:5])))
    monkeypatch.setattr(checkpoints, "version", lambda: "another")
    assert night({5: tape[5]}) == trades_in(tape)


@pytest.mark.parametrize("place", [0.001, 0.3, 0.7, 0.999])
def test_a_state_with_one_wrong_bit_is_rebuilt_with_a_note(night, tape, tmp_path, place):
    night(dict(enumerate(tape[:5])))
    (file,) = (tmp_path / "out").glob("tables/*/checkpoints/*")
    content = bytearray(file.read_bytes())
    content[int(place * len(content))] ^= 4
    file.write_bytes(content)
    assert night({5: tape[5]}) == trades_in(tape)
    (note,) = segmenter.open_results(tmp_path / "out").manifest["notes"]
    assert "was damaged. It is rebuilt" in note
