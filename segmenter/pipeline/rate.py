"""The stage after segmenting: candidates get their q, which rests on all groups.

Each part of `candidates` gives one of `orders` and one of `order_impact`. Those stay for as long as
the market's counts up to the part's last day do, so a night rates only its own parts.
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
from segmenter.store.table_files import reaches, read_file, read_symbols, read_table

RATED_TABLES = ("orders", "order_impact")


@dataclass
class Rating:
    """What one group's task is sent."""

    destination: Destination
    max_q: float
    # The parts of `candidates` that must be rated, by the key that their orders will have.
    candidates: dict[str, TableFile]
    # The parts of `orders` that stay, but are not among those that changes are counted from; and
    # those that are among them, but do not stay.
    unreported: list[TableFile]
    replaced: list[TableFile]


def rate_groups(
    plan: Plan, files: TableFiles, symbols: pl.DataFrame, held: Claim, max_q: float, runner: Runner
) -> list[Written]:
    """Rate the candidates whose q is not stored yet. `files` has the parts of all groups, and the
    first of the results has the rated parts that stay.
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
    """A function that gives, for a part of `candidates`, a digest of all that its
    orders depend on.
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
    earlier = read_symbols(folder, "orders", rating.replaced, destination.symbols)
    changes = find_order_changes(_in_order([earlier]), _in_order(now), rating.max_q)
    files = with_parts(files, destination.write({"order_changes": changes}, RATED, 0))
    return Written(files, changes=Counter(dict(changes["change"].value_counts().rows())))


def _in_order(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The parts' orders in one sorted table, so that their pairing does not depend on how they are
    stored.
    """
    return stack("orders", list(parts)).sort("symbol", "member", "first_tick")
