"""The segmenting stage's tasks: load a batch's trades, study its members, write its tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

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

Tables = dict[str, pl.DataFrame]


@dataclass
class Written:
    """The large tables stay in the store. Only the small ones come back, for fresh symbols."""

    files: dict[str, TableFile]
    tables: Tables
    changes: Counter[str]
    scores: pl.DataFrame


def segment_batches(assignments: Sequence[Assignment], runner: Runner) -> list[Written]:
    steps = [_step(own) for own in assignments]
    if not (steps and assignments[0].settings.orders and runner.has_spare_threads):
        return runner.run("Segmenting", steps)
    from segmenter.core.orders.warm_up import compiling_alongside

    with compiling_alongside():
        return runner.run("Segmenting", steps)


def _step(own: Assignment) -> Step:
    work, splits = {"symbol": len(own.batch.fresh), "trade": own.batch.trades}, own.batch.splits
    if splits == 1:
        return Step(segment_batch, (own,), work)
    loaded = Step(load_batch, (own,))
    shares = [Step(study_share, (own.settings, loaded, i, splits)) for i in range(splits)]
    return Step(write_batch, (own, loaded, Step(find_orders, (own, loaded)), *shares), work)


def segment_batch(own: Assignment) -> Written:
    loaded = load_batch(own)
    return write_batch(
        own, loaded, find_orders(own, loaded), study_share(own.settings, loaded, 0, 1)
    )


def find_orders(own: Assignment, loaded: Loaded) -> Tables:
    """The detector goes on from the checkpoints of the run before."""
    from segmenter.analysis.impact.control import shuffled_impact
    from segmenter.analysis.orders.candidates import search_market

    if not own.settings.orders:
        return {}
    files = own.earlier.get("checkpoints", [])
    checkpoints = read_symbols(own.folder, "checkpoints", files, own.batch.fresh)
    search = search_market(loaded.market, checkpoints)
    return search._asdict() | {"shuffled_impact": shuffled_impact(loaded.market)}


def study_share(settings: Settings, loaded: Loaded, share: int, shares: int) -> Tables:
    """One of several runs of members that hold about equally many trades."""
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import member_days
    from segmenter.analysis.patches.cutting import study_members

    is_own = share_of(loaded.studied["trades"].to_numpy(), shares) == share
    tables = study_members(loaded.market, loaded.studied.filter(is_own), settings)
    if share == 0:
        tables |= {"member_days": member_days(loaded.market), **brief_tables(loaded.market)}
    return tables


def write_batch(own: Assignment, loaded: Loaded, *shares: Tables) -> Written:
    folder, batch = own.folder, own.batch
    names = dict.fromkeys(name for share in shares for name in share)
    found = {name: pl.concat([part[name] for part in shares if name in part]) for name in names}
    # They stay lazy, so that a large one takes its stored form only piece by piece.
    large = {name: conform(found[name].lazy(), name) for name in found.keys() - {"comparisons"}}
    for name in large if batch.unchanged else []:
        kept = read_symbols(folder, name, own.earlier[name], batch.unchanged)
        large[name] = (
            stack(name, [large[name].collect(), kept]).lazy().sort("symbol", maintain_order=True)
        )
    changes = find_changes(
        read_symbols(folder, "patches", own.baseline.get("patches", []), batch.to_compare),
        large["patches"].filter(among("symbol", batch.to_compare)).collect(),
    )
    files = own.write({**large, "changes": changes})
    small = {
        "comparisons": found["comparisons"],
        "summary": summarise(loaded.market, found["patches"], own.settings.methods),
        "members": conform(loaded.studied, "members"),
        "symbols": loaded.symbols,
        "bad_rows": loaded.bad_rows,
        "remarks": loaded.remarks,
    }
    scores = count_scores(
        *(large.get(name, empty(name).lazy()).collect() for name in ("candidates", "tries"))
    )
    return Written(files, small, Counter(dict(changes["change"].value_counts().rows())), scores)
