"""The segmenting stage's tasks: load a batch's trades, study its members, write its tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from segmenter.analysis.orders.q_values import count_scores
from segmenter.analysis.patches.changes import find_changes
from segmenter.analysis.patches.summary import summarise
from segmenter.base.sharing import share_of
from segmenter.base.tables import among, conform, empty, stack
from segmenter.config.settings import Settings
from segmenter.pipeline.engine.runner import Runner, Step
from segmenter.pipeline.plan.assignments import Assignment
from segmenter.pipeline.segment.market import Loaded, load_batch
from segmenter.store.manifest import TableFile
from segmenter.store.table_files import read_symbols

if TYPE_CHECKING:
    from segmenter.analysis.orders.searching import Part

Tables = dict[str, pl.DataFrame]
# Every share of a search cuts all of the slices, which is about a tenth of the whole search.
_MOST_SEARCHES = 8


@dataclass
class Written:
    """The large tables stay in the store. Only the small ones come back, for fresh symbols."""

    files: dict[str, TableFile]
    tables: Tables
    changes: Counter[str]
    scores: pl.DataFrame


def segment_batches(assignments: Sequence[Assignment], runner: Runner) -> list[Written]:
    steps = [_step(assignment) for assignment in assignments]
    if not (steps and assignments[0].settings.orders and runner.has_spare_threads):
        return runner.run("Segmenting", steps)
    from segmenter.core.orders.warm_up import compiling_alongside

    with compiling_alongside():
        return runner.run("Segmenting", steps)


def _step(assignment: Assignment) -> Step:
    work, splits = (
        {"symbol": len(assignment.batch.fresh), "trade": assignment.batch.trades},
        assignment.batch.splits,
    )
    if splits == 1:
        return Step(segment_batch, (assignment,), work)
    loaded = Step(load_batch, (assignment,))
    count = min(splits, _MOST_SEARCHES)
    searches = [Step(search_for_orders, (assignment, loaded, i, count)) for i in range(count)]
    orders = Step(find_orders, (assignment, loaded, *searches))
    shares = [Step(study_share, (assignment.settings, loaded, i, splits)) for i in range(splits)]
    return Step(write_batch, (assignment, loaded, orders, *shares), work)


def segment_batch(assignment: Assignment) -> Written:
    loaded = load_batch(assignment)
    return write_batch(
        assignment,
        loaded,
        find_orders(assignment, loaded),
        study_share(assignment.settings, loaded, 0, 1),
    )


def _checkpoints(assignment: Assignment) -> pl.DataFrame:
    """The detector goes on from those of the run before."""
    files = assignment.earlier.get("checkpoints", [])
    return read_symbols(assignment.folder, "checkpoints", files, assignment.batch.fresh)


def search_for_orders(
    assignment: Assignment, loaded: Loaded, share: int, shares: int
) -> list["Part"]:
    """One of several shares of a large batch's members."""
    from segmenter.analysis.orders.candidates import search_members
    from segmenter.core.orders.sharing import Share

    if not assignment.settings.orders:
        return []
    return list(search_members(loaded.market, _checkpoints(assignment), Share(share, shares)))


def find_orders(assignment: Assignment, loaded: Loaded, *searches: list["Part"]) -> Tables:
    """The tables of orders, from the `searches` of all shares. Without those, it searches."""
    from segmenter.analysis.impact.control import shuffled_impact
    from segmenter.analysis.orders.candidates import gather_shares, search_market

    if not assignment.settings.orders:
        return {}
    if searches:
        search = gather_shares(loaded.market, _checkpoints(assignment), searches)
    else:
        search = search_market(loaded.market, _checkpoints(assignment))
    return search._asdict() | {"shuffled_impact": shuffled_impact(loaded.market)}


def study_share(settings: Settings, loaded: Loaded, share: int, shares: int) -> Tables:
    """One of several runs of members that hold about equally many trades."""
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import member_days
    from segmenter.analysis.patches.cutting import study_members

    is_in_share = share_of(loaded.studied["trades"].to_numpy(), shares) == share
    tables = study_members(loaded.market, loaded.studied.filter(is_in_share), settings)
    if share == 0:
        tables |= {"member_days": member_days(loaded.market), **brief_tables(loaded.market)}
    return tables


def write_batch(assignment: Assignment, loaded: Loaded, *shares: Tables) -> Written:
    folder, batch = assignment.folder, assignment.batch
    names = dict.fromkeys(name for share in shares for name in share)
    found = {name: pl.concat([part[name] for part in shares if name in part]) for name in names}

    def with_unchanged(name: str) -> pl.DataFrame:
        rows = conform(found[name], name)
        if not batch.unchanged:
            return rows
        kept = read_symbols(folder, name, assignment.earlier[name], batch.unchanged)
        return stack(name, [rows, kept]).sort("symbol", maintain_order=True)

    # The largest table takes its stored form only piece by piece, as it is written.
    streamed = found.keys() & ({"order_fills"} if not batch.unchanged else set())
    large = {name: with_unchanged(name) for name in found.keys() - {"comparisons"} - streamed}
    changes = find_changes(
        read_symbols(folder, "patches", assignment.baseline.get("patches", []), batch.to_compare),
        large["patches"].filter(among("symbol", batch.to_compare)),
    )
    lazy = {name: conform(found[name].lazy(), name) for name in streamed}
    files = assignment.write({**large, **lazy, "changes": changes})
    small = {
        "comparisons": found["comparisons"],
        "summary": summarise(loaded.market, found["patches"], assignment.settings.methods),
        "members": conform(loaded.studied, "members"),
        "symbols": loaded.symbols,
        "bad_rows": loaded.bad_rows,
        "remarks": loaded.remarks,
    }
    scores = count_scores(*(large.get(name, empty(name)) for name in ("candidates", "tries")))
    return Written(files, small, Counter(dict(changes["change"].value_counts().rows())), scores)
