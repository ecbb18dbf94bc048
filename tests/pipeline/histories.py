"""A small market of many days, and the check that a result of it equals a fresh one."""

import datetime
import functools

import duckdb
import polars as pl
from polars.testing import assert_frame_equal

import segmenter
from helpers import assert_no_debris
from segmenter.base.columns import STORED_TABLES

DAYS = 32
_NEWS = ("changes", "order_changes")
# These have no order of their own.
_PRIVATE = ("order_days", "member_days", "symbol_days", "crosses", "reasons", "shuffled_impact")


@functools.cache
def trading_days():
    """One symbol starts late, one stops early, and one closes with two members' round trips."""
    trades = segmenter.simulate_market(4, 12, 4000, DAYS, seed=71, engines=True)[0]
    trades = trades.with_columns(pl.col(pl.Categorical).cast(pl.String), status=pl.lit("ok"))
    day = pl.col("time").dt.date().rank("dense") - 1
    is_away = (pl.col("symbol") == "SIM2") & (day < 9) | (pl.col("symbol") == "SIM3") & (day > 20)
    days = trades.with_columns(day=day).filter(~is_away).sort("day", maintain_order=True)
    return [
        pl.concat([trades, _to_and_fro(trades)], how="vertical_relaxed")
        for trades in days.partition_by("day", include_key=False)
    ]


def _to_and_fro(trades):
    last = trades.filter(symbol="SIM1").tail(1)
    return pl.concat(
        last.with_columns(
            pl.col("time") + datetime.timedelta(seconds=turn + 1),
            pl.col("trade_id") + 10**6 * (turn + 1),
            buyer=pl.lit("AB"[turn % 2]),
            seller=pl.lit("BA"[turn % 2]),
            size=trades["size"].mean() // 1 * 3,
        )
        for turn in range(4)
    )


def assert_as_fresh(results, fresh, out):
    """Every table, in the result and in its folder as other programs read it."""
    for table in (*STORED_TABLES, *_PRIVATE):
        if table in _NEWS or table not in fresh.manifest["tables"]:
            continue
        ours, theirs = (one.scan(table).collect() for one in (results, fresh))
        assert_frame_equal(ours, theirs, check_exact=True, check_row_order=table not in _PRIVATE)
        if table in STORED_TABLES:
            files = duckdb.sql("from read_parquet($1)", params=[f"{out}/{table}/*.parquet"])
            assert_frame_equal(files.pl(), theirs, check_row_order=False, check_dtypes=False)
    assert_frame_equal(results.brief(), fresh.brief())
    for fact in ("rows", "notes"):
        assert results.manifest[fact] == fresh.manifest[fact]
    assert_no_debris(out, results)
