"""Reading a whole input: `parse_input`, which a run also uses, and reading a tape into memory."""

import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from segmenter.base.columns import conform, stack
from segmenter.base.sharing import even_runs, work_per_task
from segmenter.config.settings import Choosing, Reading, make_settings
from segmenter.config.validation import require_symbols
from segmenter.tape.account import RowCounts, count_rows, input_notes, merging_notes, spelling_notes
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.source import TASK_BYTES, Source
from segmenter.tape.findings import TIMELESS, FileRecord
from segmenter.tape.layouts.layout import TRUTH_ROLES, Layout
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import DROP_REASONS, all_remarks
from segmenter.tape.merging.lineup import line_up
from segmenter.tape.merging.merge import merge_rows
from segmenter.tape.reading.file import Outcome, parse_sources
from segmenter.tape.values.doubts import Hints, second_thoughts

log = logging.getLogger("segmenter")


@dataclass
class Tape:
    merged: pl.DataFrame
    records: list[FileRecord]
    rows: RowCounts
    bad_rows: pl.DataFrame
    notes: list[str]
    clock: str

    def warnings(self) -> list[str]:
        """Warnings about what was assumed in reading, and about the first ten bad rows skipped."""
        skipped = self.bad_rows.head(10).select("file", "line", "reason").iter_rows()
        return self.notes + [f"Skipped {file}, line {line}: {why}." for file, line, why in skipped]

    def log_account(self) -> None:
        for warning in self.warnings():
            log.warning("%s", warning)
        if self.rows.dropped:
            log.warning("%s.", self.rows.sentence())


def read_trades(inputs: Any, truth: bool = False, **options: Any) -> pl.DataFrame:
    """Read files, folders, globs, URLs or a data frame into the trades table, sorted by symbol and
    then in tick order.

    The options are those of `run` that concern reading, such as `layout` and `symbols`. What was
    skipped, assumed or dropped is logged as a warning. With `truth`, or if `columns` names a column
    of true orders, the table also has `buyer_order` and `seller_order`.
    """
    settings = make_settings(options, Choosing)
    tape = read_tape(inputs, settings, truth, settings.symbols)
    tape.log_account()
    return public_trades(tape.merged, tape.clock)


def parse_input(
    sources: Sequence[Source],
    known: Mapping[str, FileRecord],
    parse: Callable[[list[Source], Mapping[str, Hints]], list[FileRecord]],
) -> list[FileRecord]:
    """Return a record for each source, parsing only the files that need it.

    `parse` is first called on the sources that are not in `known`, or whose stamp has changed. It
    is called again, with hints, on any whose dates or decimals the whole input shows were misread.
    """
    records = {s.path: known[s.path] for s in sources if s.path in known}
    if changed := [s for s in sources if s.path not in known or known[s.path].stamp != s.stamp]:
        records |= {record.path: record for record in parse(changed, {})}
    if hints := second_thoughts([records[source.path] for source in sources]):
        misread = [source for source in sources if source.path in hints]
        records |= {record.path: record for record in parse(misread, hints)}
    return [records[source.path] for source in sources]


def read_tape(
    inputs: Any,
    reading: Reading,
    truth: bool = False,
    symbols: Sequence[str] = (),
    layout: Layout | None = None,
) -> Tape:
    """Read and merge a whole input in memory. A `layout` is used in place of any that `reading`
    names.
    """
    options = ReadOptions.of(reading, truth or any(map(reading.columns.get, TRUTH_ROLES)))
    if layout is not None:
        options = replace(options, layouts=(layout,), forced=layout)
    sources, skipped = find_sources(inputs, reading.storage_options)
    frames: list[pl.DataFrame] = []

    bad_rows: dict[str, list[pl.DataFrame]] = {}

    def parse(wanted: list[Source], hints: Mapping[str, Hints]) -> list[FileRecord]:
        def some(run: slice) -> list[Outcome]:
            return parse_sources(wanted[run], options, frames.append, hints, {})

        threads, work = min(pl.thread_pool_size(), 8), [source.work for source in wanted]
        with ThreadPoolExecutor(threads) as pool:
            runs = even_runs(work, work_per_task(sum(work), threads, *TASK_BYTES))
            outcomes = [file for found in pool.map(some, runs) for file in found]
        bad_rows.update((record.path, bad or []) for record, bad in outcomes)
        return [record for record, _ in outcomes]

    records = parse_input(sources, {}, parse)
    lineup = line_up(records, reading)
    trades, ledger = merge_rows(frames, lineup.entries, lineup.rules)
    dropped = {reason: sum(ledger.dropped[name].values()) for name, reason in DROP_REASONS.items()}
    if symbols:
        require_symbols(symbols, trades["symbol"].unique().cast(pl.String).sort().to_list())
        is_wanted = trades["symbol"].is_in(symbols)
        trades, dropped["symbol not asked for"] = trades.filter(is_wanted), int((~is_wanted).sum())
    members = pl.concat([trades[side].unique() for side in ("buyer", "seller")])
    return Tape(
        trades,
        records,
        count_rows(records, lineup, dropped),
        stack(
            "bad_rows",
            [*(rows for source in sources for rows in bad_rows[source.path]), ledger.bad_rows],
        ),
        input_notes(records, lineup, skipped, reading.row_order)
        + merging_notes(all_remarks(ledger.by_day()["remarks"]))
        + spelling_notes(trades["symbol"], members),
        lineup.clock,
    )


def public_trades(rows: pl.DataFrame, clock: str) -> pl.DataFrame:
    """Convert merged rows to the columns of the public trades table."""
    sides = {1: "buy", -1: "sell"}
    trades = conform(
        rows.with_columns(
            time=None if clock in TIMELESS else "time",
            trade_id="id",
            aggressor=pl.col("aggressor").replace_strict(sides, default=None),
        ),
        "trades",
    )
    if "id_text" in rows.columns and rows["id_text"].count():
        return trades.with_columns(trade_id=rows["id_text"].fill_null(rows["id"].cast(pl.String)))
    return trades
