"""One function for each command, which calls the package and returns the text to print."""

import json
import os
import shlex
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from segmenter.analysis.orders.changes import ORDER_CHANGES
from segmenter.base.errors import InputError, counted
from segmenter.config.job import read_job
from segmenter.config.settings import Live, Reading, checked, make_settings
from segmenter.config.validation import read_date
from segmenter.pipeline.engine.runner import Progress
from segmenter.pipeline.update import update
from segmenter.report.text.digest import as_text, orders_text, pooled
from segmenter.report.text.headline import count_orders, largest, largest_of, opening_confidence
from segmenter.report.text.scores import scores_text
from segmenter.report.text.wording import Grid
from segmenter.store.folders import write
from segmenter.store.holding.claim import REPORT
from segmenter.store.holding.lock import locked
from segmenter.store.stored import Stored
from segmenter.tape.layouts.layout import built_in_names

if TYPE_CHECKING:
    from segmenter.report.views.selection import Filters

Options = dict[str, Any]

_MOST_CHANGES = 100
_ITEMS_IN_DEMO = 3


class RunOutput(NamedTuple):
    """A run's output. Once the text has been printed, the run's changes are marked as reported."""

    text: str
    stored: Stored


class Verdict(NamedTuple):
    text: str
    exit_status: int


def run(options: Options, progress: Progress) -> RunOutput:
    started = time.monotonic()
    flags = {name: value for name, value in options.items() if value not in (None, [])}
    as_json, job = flags.pop("json"), flags.pop("job", None)
    keys = read_job(Path(job), built_in_names()) if job else {}
    tables = {
        key: {**keys.get(key, {}), **flags.get(key, {})} for key in ("columns", "storage_options")
    }
    keys = {**keys, **flags, **tables}
    inputs, out = keys.pop("inputs", []), keys.pop("out", None)
    if not inputs or out is None:
        lacking = "no input was given" if not inputs else "no output folder was given"
        raise InputError(f"{lacking}. Use `segmenter run INPUT... --out DIR`, or a job file.")
    stored = update(inputs, out, make_settings(keys), progress=progress)
    if not as_json:
        return RunOutput(_run_text(stored), stored)
    manifest = stored.manifest
    summary = {
        "status": "done",
        "out": stored.folder.location,
        "seconds": round(time.monotonic() - started, 3),
        "rows": asdict(manifest.rows),
        **asdict(manifest.run),
        **_orders_as_json(stored),
        "summary": pooled(stored).drop("symbol").to_dicts() if stored.has_patches else [],
        "notes": manifest.notes,
    }
    return RunOutput(
        json.dumps(summary, indent=1, default=lambda moment: moment.isoformat()), stored
    )


def _orders_as_json(stored: Stored) -> Options:
    if not stored.has_orders:
        return {"orders": None, "changed_orders": {}}
    changes = stored.scan("order_changes")
    return {
        "orders": count_orders(stored)._asdict(),
        "changed_orders": {
            kind: largest(changes.filter(change=kind).drop("change"), _MOST_CHANGES).to_dicts()
            for kind in ORDER_CHANGES
        },
    }


def _run_text(stored: Stored) -> str:
    facts, location = stored.manifest.run, stored.folder.location
    changes = ", ".join(f"{count:,} {kind}" for kind, count in facts.changes.items())
    lines = [
        f"{as_text(stored, _next_steps(stored))}\n",
        f"Parsed {counted(facts.files_parsed, 'file')} ({facts.files_reused:,} unchanged) and "
        f"segmented {counted(facts.symbols_segmented, 'symbol')} "
        f"({facts.symbols_reused:,} unchanged).",
        *[f"Directed patches, all methods: {changes}."] * stored.has_patches,
        f"Result: {location}",
    ]
    if "bad row" in stored.manifest.rows.dropped:
        lines.append(f"Skipped rows: segmenter export {location} --table bad_rows")
    if REPORT in stored.folder.names():
        lines.append(f"Report: {location}/{REPORT}")
    return "\n".join(lines)


def _next_steps(stored: Stored) -> Grid:
    folder = shlex.quote(stored.folder.location)
    steps = [
        ["read the last day's brief", f"segmenter brief {folder}"],
        ["browse the result", f"segmenter explore {folder}"],
    ]
    if not stored.has_kinds:
        return Grid(["Next, to", "type"], steps, words=(0, 1))
    save = f"segmenter export {folder} --table orders"
    for name in largest_of(stored, "likely", 1)["id"]:
        steps += [
            ["save the likely orders", f"{save} --min-confidence {opening_confidence(stored):g}"],
            ["save the largest one's fills", f"segmenter export {folder} --order {name}"],
        ]
    if count_orders(stored).flows:
        steps.append(["save the one-sided flows", f"{save} --kind flow"])
    return Grid(["Next, to", "type"], steps, words=(0, 1))


def demo(options: Options, progress: Progress) -> RunOutput:
    from segmenter.report.brief import forms
    from segmenter.report.brief.items import Briefs
    from segmenter.simulation.demo import run_demo

    out, wants_tables = options.pop("out"), options.pop("paper_tables")
    stored, verdict = run_demo(out, options, progress)
    if wants_tables or not stored.has_orders:
        return RunOutput(f"{verdict}\n\n{_run_text(stored)}", stored)
    brief = forms.as_text(Briefs(stored).of(None, _ITEMS_IN_DEMO))
    blocks = [verdict, orders_text(stored), brief, _next_steps(stored).text()]
    if REPORT in stored.folder.names():
        blocks.append(f"Report, with the paper's tables: {stored.folder.location}/{REPORT}")
    return RunOutput("\n\n".join(blocks), stored)


def _services_in_environment() -> list[str]:
    return os.environ.get("SEGMENTER_NOTIFY", "").split()


def watch(options: Options, progress: Progress) -> str:
    from segmenter.cli.watching import show_watch

    source, out = options.pop("source"), options.pop("out")
    options.setdefault("notify", _services_in_environment())
    return show_watch(source, out, checked(options, Live))


def status(options: Options, progress: Progress) -> Verdict:
    from segmenter.live.folder.status import read_status
    from segmenter.report.text.alerts import status_text

    facts = read_status(options["folder"], options["max_lag"])
    text = json.dumps(facts, indent=1) if options["json"] else status_text(facts)
    return Verdict(text, 0 if facts["healthy"] else 1)


def inspect(options: Options, progress: Progress) -> str:
    from segmenter.report.text.inspection import describe_tape
    from segmenter.tape.reading.whole_input import read_tape

    inputs = options.pop("inputs")
    return describe_tape(read_tape(inputs, make_settings(options, Reading)))


def score(options: Options, progress: Progress) -> str:
    from segmenter.api import scoring

    as_json = options.pop("json")
    scores = scoring.score(by_kind=True, **options)
    if not as_json:
        return scores_text(scores)
    of_a_kind = scores["kind"].is_not_null()
    tables = {"scores": scores.filter(~of_a_kind).drop("kind"), "kinds": scores.filter(of_a_kind)}
    lists = {name: rows.to_dicts() for name, rows in tables.items()}
    return json.dumps({"status": "done", **lists}, indent=1)


def _opened(options: Options) -> Stored:
    chosen = {name: options.pop(name, None) for name in ("max_q", "storage_options")}
    return Stored.open(options.pop("folder"), **chosen)


def report(options: Options, progress: Progress) -> str:
    from segmenter.report.web.page import report_html

    opened = _opened(options)
    # The report is drawn under the folder's lock, or a run could replace the result meanwhile.
    with locked(opened.folder):
        stored = Stored.in_folder(opened.folder, opened.chosen_max_q)
        with stored.naming_damage():
            write(stored.folder, REPORT, report_html(stored, options["include"]))
    return f"Report: {stored.folder.location}/{REPORT}"


def explore(options: Options, progress: Progress) -> str:
    import webbrowser

    from segmenter.report.web.server import serve

    def ready(address: str) -> None:
        print(f"Exploring at {address} (Ctrl-C stops it)", flush=True)
        if options["browser"]:
            webbrowser.open(address)

    serve(_opened(options), options["port"], options["allow_host"], ready)
    return "Stopped."


def brief(options: Options, progress: Progress) -> str | Verdict:
    from segmenter.report.brief import forms
    from segmenter.report.brief.items import Briefs
    from segmenter.report.sending import services_of

    services = services_of(options["notify"] or _services_in_environment())
    stored = _opened(options)
    with stored.naming_damage():
        found = Briefs(stored).of(read_date("--date", options["date"]), options["top"])
    lines = [forms.as_text(found)]
    if options["out"]:
        forms.write_brief(found, options["out"])
        lines.append(f"Wrote {options['out']}")
    message = forms.title(found), forms.as_message(found)
    failures = [failure for service in services if (failure := service.send(*message))]
    for failure in failures:
        print(f"error: {failure.text}", file=sys.stderr)
    return Verdict("\n\n".join(lines), 1 if failures else 0)


def _filters(options: Options) -> "Filters":
    from segmenter.report.views.flows import Dates
    from segmenter.report.views.selection import Filters

    dates = Dates(read_date("--from", options["since"]), read_date("--to", options["until"]))
    names = ("symbols", "members", "side", "kinds", "min_value", "min_confidence")
    return Filters(dates=dates, **{name: options.get(name) for name in names})


def export(options: Options, progress: Progress) -> str:
    from segmenter.report.destination import is_standard_output
    from segmenter.report.export import export_table
    from segmenter.report.views.exported_rows import RowFilter

    stored, choice = (
        _opened(options),
        RowFilter(_filters(options), options["order"], options["directed"]),
    )
    table = options["table"] or ("order_fills" if choice.ids else "patches")
    with stored.naming_damage():
        path, rows = export_table(stored, table, options["out"], options["format"], choice)
    if is_standard_output(path):
        return ""
    is_default = table == "patches" and not options["table"]
    hint = ". These are the paper's patches; --table orders gives the orders." * is_default
    return f"Wrote {counted(rows, 'row')} to {path}{hint}"


def study(options: Options, progress: Progress) -> str:
    from segmenter.report.study.forms import as_text, write_study
    from segmenter.report.study.measures import Study

    stored = _opened(options)
    with stored.naming_damage():
        laws = Study(stored, _filters(options))
        table = laws.table()
        names = write_study(laws, table, Path(options["out"]), options["format"])
    return f"{as_text(table)}\n\nWrote to {options['out']}: {', '.join(names)}"


def audit(options: Options, progress: Progress) -> str:
    from segmenter.analysis.audit.visibility import summed_up
    from segmenter.api.auditing import audit_orders
    from segmenter.report.export import checked_format, write_rows
    from segmenter.report.text.audit import audited_orders_text, summary_text

    inputs, fills, by, columns, symbols, out = map(
        options.pop, ("inputs", "fills", "by", "fills_column", "fills_symbols", "out")
    )
    format = out and checked_format(out, None)
    orders, account = audit_orders(inputs, fills, by, columns, symbols, options)
    blocks = ["\n".join(account), audited_orders_text(orders)]
    if by:
        blocks.append(summary_text(summed_up(orders, by), by))
    if out:
        write_rows(orders.lazy(), "audit", out, format)
        blocks.append(f"Wrote {out}")
    return "\n\n".join(blocks)


def simulate(options: Options, progress: Progress) -> str:
    from segmenter.simulation.demo import write_simulation

    tape, orders = write_simulation(Path(options.pop("out")), options)
    return f"Tape: {tape}\nTrue hidden orders: {orders}"


def paper(options: Options, progress: Progress) -> str:
    from segmenter.simulation.paper import reproduce_paper

    study = {name: options.pop(name) for name in ("out", "runs", "seed", "format")}
    return reproduce_paper(settings=make_settings(options), progress=progress, **study)


COMMANDS: dict[str, Callable[[Options, Progress], str | RunOutput | Verdict]] = {
    command.__name__: command
    for command in (
        run,
        brief,
        watch,
        status,
        demo,
        inspect,
        score,
        study,
        audit,
        report,
        explore,
        export,
        simulate,
        paper,
    )
}
