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

# Increase this when the code changes how a stored state or a final row is computed, so that stored
# ones are rebuilt. A change to the detector's source is noticed without it.
_CARRIED_VERSION = 1


@dataclass
class Plan:
    fingerprints: dict[str, str]
    # The symbols whose fingerprint is the same as in the last result (`unchanged`), and those whose
    # fingerprint differs from that in the last completed run (`to_compare`).
    unchanged: set[str]
    to_compare: set[str]
    rows_not_asked_for: int
    # The groups of symbols. The list is empty if all of the last result's tables are still valid.
    groups: list[Group] = field(default_factory=list)

    @property
    def departed(self) -> list[str]:
        """The symbols that have left the input."""
        return sorted(self.to_compare - self.fingerprints.keys())

    @property
    def spare_number(self) -> int:
        """An unused group number, under which the changes of departed symbols are stored."""
        return max(group.number for group in self.groups) + 1


def make_plan(intake: Intake, held: Claim, settings: Settings, threads: Callable[[], int]) -> Plan:
    lineup = intake.lineup
    basis = Basis(_state_options(intake, settings), _table_digests(lineup), lineup.rules)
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
    """A text of everything that a stored state depends on, besides the input files.

    The end of the time window (--to) is left out, since no state is stored past it.
    """
    rules = intake.lineup.rules
    rules = rules._replace(window=Window(rules.window.starts if rules.window else ()))
    options = FORMAT_VERSION, _CARRIED_VERSION, intake.digest, settings.infer_aggressor, rules
    # Of the code, only the detector's source is included. A new version of a library or of Python
    # is no reason to redo a symbol.
    return repr(options) + (package_digest("segmenter.core.orders") if settings.orders else "")


def _fingerprints(folder: Folder, tables: TableFiles) -> dict[str, str]:
    if not tables:
        return {}
    return dict(read_table(folder, tables["symbols"]).select("symbol", "fingerprint").iter_rows())


def _table_digests(lineup: Lineup) -> np.ndarray:
    """A digest of each input table's content and of how it is read, in merging order."""
    labels = [
        repr(
            (
                part.key,
                entry.newest_first,
                entry.restarts,
                sorted((k, d.used) for k, d in part.doubts.items()),
            )
        )
        # Include the file's name only if the result may quote it: in a row skipped for lack of its
        # other side, or in a remark on a cancellation.
        + (part.name if "member" in part.columns or part.cancellations else "")
        for part, entry in zip(lineup.parts, lineup.entries, strict=True)
    ]
    return np.array([hashlib.sha256(label.encode()).digest()[:16] for label in labels], "V16")


def _fingerprinted(holdings: pl.DataFrame, marks: np.ndarray, options: str) -> pl.DataFrame:
    """Each symbol's number of rows, and a digest of everything that its results depend on."""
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
