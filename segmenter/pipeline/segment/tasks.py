"""The segmenting stage's tasks: load a batch's trades, study its members, write its tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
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
from segmenter.pipeline.segment.loading import Loaded, load_batch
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
    notes: list[str]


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
    loaded, settings = Step(load_batch, (assignment,)), assignment.settings
    # Without patches a share has only the tables of the days, which the first one makes.
    count = splits if settings.patches else 1
    shares = [Step(study_share, (settings, loaded, share, count)) for share in range(count)]
    if settings.orders:
        count = min(splits, _MOST_SEARCHES)
        searches = [Step(search_for_orders, (loaded, share, count)) for share in range(count)]
        shares.insert(0, Step(find_orders, (loaded, *searches)))
    return Step(write_batch, (assignment, loaded, *shares), work)


def segment_batch(assignment: Assignment) -> Written:
    loaded, settings = load_batch(assignment), assignment.settings
    orders = find_orders(loaded, _search(loaded, 0, 1)) if settings.orders else {}
    return write_batch(assignment, loaded, orders, study_share(settings, loaded, 0, 1))


def _search(loaded: Loaded, share: int, shares: int) -> Iterator["Part"]:
    """One symbol after another, so that only one's state need be held unpacked."""
    from segmenter.analysis.orders.candidates import search_members
    from segmenter.core.orders.sharing import Share

    return search_members(loaded.market, loaded.checkpoints, Share(share, shares))


def search_for_orders(loaded: Loaded, share: int, shares: int) -> list["Part"]:
    """One of several shares of a large batch's members."""
    return list(_search(loaded, share, shares))


def find_orders(loaded: Loaded, *searches: Iterable["Part"]) -> Tables:
    """The tables of orders, from the `searches` of all shares."""
    from segmenter.analysis.impact.control import shuffled_impact
    from segmenter.analysis.orders.candidates import gather_shares

    search = gather_shares(loaded.market, loaded.checkpoints, searches)
    return search._asdict() | {"shuffled_impact": shuffled_impact(loaded.market)}


def study_share(settings: Settings, loaded: Loaded, share: int, shares: int) -> Tables:
    """One of several runs of members that hold about equally many trades."""
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import member_days

    tables = {}
    if settings.patches:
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
        if name == "checkpoints":
            kept = loaded.checkpoints.filter(among("symbol", batch.unchanged))
        else:
            kept = read_symbols(folder, name, assignment.earlier[name], batch.unchanged)
        return stack(name, [rows, kept]).sort("symbol", maintain_order=True)

    # The largest table takes its stored form only piece by piece, as it is written.
    streamed = found.keys() & ({"order_fills"} if not batch.unchanged else set())
    large = {name: with_unchanged(name) for name in found.keys() - {"comparisons"} - streamed}
    small = {
        "members": conform(loaded.studied, "members"),
        "symbols": loaded.symbols,
        "bad_rows": loaded.bad_rows,
        "remarks": loaded.remarks,
    }
    if assignment.settings.patches:
        earlier = assignment.baseline.get("patches", [])
        large["changes"] = find_changes(
            read_symbols(folder, "patches", earlier, batch.to_compare),
            large["patches"].filter(among("symbol", batch.to_compare)),
        )
        small["comparisons"] = found["comparisons"]
        small["summary"] = summarise(loaded.market, found["patches"], assignment.settings.methods)
    lazy = {name: conform(found[name].lazy(), name) for name in streamed}
    files = assignment.write({**large, **lazy})
    changes = large.get("changes", empty("changes"))["change"].value_counts()
    scores = count_scores(*(large.get(name, empty(name)) for name in ("candidates", "tries")))
    return Written(files, small, Counter(dict(changes.rows())), scores, loaded.notes)
