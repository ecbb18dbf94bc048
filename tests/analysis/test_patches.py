import itertools
import math

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import dense
import segmenter
from helpers import assert_same_tables
from segmenter.pipeline.plan.batches import plan_batches


@pytest.fixture(scope="module")
def tape():
    """With self-trades, undisclosed members, unknown aggressors and one huge fractional size."""
    trades = segmenter.simulate_market(symbols=1, members=6, trades=700, days=2, seed=4)[0]
    row = pl.int_range(pl.len())
    return trades.with_columns(
        pl.when(row % 11 != 0).then("buyer"),
        pl.when(row % 3 != 0).then("aggressor"),
        size=pl.when(row == 11).then(1e14).otherwise(pl.col("size") / 7),
        seller=pl.when(row != 11).then("seller"),
    )


def series_of(tape, member):
    rows = tape.select("buyer", "seller", "size").rows()
    return [size * ((buyer == member) - (seller == member)) for buyer, seller, size in rows]


def test_patches_follow_the_definitions(tape):
    results = segmenter.run(tape, min_gap=5)
    expected = []
    for member, method in itertools.product(
        results.members["member"], ["composite", "global", "local"]
    ):
        values = series_of(tape, member)
        for start, end in itertools.pairwise([0, *dense.cuts(values, method, 5), len(values)]):
            ticks = [tick for tick in range(start, end) if values[tick]]
            if not ticks:
                continue
            bought, sold = (sum(max(sign * values[t], 0) for t in ticks) for sign in (1, -1))
            known = [t for t in ticks if tape["aggressor"][t]]
            took = [(tape["aggressor"][t] == "buy") == (values[t] > 0) for t in known]
            expected.append(
                {
                    "member": member,
                    "method": method,
                    "start_tick": start,
                    "end_tick": end,
                    "first_time": tape["time"][ticks[0]],
                    "last_tick": ticks[-1],
                    "n": len(ticks),
                    "t": ticks[-1] - ticks[0] + 1,
                    "buy_volume": float(bought),
                    "side": "buy" if bought > sold else "sell",
                    "alpha_v": (bought + sold) / math.fsum(tape["size"][ticks[0] : ticks[-1] + 1]),
                    "f_mo": sum(took) / len(took) if took else None,
                    "directed": len(ticks) >= 10 and max(bought, sold) >= 0.75 * (bought + sold),
                }
            )
    assert results.patches["directed"].any()
    found = results.patches.select(*expected[0])
    assert_frame_equal(found, pl.DataFrame(expected), check_dtypes=False, rel_tol=1e-10, abs_tol=0)


def test_comparisons_follow_the_definitions(tape):
    checked = 0
    for row in segmenter.run(tape, min_gap=5).comparisons.to_dicts():
        values = series_of(tape, row["member"])
        local, fine = (np.array(dense.cuts(values, m, 5), int) for m in ("local", "composite"))
        ticks = np.flatnonzero(values)
        outer, inner = (cuts.searchsorted(ticks, "right") for cuts in (local, fine))
        assert row["nesting"] == np.mean([len(set(outer[inner == i])) == 1 for i in set(inner)])
        assert row["jaccard"] == pytest.approx(segmenter.jaccard(local, fine, len(values)))
        if len(local) == 0 or len(fine) == 0:
            assert row["distance_ratio"] is row["share_closer"] is None
            continue
        distance = np.abs(np.arange(len(values))[:, None] - fine).min(axis=1)
        assert row["distance_ratio"] == pytest.approx(distance[local].mean() / distance[1:].mean())
        assert row["share_closer"] == np.mean(distance[local] < distance[1:].mean())
        checked += 1
    assert checked


def test_members_tie_by_their_code_as_text_and_self_trades_do_not_count():
    trades = pl.DataFrame(
        {"buyer": ["9", "10", "7", "7"], "seller": ["5", "5", "7", "7"], "size": 2}
    )
    members = segmenter.run(trades, top_members=2).members.sort("rank")
    assert members.select("member", "trades", "volume", "rank").rows() == [
        ("5", 2, 4, 1),
        ("10", 1, 2, 2),
    ]


def test_the_summary_holds_the_means_of_directed_patches(reference):
    directed = reference.patches.filter("directed", method="composite")
    for row in reference.summary.filter(method="composite").to_dicts():
        of_symbol = directed.filter(symbol=row["symbol"]) if row["symbol"] else directed
        assert row["directed_patches"] == of_symbol.height > 0
        for name in ("n", "t", "alpha_v", "f_mo"):
            assert row[f"mean_{name}"] == pytest.approx(of_symbol[name].mean())


def test_without_an_aggressor_f_mo_is_null_and_the_summary_says_why(market):
    results = segmenter.run(market.drop("aggressor"))
    assert results.patches["f_mo"].count() == results.summary["mean_f_mo"].count() == 0
    assert set(results.summary["f_mo_note"]) == {"the tape names no aggressor"}
    assert "names no aggressor" in repr(results)


def test_an_inferred_aggressor_follows_the_tick_rule_and_is_marked():
    trades = pl.DataFrame({"price": [5, 5, 6, 6, None, 4, 4, 4]}).with_columns(
        buyer=pl.lit("a"), seller=pl.lit("b"), size=1
    )
    results = segmenter.run(trades, infer_aggressor=True, methods="local")
    assert results.patches.select("f_mo", "f_mo_estimated").rows() == [(0.4, True), (0.6, True)]
    assert "tick rule" in results.summary["f_mo_note"][0]
    assert "estimate" in repr(results)
    assert "estimate" in results._repr_html_()


def test_a_known_aggressor_is_never_replaced_by_an_estimate(market, reference):
    patches = segmenter.run(market, infer_aggressor=True).patches
    assert not patches["f_mo_estimated"].any()
    assert patches["f_mo"].equals(reference.patches["f_mo"])


@pytest.mark.parametrize("options", [{"scheduler": "sync"}, {"workers": 7}])
def test_batches_splits_and_schedulers_change_nothing(days, reference, monkeypatch, options):
    monkeypatch.setattr("segmenter.pipeline.plan.groups._GROUP_TRADES", (500, 500))
    monkeypatch.setattr("segmenter.pipeline.segment.tasks._LEAST_SHARE", 500)
    monkeypatch.setattr("segmenter.store.trades.pieces._CHUNK_ROWS", 700)
    monkeypatch.setattr("segmenter.store.trades.pieces._BUFFER_ROWS", 2000)
    assert_same_tables(segmenter.run(sorted(days.iterdir(), reverse=True), **options), reference)


def test_small_symbols_share_a_batch_and_a_large_one_has_its_own():
    rows = {f"S{number:04}": 1000 for number in range(1000)} | {"Z": 5_000_000}
    *small, large = plan_batches(rows, [], [])
    assert (len(small), large.symbols) == (2, ["Z"])


def test_choosing_symbols(market, reference):
    results = segmenter.run(market, symbols="SIM2")
    assert_frame_equal(results.patches, reference.patches.filter(symbol="SIM2"))
    assert results.manifest["rows"]["kept"] == market.filter(symbol="SIM2").height
    with pytest.raises(segmenter.InputError, match=r"'SIM9' is not in the input.*SIM1"):
        segmenter.run(market, symbols=["SIM9"])


def test_duckdb_and_pandas_read_a_result_without_us(market, tmp_path):
    results = segmenter.run(market, tmp_path, report=False)
    count = duckdb.sql(f"select count(*) from '{tmp_path}/patches/*.parquet'").fetchall()[0][0]
    assert count == len(pd.read_parquet(tmp_path / "patches")) == results.patches.height
    assert_frame_equal(results.scan("patches").collect(), results.patches)
