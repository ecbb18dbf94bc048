"""A run's steps, in order: bringing a result folder up to date with its input."""

import logging
from typing import Any

from segmenter.config.settings import Settings
from segmenter.pipeline.commit.assembling import parts_of, small_tables, store_tables
from segmenter.pipeline.commit.manifest import describe, reads_the_same
from segmenter.pipeline.engine.runner import Progress, Runner, Step
from segmenter.pipeline.plan.symbols_to_redo import make_plan
from segmenter.pipeline.rate import rate_groups
from segmenter.pipeline.read.intake import ingest
from segmenter.pipeline.segment.tasks import segment_groups
from segmenter.store.folders import Folder, open_folder, write
from segmenter.store.holding.claim import REPORT, claim
from segmenter.store.inputs import inputs_table
from segmenter.store.stored import Stored
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.layouts.options import ReadOptions

log = logging.getLogger("segmenter")


def update(
    inputs: Any, out: str, settings: Settings, client: Any = None, progress: Progress | None = None
) -> Stored:
    """Parse new input, segment the symbols that it affects, and commit the result atomically.

    The caller must report the changes to its user, and then call `mark_reported`.
    """
    folder = open_folder(out, settings.storage_options)
    options = ReadOptions.of(settings)
    sources, skipped = find_sources(inputs, settings.storage_options, folder.location)
    with claim(folder) as held, Runner(settings, client, progress, sources, folder) as runner:
        intake = ingest(sources, options, settings, held, runner)
        plan = make_plan(intake, held, settings, lambda: runner.threads)
        written = segment_groups(plan, intake, held, settings, runner)
        tables = small_tables(held.earlier, intake, plan, written, settings)
        rated = []
        if plan.groups and settings.orders:
            parts = parts_of(plan, written)
            rated = rate_groups(plan, parts, tables["symbols"], held, settings.max_q, runner)
        whole = tables | intake.index | {"inputs": inputs_table(intake.records)}
        outcome = store_tables(held, plan, whole, written, rated)
        manifest = describe(held, settings, skipped, intake, plan, tables, outcome)
        held.commit(manifest, keep_report=reads_the_same(held.previous, manifest))
        for note in manifest.notes:
            log.warning("%s", note)
        if settings.report and REPORT not in folder.names():
            (page,) = runner.run("Drawing the report", [Step(draw_report, (folder,), {"page": 1})])
            held.check_hold()
            write(folder, REPORT, page)
    return Stored(folder, manifest)


def draw_report(folder: Folder) -> bytes:
    """Render the report's HTML.

    This runs as a task because it reads trades. It writes nothing itself, since a task may finish
    after a later run has replaced the result.
    """
    from segmenter.report.web.page import report_html

    return report_html(Stored.in_folder(folder))
