"""The tasks for a batch of symbols: segmenting members' histories into patches, and writing them.

Analysis modules are imported inside the tasks, so that a client that only builds the task graph
does not load numba.
"""

from collections import Counter
from typing import NamedTuple

import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.patches.changes import find_changes
from segmenter.analysis.patches.summary import summarise
from segmenter.analysis.periods.past import Tables
from segmenter.analysis.tick_rule import with_estimates
from segmenter.base.columns import among, conform, stack
from segmenter.base.sharing import share_of
from segmenter.config.settings import Settings
from segmenter.pipeline.plan.assignments import OF_BATCH, BatchAssignment
from segmenter.pipeline.segment.loading import load_market
from segmenter.pipeline.segment.written import Written, with_parts
from segmenter.store.table_files import PartReader


class Studied(NamedTuple):
    market: Market
    # The rows of `rank_members` for the members to segment.
    members: pl.DataFrame


def cut_batch(assignment: BatchAssignment, market: Market | None = None) -> Written:
    """Load a batch of symbols, find its patches and write them, all in one task."""
    studied = load_batch(assignment, market)
    return write_batch(assignment, studied, cut_share(assignment.settings, studied, 0, 1))


def load_batch(assignment: BatchAssignment, market: Market | None = None) -> Studied:
    """Load a batch's trades, and choose the most active members to segment.

    Pass `market` if the search for orders has already loaded exactly these trades.
    """
    from segmenter.analysis.inventory import rank_members

    settings, fresh = assignment.settings, assignment.batch.fresh
    if market is None:
        market, _, unnamed = load_market(
            assignment.origin, fresh, marks_unnamed=settings.infer_aggressor
        )
        market = market if unnamed is None else with_estimates(market, unnamed, {})
    return Studied(market, rank_members(market).filter(pl.col("rank") <= settings.top_members))


def cut_share(settings: Settings, studied: Studied, share: int, shares: int) -> Tables:
    """Find the patches of subset number `share`, out of `shares` subsets of the members.

    The subsets have about equal numbers of trades.
    """
    from segmenter.analysis.patches.cutting import study_members

    is_in_share = share_of(studied.members["trades"].to_numpy(), shares) == share
    return study_members(studied.market, studied.members.filter(is_in_share), settings)


def write_batch(assignment: BatchAssignment, studied: Studied, *shares: Tables) -> Written:
    reader, batch = PartReader(assignment.destination.folder), assignment.batch
    found = {name: pl.concat([share[name] for share in shares]) for name in shares[0]}
    large = {name: conform(found[name], name) for name in assignment.earlier}
    # The baseline is most often the very file that unchanged symbols' patches are copied from.
    baseline = reader.rows_of_symbols("patches", assignment.baseline, batch.to_compare)
    for name, parts in assignment.earlier.items() if batch.unchanged else ():
        kept = reader.rows_of_symbols(name, parts, batch.unchanged)
        large[name] = stack(name, [large[name], kept]).sort("symbol", maintain_order=True)
    large["changes"] = find_changes(
        baseline, large["patches"].filter(among("symbol", batch.to_compare))
    )
    small = {
        "comparisons": found["comparisons"],
        "summary": summarise(studied.market, found["patches"], assignment.settings.methods),
    }
    files = with_parts({}, assignment.destination.write(large, OF_BATCH, assignment.number))
    return Written(files, small, Counter(dict(large["changes"]["change"].value_counts().rows())))
