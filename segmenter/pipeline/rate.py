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
from segmenter.base.sharing import even_runs, work_per_task
from segmenter.pipeline.engine.runner import Runner, Step
from segmenter.pipeline.plan.assignments import RATED, Destination
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.segment.written import Written, with_parts
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import TableFile, TableFiles
from segmenter.store.table_files import PartReader, reaches, read_table

RATED_TABLES = ("orders", "order_impact")
# The fewest and the most orders to aim for in a task. Finding the changes has a fixed cost, so
# small groups share a task. With more orders, a task takes too much memory.
_TASK_ORDERS = (15_000, 100_000)


@dataclass
class Rating:
    """The files that the rating of one group reads, and where it writes."""

    destination: Destination
    # The files of `candidates` to rate, keyed by the digest to store with their orders.
    candidates: dict[str, TableFile]
    # The files of `orders` that are kept but were not in the last completed run (`unreported`), and
    # those that were in that run but are not kept (`replaced`). Both count towards the changes.
    unreported: list[TableFile]
    replaced: list[TableFile]

    @property
    def files(self) -> list[TableFile]:
        return [*self.candidates.values(), *self.unreported, *self.replaced]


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

    def rating_of(number: int, names: list[str]) -> Rating:
        replaced = [part for part in baseline.values() if reaches(part.symbols, names)]
        destination = Destination(held.folder, held.generation, number, names)
        return Rating(destination, stale[number], unreported[number], replaced)

    ratings = [rating_of(group.number, group.symbols) for group in plan.groups]
    bundles = _bundled([rating for rating in ratings if rating.files], runner)
    # The departed symbols are kept apart. Files are ordered by their group's first symbol, which a
    # departed name in a shared file of changes could alter.
    if (departed := rating_of(plan.spare_number, plan.departed)).files:
        bundles.append([departed])
    steps = [
        Step(rate_bundle, (bundle, chance, ends.max(), max_q), {"symbol": len(_symbols_of(bundle))})
        for bundle in bundles
    ]
    return [Written(kept), *runner.run("Rating the orders", steps)]


def _bundled(ratings: list[Rating], runner: Runner) -> list[list[Rating]]:
    """Divide the groups' ratings into bundles of consecutive ones, a bundle for each task."""
    if not ratings:
        return []
    # Older formats do not count a file's rows, so their files add nothing to a group's weight.
    orders = [max(sum(file.rows or 0 for file in rating.files), 1) for rating in ratings]
    per_task = work_per_task(sum(orders), runner.threads, *_TASK_ORDERS)
    return [ratings[run] for run in even_runs(orders, per_task)]


def _symbols_of(bundle: Sequence[Rating]) -> list[str]:
    return sorted(symbol for rating in bundle for symbol in rating.destination.symbols)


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


def rate_bundle(
    bundle: Sequence[Rating], chance: Chance, tape_end: datetime.datetime | None, max_q: float
) -> Written:
    """Rate some groups' candidates, and write one file with the changes of all their orders."""
    files: TableFiles = {}
    now, earlier = list[pl.DataFrame](), list[pl.DataFrame]()
    for rating in bundle:
        destination, reader = rating.destination, PartReader(rating.destination.folder)
        now += map(reader.read, rating.unreported)
        for number, (key, part) in enumerate(rating.candidates.items()):
            rated = rate_candidates(reader.read(part), chance, tape_end)
            tables = {name: conform(rated, name) for name in RATED_TABLES}
            written = destination.write(tables, RATED, number, part.cut)
            keyed = {name: replace(file, key=key) for name, file in written.items()}
            files = with_parts(files, keyed)
            now.append(tables["orders"])
        earlier.append(reader.rows_of_symbols("orders", rating.replaced, destination.symbols))
    changes = find_order_changes(stack("orders", earlier), stack("orders", now), max_q)
    of_all = replace(bundle[0].destination, symbols=_symbols_of(bundle))
    files = with_parts(files, of_all.write({"order_changes": changes}, RATED, 0))
    return Written(files, changes=Counter(dict(changes["change"].value_counts().rows())))
