"""The tasks for one period of a group: resuming from its state, analysing, and writing tables.

Analysis modules are imported inside the tasks, so that a client that only builds the task graph
does not load numba.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.periods.past import Tables, after
from segmenter.analysis.periods.period import NO_CUT, Findings, Lookups, Period, open_period
from segmenter.base.columns import conform
from segmenter.config.settings import Settings
from segmenter.core.arrays import Floats, Ints
from segmenter.pipeline.engine.memory import release_free_memory
from segmenter.pipeline.engine.runner import Setback
from segmenter.pipeline.plan.assignments import OPEN, SETTLED, PeriodAssignment, TradeLocations
from segmenter.pipeline.plan.calendars import END
from segmenter.pipeline.segment.compaction import compacted
from segmenter.pipeline.segment.loading import Loaded, load_market
from segmenter.pipeline.segment.written import Written, with_parts
from segmenter.store.carried import as_checkpoint, read_carried, read_prices
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import DamagedError, PartReader
from segmenter.tape.merging.ledger import DROP_REASONS, all_remarks

if TYPE_CHECKING:
    from segmenter.analysis.orders.searching import Searched

# The rows of these tables go back to the client, which writes each table as one file.
_SMALL_TABLES = ("members", "symbols", "bad_rows", "remarks")


class CancelsEarlierDays(Setback):
    """A cancellation may refer to an earlier period's trade, so the history must be one period."""


class DamagedPast(Setback):
    """A stored file that the group resumes from is damaged. The argument is its path."""


@dataclass
class Reached:
    """A group's progress: its files so far, and the next period's state or the file that has it."""

    files: TableFiles
    past: Tables | TableFile | None


@dataclass
class Begun:
    period: Period
    # The detector's number for each member's code, if orders are wanted.
    members: Ints | None
    # The merge's records of dropped rows, bad rows and remarks, by day since the history's start.
    ledger: Tables
    files: TableFiles
    is_one_of_several: bool


@contextmanager
def _minding_damage() -> Iterator[None]:
    """Turn a `DamagedError` into `DamagedPast`, so that the group is rebuilt from its trades."""
    try:
        yield
    except DamagedError as error:
        raise DamagedPast(error.path) from None


def _make_room(begun: Begun) -> None:
    """Return freed memory to the system, if the history has several periods.

    A single period frees too little to be worth the time.
    """
    if begun.is_one_of_several:
        release_free_memory()


def load_period(assignment: PeriodAssignment, *_awaited: None) -> Loaded:
    span, symbols = assignment.span, assignment.destination.symbols
    marks_unnamed = assignment.settings.infer_aggressor
    loaded = load_market(assignment.origin, symbols, span.since, span.until, marks_unnamed)
    if loaded.ledger.looked_back_on and span.since != NO_CUT:
        raise CancelsEarlierDays
    return loaded


def begin_period(assignment: PeriodAssignment, loaded: Loaded, reached: Reached) -> Begun:
    origin, span, past = assignment.origin, assignment.span, reached.past
    if isinstance(past, TableFile):
        with _minding_damage():
            past = read_carried(origin.folder, past)
    # Make no rows final if a cancellation on or after the cut date may refer to an earlier trade,
    # since final rows must not depend on later days.
    cut = NO_CUT if any(day >= span.cut for day in loaded.ledger.looked_back_on) else span.cut
    lookups = Lookups(
        partial(_earlier_prices, PartReader(origin.folder), reached.files.get("prices", [])),
        partial(_earlier_trades, origin, span.since),
    )
    period = open_period(loaded.market, past, cut, span.until == END, lookups, loaded.unnamed)
    members = None
    if assignment.settings.orders:
        from segmenter.analysis.orders.searching import numbers_of_members

        members = numbers_of_members(period)
    ledger = {name: after(period.past, name, rows) for name, rows in loaded.ledger.by_day().items()}
    is_one_of_several = assignment.number > 0 or not period.is_last
    return Begun(period, members, ledger, reached.files, is_one_of_several)


def _earlier_prices(reader: PartReader, parts: Sequence[TableFile], places: Ints) -> Floats:
    with _minding_damage():
        return read_prices(reader, parts, places)


def _earlier_trades(
    origin: TradeLocations, until: int, symbols: Sequence[str], since: int
) -> Market:
    return load_market(origin, symbols, since, until).market


def _search(begun: Begun, share: int, shares: int) -> Iterator["Searched | None"]:
    from segmenter.analysis.orders.searching import search_members
    from segmenter.core.orders.sharing import Share

    assert begun.members is not None
    return search_members(begun.period, begun.members, Share(share, shares))


def search_for_orders(begun: Begun, share: int, shares: int) -> list["Searched | None"]:
    """Search subset number `share`, out of `shares` subsets of the members, for orders."""
    parts = list(_search(begun, share, shares))
    release_free_memory()
    return parts


def find_orders(begun: Begun, *searches: Iterable["Searched | None"]) -> Findings:
    """Build the tables of orders from the parallel `searches`, or search here if none are given."""
    if begun.members is None:
        return Findings()
    from segmenter.analysis.orders.candidates import order_tables

    return order_tables(begun.period, begun.members, searches or [_search(begun, 0, 1)])


def study_days(settings: Settings, begun: Begun) -> Findings:
    """Build the period's daily tables for the brief, and the totals by member and symbol."""
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import tally_days
    from segmenter.analysis.totals import total_tables

    days = tally_days(begun.period)
    return brief_tables(days) | total_tables(days, settings.top_members)


def write_period(
    assignment: PeriodAssignment, begun: Begun, of_orders: Findings, of_days: Findings
) -> Reached | Written:
    """Write a period's final rows, and its state if one is planned.

    Returns the group's progress for the next period. The last period also writes the provisional
    rows, and returns all of the group's files except those of patches.
    """
    period, destination, number = begun.period, assignment.destination, assignment.number
    _make_room(begun)
    findings = of_orders | of_days
    carried = findings.carried | period.carried() | period.by_date(begun.ledger).settled
    settled = {name: rows for name, rows in findings.settled.items() if rows.height}
    files = with_parts(begun.files, destination.write(settled, SETTLED, number, period.cut))
    if assignment.span.key is not None and period.cut != NO_CUT:
        state = {"checkpoints": as_checkpoint(carried)}
        (file,) = destination.write(state, SETTLED, number, period.cut).values()
        files = with_parts(files, {"checkpoints": replace(file, key=assignment.span.key)})
    _make_room(begun)
    if not period.is_last:
        return Reached(files, carried)
    with _minding_damage():
        files = compacted(destination, files)
    large = {name: rows for name, rows in findings.open.items() if name not in _SMALL_TABLES}
    small = {
        "members": findings.open["members"],
        "symbols": _with_dropped(destination.symbols, findings.open["symbols"], begun.ledger),
        "bad_rows": conform(begun.ledger["bad_rows"], "bad_rows"),
        "remarks": all_remarks(begun.ledger["remarks"]),
    }
    return Written(with_parts(files, destination.write(large, OPEN, 0)), small)


def _with_dropped(symbols: list[str], traded: pl.DataFrame, ledger: Tables) -> pl.DataFrame:
    """Build the table `symbols` with counts of dropped rows. The client adds the fingerprints."""
    counts = {name: (pl.col("rows") * (pl.col("reason") == name)).sum() for name in DROP_REASONS}
    table = (
        pl.DataFrame({"symbol": symbols})
        .join(ledger["dropped"].group_by("symbol").agg(**counts), "symbol", "left")
        .join(traded, "symbol", "left")
        .with_columns(pl.col("trades", "members", *counts).fill_null(0), fingerprint=pl.lit(""))
    )
    return conform(table, "symbols")
