"""Bringing a result folder up to date with its input."""

import datetime
import logging
from collections import Counter
from typing import Any

import polars as pl

from segmenter.analysis.chance import q_values
from segmenter.analysis.changes import ORDER_CHANGES
from segmenter.base.errors import InputError, listed
from segmenter.base.tables import empty
from segmenter.base.version import VERSION
from segmenter.config.settings import (
    Analysis,
    Listing,
    Parsing,
    Period,
    Selection,
    Settings,
    section,
)
from segmenter.pipeline.assemble import assemble_index, assemble_tables
from segmenter.pipeline.batches import Context, batch_step
from segmenter.pipeline.ingest import ingest
from segmenter.pipeline.plan import fingerprint_symbols, plan_batches
from segmenter.pipeline.rating import rate_batch
from segmenter.pipeline.runner import Progress, Runner, Step
from segmenter.store.claim import REPORT, Claim, claim
from segmenter.store.folders import Folder, open_folder, write
from segmenter.store.manifest import Manifest, RunFacts, TableFile
from segmenter.store.pieces import chunks_of
from segmenter.store.stored import Stored
from segmenter.store.table_files import write_table
from segmenter.tape.account import count_rows, input_notes, merging_notes, spelling_notes
from segmenter.tape.files.source import Source
from segmenter.tape.files.sources import find_sources
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ledger import DROP_REASONS
from segmenter.tape.merging.lineup import Lineup, line_up
from segmenter.tape.read_input import require_symbols

log = logging.getLogger("segmenter")


def update(
    inputs: Any, out: str, settings: Settings, client: Any = None, progress: Progress | None = None
) -> Stored:
    """Parse what is new, segment the symbols it touches, and commit the result whole."""
    folder = open_folder(out, settings.storage_options)
    options = ReadOptions.of(settings)
    sources, skipped = find_sources(inputs, settings.storage_options, folder.location)
    with claim(folder) as held, Runner(settings, client, progress) as runner:
        runner.inputs = [source for source in sources if source.frame is None]
        runner.output = folder
        manifest, same_tables = _build(held, sources, skipped, options, settings, runner)
        previous = held.previous
        same_account = previous is not None and (
            previous.rows,
            previous.parameters.get("max_q"),
        ) == (manifest.rows, settings.max_q)
        held.commit(manifest, keep_report=same_tables and same_account)
        for note in manifest.notes:
            log.warning("%s", note)
        if settings.report and REPORT not in folder.names():
            runner.run("Drawing the report", [Step(draw_report, (folder,))])
    return Stored(folder, manifest)


def draw_report(folder: Folder) -> None:
    """A task, because the report reads trades and those stay on the workers."""
    from segmenter.report.web.page import report_html

    write(folder, REPORT, report_html(Stored.in_folder(folder)))


def _build(
    held: Claim,
    sources: list[Source],
    skipped: list[str],
    options: ReadOptions,
    settings: Settings,
    runner: Runner,
) -> tuple[Manifest, bool]:
    """The new manifest, and whether its results are those of the last run."""
    folder, digest = held.folder, options.digest()
    earlier = Stored(folder, held.previous) if held.previous else None
    reusable = (
        earlier.manifest.inputs if earlier and earlier.manifest.reading_digest == digest else []
    )
    ingested = ingest(sources, {r.path: r for r in reusable}, options, folder, runner)
    records = list(ingested.records.values())
    lineup = line_up(records, settings)
    index = assemble_index(earlier, ingested)
    held_symbols = fingerprint_symbols(
        index["holdings"], lineup, repr((digest, section(settings, Analysis), lineup.rules))
    )
    if held_symbols.is_empty():
        raise _no_trades(sources, f" ({count_rows(records, lineup, {}).sentence()})")
    symbols = _asked_for(held_symbols, settings)
    fingerprints = dict(symbols.select("symbol", "fingerprint").iter_rows())
    before = (
        dict(earlier.read("symbols").select("symbol", "fingerprint").iter_rows()) if earlier else {}
    )

    def store(table: str, frame: pl.DataFrame) -> list[TableFile]:
        return [write_table(folder, held.generation, table, frame)]

    files = dict(earlier.manifest.tables) if earlier else {}
    written, rated = [], []
    if fingerprints == before:
        files |= {t: store(t, empty(t)) for t in ("changes", "order_changes") if t in files}
    else:
        context = Context(
            folder,
            held.generation,
            settings,
            lineup.entries,
            lineup.rules,
            files,
        )
        batches = plan_batches(symbols, before, runner.threads)
        steps = [batch_step(context, b, chunks_of(index["chunks"], b.fresh)) for b in batches]
        written = runner.run("Segmenting", steps)
        files = {table: [batch.files[table] for batch in written] for table in written[0].files}
    unchanged = [name for name, digest in fingerprints.items() if before.get(name) == digest]
    tables = assemble_tables(earlier, ingested, written, unchanged, fingerprints, settings.methods)
    if written and settings.orders:
        q, end = q_values(batch.scores for batch in written), tables["symbols"]["last_time"].max()
        steps = [
            Step(rate_batch, (context, batch, own.files["candidates"], q, end))
            for batch, own in zip(batches, written, strict=True)
        ]
        rated = runner.run("Rating the orders", steps)
        files |= {table: [batch.files[table] for batch in rated] for table in rated[0].files}
    for table, frame in (tables | index).items():
        if written or earlier is None or not frame.equals(earlier.read(table)):
            files[table] = store(table, frame)

    dropped = {reason: int(tables["symbols"][name].sum()) for name, reason in DROP_REASONS.items()}
    dropped["symbol not asked for"] = sum(held_symbols["rows"]) - sum(symbols["rows"])
    changes = sum((batch.changes for batch in written), Counter[str]())
    order_changes = sum((batch.changes for batch in rated), Counter[str]())
    manifest = Manifest(
        program_version=VERSION,
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        parameters=section(settings, Parsing, Period, Analysis, Listing, Selection),
        clock=lineup.clock,
        rows=count_rows(records, lineup, dropped),
        notes=input_notes(records, lineup, skipped, settings.row_order)
        + merging_notes(tables["remarks"])
        + spelling_notes(symbols["symbol"], tables["members"]["member"])
        + _aggressor_notes(lineup, settings),
        run=RunFacts(
            files_parsed=ingested.parsed,
            files_reused=len(records) - ingested.parsed,
            symbols_segmented=len(fingerprints) - len(unchanged),
            symbols_reused=len(unchanged),
            changes={kind: changes[kind] for kind in ("new", "changed", "gone")},
            order_changes={kind: order_changes[kind] for kind in ORDER_CHANGES if settings.orders},
            compared=earlier is not None and earlier.has_orders,
        ),
        tables=files,
        reading_digest=digest,
        files={},
        inputs=records,
    )
    if not manifest.rows.kept:
        raise _no_trades(sources, f" ({manifest.rows.sentence()})")
    return manifest, not written


def _no_trades(sources: list[Source], account: str = "") -> InputError:
    return InputError(
        f"{listed([source.path for source in sources], 3)}: the input holds no trades{account}. "
        "`segmenter inspect` shows how it is read."
    )


def _asked_for(symbols: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    require_symbols(settings.symbols, symbols["symbol"].to_list())
    return symbols.filter(pl.col("symbol").is_in(settings.symbols)) if settings.symbols else symbols


def _aggressor_notes(lineup: Lineup, settings: Settings) -> list[str]:
    if not settings.infer_aggressor:
        return []
    unnamed = [part for part in lineup.parts if not part.aggressors]
    if not unnamed:
        return ["The tape names its aggressors, so --infer-aggressor estimated none."]
    if priceless := [part.name for part in unnamed if "price" not in part.columns]:
        return [f"{listed(priceless, 1)}: it has no prices, so no aggressor could be estimated."]
    return []
