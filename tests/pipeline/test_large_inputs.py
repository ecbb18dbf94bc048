"""What is done differently for one huge symbol and for very many files gives the same tables."""

import pickle

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import assert_same_tables
from segmenter.analysis.orders import searching
from segmenter.pipeline.segment import loading, tasks


@pytest.fixture(scope="module")
def symbol():
    return segmenter.simulate_market(symbols=1, members=12, trades=6000, days=5, seed=2)[0]


@pytest.fixture
def as_if_huge(monkeypatch):
    """Call it to make every symbol a huge one. It returns a list that gains each whole merge."""

    def shrink():
        monkeypatch.setattr("segmenter.store.trades.pieces._CHUNK_ROWS", 250)
        monkeypatch.setattr("segmenter.pipeline.segment.loading._STRETCH_CHUNKS", 3)
        monkeypatch.setattr("segmenter.analysis.patches.cutting.FILLS_AT_ONCE", 1500)
        monkeypatch.setattr("segmenter.analysis.orders.searching._AT_ONCE", 1000)
        merges, merge = [], loading.merge_rows
        monkeypatch.setattr(
            loading, "merge_rows", lambda *arguments: merges.append(1) or merge(*arguments)
        )
        return merges

    return shrink


def cancelling_days_later(trades):
    late = trades[10].with_columns(time=trades["time"].tail(1), status=pl.lit("cancelled"))
    return pl.concat([trades.with_columns(status=pl.lit("ok")), late])


def cancelling_at_once(trades):
    soon = pl.col("time").dt.offset_by("1s")
    cancellations = trades[5::500].with_columns(soon, status=pl.lit("cancelled"))
    return pl.concat([trades.with_columns(status=pl.lit("ok")), cancellations])


@pytest.mark.parametrize(
    ("change", "whole_merges"),
    [
        (lambda trades: trades, 0),
        (lambda trades: trades.reverse(), 0),
        (lambda trades: trades.sample(fraction=1, shuffle=True, seed=1), 0),
        (lambda trades: pl.concat([trades, trades[::7]]), 0),
        (lambda trades: trades.drop("aggressor"), 0),
        (cancelling_at_once, 0),
        (cancelling_days_later, 1),
    ],
)
def test_a_symbol_in_stretches_and_its_members_in_turns(symbol, as_if_huge, change, whole_merges):
    trades = change(symbol)
    whole = segmenter.run(trades, infer_aggressor=True)
    merges = as_if_huge()
    parted = segmenter.run(trades, infer_aggressor=True)
    assert_same_tables(parted, whole)
    assert (parted.manifest["rows"], len(merges)) == (whole.manifest["rows"], whole_merges)


def test_threads_share_a_symbols_members_from_night_to_night(symbol, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.pipeline.segment.tasks._LEAST_SHARE", 500)
    monkeypatch.setattr("segmenter.pipeline.plan.periods._FEWEST_SETTLED", 1000)
    shares, search = [], searching.search_members
    monkeypatch.setattr(
        searching, "search_members", lambda *given: shares.append(given[-1]) or search(*given)
    )
    (tapes := tmp_path / "tapes").mkdir()
    for night, (trades, workers) in enumerate([(symbol[:4000], 2), (symbol[4000:], 3)]):
        trades.write_parquet(tapes / f"{night}.parquet")
        results = segmenter.run(tapes, tmp_path / "out", workers=workers, report=False)
    assert sorted(shares) == [(0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
    assert_same_tables(results, segmenter.run(tapes, workers=1))


def test_an_id_that_two_stretches_of_a_day_share_is_still_refused(symbol, as_if_huge, monkeypatch):
    monkeypatch.setattr("segmenter.tape.merging.stretches._LONGEST_DAY", 10)
    day = symbol.filter(pl.col("time").dt.date() == pl.min("time").dt.date())
    as_if_huge()
    with pytest.raises(segmenter.InputError, match="stands twice"):
        segmenter.run(day.with_columns(trade_id=pl.int_range(pl.len()) % (day.height - 1)))


def test_many_inputs_leave_the_manifest_but_not_the_results(days, tmp_path, monkeypatch, reference):
    monkeypatch.setattr("segmenter.pipeline.commit.manifest.MOST_LISTED_INPUTS", 3)
    segmenter.run(days, tmp_path / "out", report=False)
    assert "tapes" not in (tmp_path / "out" / "manifest.json").read_text()
    again = segmenter.run(days, tmp_path / "out")
    assert_same_tables(again, reference)
    assert again.manifest["run"]["files_reused"] == len(again.manifest["inputs"]) == 4


def test_a_group_is_told_of_its_own_files_only(market, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.pipeline.plan.groups._GROUP_TRADES", (1, 1))
    for (name,), part in market.group_by("symbol"):
        part.write_csv(tmp_path / f"{name}.csv")
    sent, segment = [], tasks.segment_whole

    def segment_whole(*assignments):
        sent.append(pickle.dumps(assignments).count(b".csv"))
        return segment(*assignments)

    monkeypatch.setattr(tasks, "segment_whole", segment_whole)
    segmenter.run(list(tmp_path.iterdir()), scheduler="sync")
    assert sent == [1, 1, 1]


def test_some_symbols_are_read_from_their_own_files_alone(market, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.pipeline.plan.groups._GROUP_TRADES", (1, 1000))
    results = segmenter.run(market, tmp_path, report=False)
    expected = results.flows().filter(symbol="SIM2")
    first, _, last = sorted(tmp_path.glob("tables/*/member_days/*"))
    for other in (first, last):
        other.unlink()
    assert_frame_equal(results.flows(symbols=["SIM2"]), expected)
    assert expected.height == 12
