"""Building a run's manifest: its parameters, row counts, notes and counts of changes."""

import datetime

from segmenter.analysis.orders.changes import ORDER_CHANGES
from segmenter.analysis.periods.past import Tables
from segmenter.base.errors import listed
from segmenter.base.version import VERSION
from segmenter.config.settings import (
    Analysis,
    DateWindow,
    Listing,
    Parsing,
    Selection,
    Settings,
    Trusting,
    section,
)
from segmenter.pipeline.commit.assembling import Outcome
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.read.intake import Intake
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import MOST_LISTED_INPUTS, Manifest, RunFacts
from segmenter.tape.account import count_rows, input_notes, merging_notes, spelling_notes
from segmenter.tape.merging.ledger import DROP_REASONS
from segmenter.tape.merging.lineup import Lineup


def describe(
    held: Claim,
    settings: Settings,
    skipped: list[str],
    intake: Intake,
    plan: Plan,
    tables: Tables,
    outcome: Outcome,
) -> Manifest:
    records, lineup = intake.records, intake.lineup
    dropped = {reason: int(tables["symbols"][name].sum()) for name, reason in DROP_REASONS.items()}
    rows = count_rows(records, lineup, {**dropped, "symbol not asked for": plan.rows_not_asked_for})
    if not rows.kept:
        raise intake.no_trades(rows)
    return Manifest(
        program_version=VERSION,
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        generation=held.generation,
        parameters=section(settings, Parsing, DateWindow, Analysis, Listing, Trusting, Selection),
        clock=lineup.clock,
        rows=rows,
        notes=input_notes(records, lineup, skipped, settings.row_order)
        + merging_notes(tables["remarks"])
        + spelling_notes(tables["symbols"]["symbol"], tables["members"]["member"])
        + _aggressor_notes(lineup, settings)
        + held.notes,
        run=RunFacts(
            files_parsed=len(intake.bad_rows),
            files_reused=len(records) - len(intake.bad_rows),
            symbols_segmented=len(plan.fingerprints) - len(plan.unchanged),
            symbols_reused=len(plan.unchanged),
            changes={
                kind: outcome.changes[kind]
                for kind in ("new", "changed", "gone")
                if settings.patches
            },
            order_changes={k: outcome.order_changes[k] for k in ORDER_CHANGES if settings.orders},
            compared="orders" in held.baseline,
        ),
        tables=outcome.files,
        compared_with=held.baseline,
        reading_digest=intake.digest,
        files={},
        pieces=intake.index["chunks"]["piece"].unique().sort().to_list(),
        inputs=records if len(records) <= MOST_LISTED_INPUTS else None,
    )


def reads_the_same(before: Manifest | None, now: Manifest) -> bool:
    """Whether two manifests would give the same report, so that the existing one can be kept."""

    def shown(described: Manifest) -> tuple[object, ...]:
        run = described.run
        news = run.order_changes if run.compared and any(run.order_changes.values()) else None
        return (
            described.tables.get("member_days"),
            described.rows,
            described.notes,
            run.files,
            described.parameters.get("max_q"),
            described.parameters.get("min_confidence"),
            news,
        )

    return before is not None and shown(before) == shown(now)


def _aggressor_notes(lineup: Lineup, settings: Settings) -> list[str]:
    if not settings.infer_aggressor:
        return []
    unnamed = [part for part in lineup.parts if not part.aggressors]
    if not unnamed:
        return ["The tape names its aggressors, so --infer-aggressor estimated none."]
    if priceless := [part.name for part in unnamed if "price" not in part.columns]:
        return [f"{listed(priceless, 1)}: it has no prices, so no aggressor could be estimated."]
    return []
