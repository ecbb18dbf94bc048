"""Which symbols a run must redo: those whose files, options or detector have changed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from segmenter.config.settings import Analysis, Settings, section
from segmenter.config.validation import require_symbols
from segmenter.core.compiling.sources import package_digest
from segmenter.pipeline.plan.calendars import Basis
from segmenter.pipeline.plan.groups import Group, plan_groups
from segmenter.pipeline.read.intake import Intake
from segmenter.store.folders import Folder
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import FORMAT_VERSION, TableFiles
from segmenter.store.table_files import read_table
from segmenter.tape.account import count_rows
from segmenter.tape.merging.lineup import Lineup
from segmenter.tape.merging.window import Window

# Raise this when a carried table or a settled row is worked out otherwise, so that stored ones are
# made again. A change to the detector is noticed without it.
_CARRIED_VERSION = 1


@dataclass
class Plan:
    fingerprints: dict[str, str]
    # The symbols whose fingerprint is as in the last result, and those whose patches differ from
    # the ones that changes are counted from.
    unchanged: set[str]
    to_compare: set[str]
    rows_not_asked_for: int
    # The groups of symbols. It is empty if all of the last result's tables still hold.
    groups: list[Group] = field(default_factory=list)

    @property
    def departed(self) -> list[str]:
        """The symbols that have left the input."""
        return sorted(self.to_compare - self.fingerprints.keys())

    @property
    def spare_number(self) -> int:
        """A number that no group has. The changes of the departed symbols are stored under it."""
        return max(group.number for group in self.groups) + 1


def make_plan(intake: Intake, held: Claim, settings: Settings, threads: Callable[[], int]) -> Plan:
    lineup = intake.lineup
    basis = Basis(_state_options(intake, settings), _marks(lineup), lineup.rules)
    ranks = pl.Series("part", [part.number for part in lineup.parts], pl.Int64).to_frame()
    holdings = intake.index["holdings"].join(ranks.with_row_index("rank"), "part")
    options = basis.options + repr((section(settings, Analysis), lineup.rules))
    present = _fingerprinted(holdings, basis.marks, options)
    if present.is_empty():
        raise intake.no_trades(count_rows(intake.records, lineup, {}))
    require_symbols(settings.symbols, present["symbol"].to_list())
    symbols = present.filter(pl.col("symbol").is_in(settings.symbols) if settings.symbols else True)
    now = dict(symbols.select("symbol", "fingerprint").iter_rows())
    earlier, baseline = (
        _fingerprints(held.folder, tables)
        for tables in (held.earlier.manifest.tables if held.earlier else {}, held.baseline)
    )
    plan = Plan(
        fingerprints=now,
        unchanged={name for name, digest in now.items() if earlier.get(name) == digest},
        to_compare={name for name in now | baseline if baseline.get(name) != now.get(name)},
        rows_not_asked_for=sum(present["rows"]) - sum(symbols["rows"]),
    )
    if now != earlier:
        changed = ((now | earlier).keys() - plan.unchanged) | plan.to_compare
        wanted = holdings.join(symbols, "symbol", "semi")
        plan.groups = plan_groups(wanted, changed, held.earlier, basis, settings, threads())
    return plan


def _state_options(intake: Intake, settings: Settings) -> str:
    """All that a stored state depends on besides the files. The window's end is left out, since no
    cut lies past it.
    """
    rules = intake.lineup.rules
    rules = rules._replace(window=Window(rules.window.starts if rules.window else ()))
    options = FORMAT_VERSION, _CARRIED_VERSION, intake.digest, settings.infer_aggressor, rules
    # Only the detector's source counts. Another version of a library or of Python is no reason to
    # redo a symbol.
    return repr(options) + (package_digest("segmenter.core.orders") if settings.orders else "")


def _fingerprints(folder: Folder, tables: TableFiles) -> dict[str, str]:
    if not tables:
        return {}
    return dict(read_table(folder, tables["symbols"]).select("symbol", "fingerprint").iter_rows())


def _marks(lineup: Lineup) -> np.ndarray:
    """For each input table by its rank, a digest of its content and of how it is read."""
    labels = [
        repr(
            (
                part.key,
                entry.newest_first,
                entry.restarts,
                sorted((k, d.used) for k, d in part.doubts.items()),
            )
        )
        # The file's name counts only where the result may list a skipped side or a remark under it.
        + (part.name if "member" in part.columns or part.cancellations else "")
        for part, entry in zip(lineup.parts, lineup.entries, strict=True)
    ]
    return np.array([hashlib.sha256(label.encode()).digest()[:16] for label in labels], "V16")


def _fingerprinted(holdings: pl.DataFrame, marks: np.ndarray, options: str) -> pl.DataFrame:
    """Each symbol's stored rows, and a digest of everything that its results depend on."""
    held = (
        holdings.group_by("symbol")
        .agg(pl.col("rows").sum(), pl.col("rank").unique().sort())
        .sort("symbol")
    )
    digests = [
        hashlib.sha256(options.encode() + marks[ranks.to_numpy()].tobytes()).hexdigest()[:24]
        for ranks in held["rank"]
    ]
    return held.select("symbol", "rows", fingerprint=pl.Series(digests, dtype=pl.String))
