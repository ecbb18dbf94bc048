"""A period's tasks: go on from what its group carries, and write what that settles.

The analysis is imported within them, so that a client which only builds the graph loads no numba.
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
from segmenter.pipeline.plan.assignments import OPEN, SETTLED, Origin, PeriodAssignment
from segmenter.pipeline.plan.calendars import END
from segmenter.pipeline.segment.compaction import compacted
from segmenter.pipeline.segment.loading import Loaded, load_market
from segmenter.pipeline.segment.written import Written, with_parts
from segmenter.store.carried import as_checkpoint, read_carried, read_prices
from segmenter.store.folders import Folder
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import DamagedError
from segmenter.tape.merging.ledger import DROP_REASONS, all_remarks

if TYPE_CHECKING:
    from segmenter.analysis.orders.searching import Part

# The rows of these tables go back to the client, which writes each table as one file.
_SMALL_TABLES = ("members", "symbols", "bad_rows", "remarks")


class CancelsEarlierDays(Setback):
    """A cancellation may mean a trade before its period, so the history must be merged at once."""


class DamagedPast(Setback):
    """A file that the group goes on from is damaged. Its path is the argument."""


@dataclass
class Reached:
    """How far a group has come: its settled parts, and what it carries or where that is stored."""

    files: TableFiles
    past: Tables | TableFile | None


@dataclass
class Begun:
    period: Period
    # The detector's number for each member's code, if orders are wanted.
    members: Ints | None
    # What merging has noted on each day since the start.
    ledger: Tables
    files: TableFiles
    is_one_of_several: bool


@contextmanager
def _minding_damage() -> Iterator[None]:
    """Turn a damaged file into a setback, since whatever a group goes on from can be made again
    from its stored trades.
    """
    try:
        yield
    except DamagedError as error:
        raise DamagedPast(error.path) from None


def _make_room(begun: Begun) -> None:
    """Give freed memory back between the steps of a long history. One period alone leaves too
    little behind to repay the time.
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
    # No cut is made if a cancellation after it may mean a trade before it, since what is settled
    # must not depend on later days.
    cut = NO_CUT if any(day >= span.cut for day in loaded.ledger.looked_back_on) else span.cut
    lookups = Lookups(
        partial(_earlier_prices, origin.folder, reached.files.get("prices", [])),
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


def _earlier_prices(folder: Folder, parts: Sequence[TableFile], places: Ints) -> Floats:
    with _minding_damage():
        return read_prices(folder, parts, places)


def _earlier_trades(origin: Origin, until: int, symbols: Sequence[str], since: int) -> Market:
    return load_market(origin, symbols, since, until).market


def _search(begun: Begun, share: int, shares: int) -> Iterator["Part | None"]:
    from segmenter.analysis.orders.searching import search_members
    from segmenter.core.orders.sharing import Share

    assert begun.members is not None
    return search_members(begun.period, begun.members, Share(share, shares))


def search_for_orders(begun: Begun, share: int, shares: int) -> list["Part | None"]:
    """Search one of several shares of the members."""
    parts = list(_search(begun, share, shares))
    release_free_memory()
    return parts


def find_orders(begun: Begun, *searches: Iterable["Part | None"]) -> Findings:
    """The tables of orders, from the `searches` of all shares. Without any, it does the search."""
    if begun.members is None:
        return Findings()
    from segmenter.analysis.orders.candidates import order_tables

    return order_tables(begun.period, begun.members, searches or [_search(begun, 0, 1)])


def study_days(settings: Settings, begun: Begun) -> Findings:
    """The tables that go by day, and the totals."""
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import tally_days
    from segmenter.analysis.totals import total_tables

    days = tally_days(begun.period)
    return brief_tables(days) | total_tables(days, settings.top_members)


def write_period(
    assignment: PeriodAssignment, begun: Begun, of_orders: Findings, of_days: Findings
) -> Reached | Written:
    """Write what a period has settled. Returns how far the group has come, or after its last period
    all of its parts but those of patches.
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
    """The table `symbols`, whose fingerprints the client fills in."""
    counts = {name: (pl.col("rows") * (pl.col("reason") == name)).sum() for name in DROP_REASONS}
    table = (
        pl.DataFrame({"symbol": symbols})
        .join(ledger["dropped"].group_by("symbol").agg(**counts), "symbol", "left")
        .join(traded, "symbol", "left")
        .with_columns(pl.col("trades", "members", *counts).fill_null(0), fingerprint=pl.lit(""))
    )
    return conform(table, "symbols")
