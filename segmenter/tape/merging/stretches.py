"""Merging a large symbol in consecutive stretches of time, so that its rows are never all in memory
at once.
"""

from collections.abc import Iterable, Iterator

import polars as pl

from segmenter.tape.findings import CANCELLATION, COUNTER, ROW_SCHEMA
from segmenter.tape.merging.ledger import Ledger, id_columns
from segmenter.tape.merging.lineup import Rules
from segmenter.tape.merging.merge import merge_rows

# The most rows of an unfinished day that are held back to keep the day in one stretch. A larger day
# is split between stretches.
_LONGEST_DAY = 1_000_000


class EntangledError(Exception):
    """A duplicate or a cancellation may link two stretches, so the symbol must be merged whole."""


def merge_stretches(
    arrivals: Iterable[tuple[list[pl.DataFrame], int | None]], ledger: Ledger, rules: Rules
) -> Iterator[pl.DataFrame]:
    """Yield a large symbol's merged trades, one stretch of time after another.

    Each item of `arrivals` has some frames of rows and a horizon: a time before which no row of a
    later item lies. The last item's horizon is None. Raises EntangledError if the stretches cannot
    be merged separately.
    """
    if rules.clock == COUNTER:
        raise EntangledError
    waiting, last_ids = ROW_SCHEMA.to_frame(), dict[int, float]()
    for frames, horizon in arrivals:
        rows = pl.concat([waiting, *frames], how="diagonal")
        frames.clear()
        if horizon is not None:
            is_due = rows["time"] < _cut(rows, horizon)
            rows, waiting = rows.filter(is_due), rows.filter(~is_due)
        is_cancellation = rows["kind"] == CANCELLATION
        if is_cancellation.any():
            _require_own_day(rows, is_cancellation, ledger)
        if not all(entry.hashed_ids for entry in ledger.entries):
            _require_new_ids(rows, last_ids)
        yield merge_rows([rows], ledger.entries, rules, ledger).trades


def _cut(rows: pl.DataFrame, horizon: int) -> int:
    """The time, in nanoseconds, before which rows can be merged now.

    It is the start of the last day before `horizon`, since more rows of that day may still come. If
    that day is too large to hold back, it is `horizon` itself.
    """
    early = rows.select("time", "day").filter(pl.col("time") < horizon)
    last_day = early.filter(pl.col("day") == pl.col("day").max())["time"]
    return int(last_day.to_numpy().min()) if 0 < len(last_day) <= _LONGEST_DAY else horizon


def _require_own_day(rows: pl.DataFrame, is_cancellation: pl.Series, ledger: Ledger) -> None:
    """Raise EntangledError unless each cancellation matches the id of a trade on its own day in
    this stretch, so that no other stretch need be searched.
    """
    keys = rows.select("day", *id_columns(rows))
    trades = keys.filter(~is_cancellation)
    unmatched = keys.filter(is_cancellation).join(trades, keys.columns, "anti", nulls_equal=True)
    if unmatched.height or any(entry.hashed_ids for entry in ledger.entries):
        raise EntangledError


def _require_new_ids(rows: pl.DataFrame, last_ids: dict[int, float]) -> None:
    """Raise EntangledError if a day continues from the previous stretch with ids that are not all
    higher, since one of them could be a duplicate.

    `last_ids` holds each day's highest id so far, and is updated.
    """
    texts = pl.col("id_text").count() if "id_text" in rows.columns else pl.lit(0)
    days = rows.group_by("day").agg(low=pl.min("id"), high=pl.max("id"), texts=texts)
    for day, low, high, has_texts in days.iter_rows():
        if day in last_ids and (has_texts or (low is not None and low <= last_ids[day])):
            raise EntangledError
        if has_texts or high is not None:
            last_ids[day] = float("inf") if has_texts else high
