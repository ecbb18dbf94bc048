"""Step 4: rating the candidate orders, which gives each its q from the counts of all groups.

Each file of `candidates` yields one file of `orders` and one of `order_impact`. Those remain valid
until the market's counts up to the file's last day change, so a nightly run rates only new files.
"""

import datetime
import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from segmenter.analysis.orders.changes import find_order_changes
from segmenter.analysis.orders.q_values import Chance, add_up, rate_candidates
from segmenter.base.columns import conform, stack
from segmenter.pipeline.engine.runner import Runner, Step
from segmenter.pipeline.plan.assignments import RATED, Destination
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.segment.written import Written, with_parts
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import reaches, read_file, read_rows_of_symbols, read_table

RATED_TABLES = ("orders", "order_impact")


@dataclass
class Rating:
    """The input of the task that rates one group's candidates."""

    destination: Destination
    max_q: float
    # The files of `candidates` to rate, keyed by the digest to store with their orders.
    candidates: dict[str, TableFile]
    # The files of `orders` that are kept but were not in the last completed run (`unreported`), and
    # those that were in that run but are not kept (`replaced`). Both count towards the changes.
    unreported: list[TableFile]
    replaced: list[TableFile]


def rate_groups(
    plan: Plan, files: TableFiles, symbols: pl.DataFrame, held: Claim, max_q: float, runner: Runner
) -> list[Written]:
    """Compute q for the candidates that have no valid stored q.

    `files` has the table files of all groups. The first result lists the rated files that are kept
    from the last run, and the others come from this run's tasks.
    """
    chance, ends = add_up(read_table(held.folder, files["chance"])), symbols["last_time"]
    key_of = _keying(chance, ends.to_physical().sort(descending=True, nulls_last=True)[0])
    candidates = {key_of(part): part for part in files["candidates"]}
    earlier = held.earlier.manifest.tables if held.earlier else {}
    kept = {
        t: [part for part in earlier.get(t, []) if part.key in candidates] for t in RATED_TABLES
    }
    baseline = {part.path: part for part in held.baseline.get("orders", [])}
    stale, unreported = defaultdict[int | None, dict[str, TableFile]](dict), defaultdict(list)
    for part in kept["orders"]:
        del candidates[part.key or ""]
        if baseline.pop(part.path, None) is None:
            unreported[part.group].append(part)
    for key, part in candidates.items():
        stale[part.group][key] = part

    steps = []
    groups = [(group.number, group.symbols) for group in plan.groups]
    for number, names in [*groups, (plan.spare_number, plan.departed)]:
        replaced = [part for part in baseline.values() if reaches(part.symbols, names)]
        if stale[number] or unreported[number] or replaced:
            destination = Destination(held.folder, held.generation, number, names)
            rating = Rating(destination, max_q, stale[number], unreported[number], replaced)
            steps.append(Step(rate_group, (rating, chance, ends.max()), {"symbol": len(names)}))
    return [Written(kept), *runner.run("Rating the orders", steps)]


def _keying(chance: Chance, tape_end: int | None) -> Callable[[TableFile], str]:
    """Return a function that gives the cache key of a file of `candidates`.

    The key is a digest of everything that the file's rated orders depend on.
    """
    running, digests = hashlib.sha256(), {}
    for date, tries, orders in zip(chance.dates.tolist(), chance.tries, chance.orders, strict=True):
        running.update(tries.tobytes() + orders.tobytes())
        digests[date] = running.hexdigest()

    def key_of(part: TableFile) -> str:
        silent_until = min(tape_end or 0, part.settles_at) if part.settles_at else None
        facts = part.path, digests.get(part.last_day), silent_until
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]

    return key_of


def rate_group(rating: Rating, chance: Chance, tape_end: datetime.datetime | None) -> Written:
    destination, folder = rating.destination, rating.destination.folder
    files: TableFiles = {}
    now = [read_file(folder, part) for part in rating.unreported]
    for number, (key, part) in enumerate(rating.candidates.items()):
        rated = rate_candidates(read_file(folder, part), chance, tape_end)
        tables = {name: conform(rated, name) for name in RATED_TABLES}
        written = destination.write(tables, RATED, number, part.cut)
        files = with_parts(files, {name: replace(file, key=key) for name, file in written.items()})
        now.append(tables["orders"])
    earlier = read_rows_of_symbols(folder, "orders", rating.replaced, destination.symbols)
    changes = find_order_changes(_in_order([earlier]), _in_order(now), rating.max_q)
    files = with_parts(files, destination.write({"order_changes": changes}, RATED, 0))
    return Written(files, changes=Counter(dict(changes["change"].value_counts().rows())))


def _in_order(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Concatenate and sort tables of orders, so that pairing does not depend on file layout."""
    return stack("orders", list(parts)).sort("symbol", "member", "first_tick")
