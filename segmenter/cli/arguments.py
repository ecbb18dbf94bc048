"""The command line. Each option's flag, help and default come from the settings."""

import argparse
import typing
from dataclasses import MISSING, Field, fields
from typing import Any, Literal

from segmenter.base.version import VERSION
from segmenter.config.settings import (
    Access,
    Analysis,
    Execution,
    Kind,
    Listing,
    Parsing,
    Patching,
    Reading,
    Selection,
    Trusting,
    Watching,
)
from segmenter.core.patches.thresholds import METHODS

_GROUPS = {
    Reading: "reading",
    Analysis: "segmenting",
    Selection: "choosing",
    Listing: "showing",
    Trusting: "trusting",
    Execution: "running",
}
_AGAIN = "only this one; may be repeated"
_INPUT = "a file, folder, glob or URL"


class _Assign(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        role, equals, name = text.partition("=")
        if not equals:
            parser.error(f"--column takes ROLE=NAME, as in --column size=Qty, not {text!r}")
        setattr(namespace, self.dest, {**getattr(namespace, self.dest, {}), role.strip(): name})


class _Store(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, pair: Any, flag: str | None = None) -> None:
        import json

        keys, equals, value = pair[1].partition("=")
        if not equals:
            parser.error("--storage-option takes URL KEY=VALUE, as in s3://bucket anon=true")
        # Only true, false and numbers of under ten digits are converted. Anything else stays text,
        # since a key or a password may consist of digits.
        if value.lower() in ("true", "false") or (value.isdecimal() and len(value) < 10):
            value = json.loads(value.lower().lstrip("0") or "0")
        options = vars(namespace).setdefault(self.dest, {}).setdefault(pair[0], {})
        *outer, key = keys.split(".")
        for name in outer:
            options = options.setdefault(name, {})
        options[key] = value


_SHORTER = {"from_date": "--from", "to_date": "--to"}
_REPEATED: dict[str, tuple[str, dict[str, Any]]] = {
    "methods": ("--method", {"action": "append", "choices": METHODS}),
    "symbols": ("--symbol", {"action": "append", "metavar": "SYMBOL"}),
    "notify": ("--notify", {"action": "append", "metavar": "URL"}),
    "kinds": ("--kind", {"action": "append", "choices": typing.get_args(Kind)}),
    "columns": ("--column", {"action": _Assign, "metavar": "ROLE=NAME"}),
    "storage_options": (
        "--storage-option",
        {"action": _Store, "nargs": 2, "metavar": ("URL", "KEY=VALUE")},
    ),
}


def _add_option(group: Any, spec: "Field[Any]", default: Any) -> None:
    flag, text = "--" + spec.name.replace("_", "-"), spec.metadata["description"]
    text = text.replace("%", "%%")
    kind: Any = spec.type
    if type(None) in typing.get_args(kind):
        kind = typing.get_args(kind)[0]
    if spec.name in _REPEATED:
        flag, how = _REPEATED[spec.name]
        text += "; may be repeated"
    elif kind is bool:
        how = {"action": argparse.BooleanOptionalAction}
    elif typing.get_origin(kind) is Literal:
        how = {"choices": typing.get_args(kind)}
    else:
        how = {"type": kind, "metavar": {int: "N", float: "X"}.get(kind, "NAME")}
    if default and default is not MISSING:
        default = " ".join(default) if isinstance(default, tuple) else default
        text += f" (default: {'on' if default is True else default})"
    flags = [flag]
    if spec.name in _SHORTER:
        flags, how = [_SHORTER[spec.name], flag], {"metavar": "DATE"}
    group.add_argument(*flags, dest=spec.name, help=text, default=argparse.SUPPRESS, **how)


def _add_options(parser: argparse.ArgumentParser, kind: type, *only: str, **defaults: Any) -> None:
    others: dict[type, str] = {Access: "reading", Parsing: "reading", Watching: "watching"}
    group = parser.add_argument_group(_GROUPS.get(kind) or others.get(kind, "segmenting"))
    for spec in fields(kind):
        if not only or spec.name in only:
            _add_option(group, spec, defaults.get(spec.name, spec.default))


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _add_filters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="since", metavar="DATE", help="the first day, as 2024-03-12")
    parser.add_argument("--to", dest="until", metavar="DATE", help="the last day")
    parser.add_argument("--symbol", dest="symbols", action="append", metavar="SYMBOL", help=_AGAIN)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="segmenter",
        description="Find hidden orders in exchange trade tapes.",
        epilog="Exit status: 0 done, 2 bad input or usage, 1 anything else.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"segmenter {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    demo = command("demo", "simulate a market and find its hidden orders")
    demo.add_argument("--out", default="segmenter-demo", metavar="DIR", help="default: %(default)s")
    demo.add_argument(
        "--paper-tables", action="store_true", help="print the paper's tables, as `run` does"
    )
    _add_options(demo, Analysis, "methods", "orders")
    _add_options(demo, Listing)
    _add_options(demo, Execution, "report", "scheduler")

    run = command("run", "find a tape's orders and patches, and store the result")
    run.usage = "%(prog)s INPUT... --out DIR [options]\n       %(prog)s --job FILE [options]"
    run.add_argument("inputs", nargs="*", metavar="INPUT", help=_INPUT)
    run.add_argument("--out", metavar="DIR", help="the result folder; a rerun updates it")
    run.add_argument("--job", metavar="FILE", help="a TOML job file, which flags override")
    run.add_argument("--json", action="store_true", help="print the summary as JSON")
    for kind in _GROUPS:
        _add_options(run, kind)

    brief = command("brief", "list what mattered most on a day, and why")
    brief.add_argument("folder", metavar="DIR")
    brief.add_argument("--date", metavar="DATE", help="as 2024-03-12; default: the last day")
    brief.add_argument("--top", type=_count, default=20, metavar="N", help="default: %(default)s")
    brief.add_argument("--out", metavar="FILE", help="also write it as .html or .xlsx")
    brief.add_argument(
        "--notify",
        action="append",
        metavar="URL",
        help="send it to this Apprise URL; may be repeated",
    )
    _add_options(brief, Access)
    _add_options(brief, Listing, max_q="the run's")

    watch = command("watch", "name hidden orders while they are still running")
    watch.add_argument(
        "source", metavar="SOURCE", help="a file or folder that grows, - for a pipe, or hyperliquid"
    )
    watch.add_argument("--out", required=True, metavar="DIR", help="for alerts and recorded trades")
    for kind in (Watching, Selection, Listing, Trusting, Parsing):
        _add_options(watch, kind)

    status = command("status", "say whether a watch is healthy, and exit with 1 if it is not")
    status.add_argument("folder", metavar="DIR", help="the watch's --out")
    status.add_argument("--json", action="store_true", help="print the status as JSON")
    status.add_argument(
        "--max-lag", type=float, metavar="X", help="the seconds that trades may be behind"
    )

    inspect = command("inspect", "show how the input would be read, and write nothing")
    inspect.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUT)
    _add_options(inspect, Reading)

    score = command("score", "judge every method on a tape whose true orders are known")
    score.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUT)
    score.add_argument("--json", action="store_true", help="print the scores as JSON")
    for kind in (Reading, Patching, Selection, Listing):
        _add_options(score, kind, methods=METHODS)

    study = command("study", "estimate tails, scaling, the memory of signs and impact")
    study.add_argument("folder", metavar="DIR")
    study.add_argument(
        "--out",
        default="segmenter-study",
        metavar="DIR",
        help="for the table and the figures; default: %(default)s",
    )
    study.add_argument(
        "--format", choices=["pdf", "svg", "png"], default="pdf", help="of the figures"
    )
    _add_filters(study)
    _add_options(study, Access)
    _add_options(study, Listing, max_q="the run's")
    _add_options(study, Trusting, min_confidence="the run's")

    audit = command("audit", "show how visible a desk's own orders were on the public tape")
    audit.add_argument("inputs", nargs="+", metavar="TAPE", help=_INPUT)
    audit.add_argument(
        "--fills",
        required=True,
        metavar="FILE",
        help="with symbol, time, side, size, price and order",
    )
    audit.add_argument(
        "--fills-column",
        action=_Assign,
        default={},
        metavar="ROLE=NAME",
        help="as --column, for that file",
    )
    audit.add_argument(
        "--fills-symbols",
        metavar="FILE",
        help="a table of two columns: the desk's name for a symbol, and the tape's",
    )
    audit.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="NAME",
        help="sum up by this column of that file; may be repeated",
    )
    audit.add_argument("--out", metavar="FILE", help="write a row for each order, as .csv or .xlsx")
    for kind in (Reading, Selection, Listing):
        _add_options(audit, kind)

    report = command("report", "redraw report.html from a stored result")
    report.add_argument("folder", metavar="DIR")
    report.add_argument(
        "--include",
        nargs=2,
        action="append",
        default=[],
        metavar=("SYMBOL", "MEMBER"),
        help="add a member's view; may be repeated",
    )
    _add_options(report, Access)
    _add_options(report, Listing, max_q="the run's")

    explore = command("explore", "browse every symbol and member of a stored result")
    explore.add_argument("folder", metavar="DIR")
    explore.add_argument(
        "--port", type=_count, metavar="N", help="0 for any; default: 8642 if free"
    )
    explore.add_argument(
        "--no-browser", dest="browser", action="store_false", help="only print the address"
    )
    explore.add_argument(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="also answer a proxy on this machine that is reached by this name; may be repeated",
    )
    _add_options(explore, Access)
    _add_options(explore, Listing, max_q="the run's")

    export = command("export", "write a table of a stored result as CSV or xlsx")
    export.add_argument("folder", metavar="DIR")
    export.add_argument(
        "--table",
        help="such as orders, flows or brief; default: patches, or with --order order_fills",
    )
    export.add_argument(
        "--order",
        action="append",
        default=[],
        metavar="ID",
        help="only the order with this id; may be repeated",
    )
    export.add_argument(
        "--out", metavar="FILE", help="- for standard output; default: TABLE.FORMAT here"
    )
    export.add_argument("--format", choices=["csv", "xlsx"], help="default: by --out, else csv")
    export.add_argument("--directed", action="store_true", help="directed patches only")
    _add_filters(export)
    export.add_argument("--member", dest="members", action="append", metavar="MEMBER", help=_AGAIN)
    export.add_argument("--side", choices=["buy", "sell"])
    export.add_argument(
        "--kind", dest="kinds", action="append", choices=typing.get_args(Kind), help=_AGAIN
    )
    export.add_argument(
        "--min-value", type=float, metavar="X", help="only rows worth at least this"
    )
    _add_options(export, Access)
    _add_options(export, Listing, max_q="the run's")
    _add_options(export, Trusting, min_confidence="the run's")

    simulate = command("simulate", "write a simulated tape and its true hidden orders")
    simulate.add_argument("--out", required=True, metavar="FILE", help=".csv, .csv.gz or .parquet")
    for name, text in {
        "symbols": "how many symbols",
        "members": "how many members",
        "trades": "how many trades in all",
        "days": "how many trading days",
        "seed": "the random seed",
    }.items():
        simulate.add_argument(
            f"--{name}", type=_count, default=argparse.SUPPRESS, metavar="N", help=text
        )
    simulate.add_argument(
        "--agents",
        action="store_true",
        help="add TWAP, VWAP and POV parents, a market maker and a bot that changes sides",
    )
    simulate.add_argument(
        "--engines",
        action="store_true",
        help="add parents on uneven schedules and orders that rest, and name each fill's order",
    )

    paper = command("paper", "redraw the paper's simulation study and check its claims")
    paper.add_argument("--out", required=True, metavar="DIR")
    paper.add_argument("--runs", type=_count, default=100, help="runs a point (default: 100)")
    paper.add_argument("--seed", type=_count, default=0, help="the random seed")
    paper.add_argument("--format", choices=["svg", "pdf", "png"], default="svg")
    _add_options(paper, Execution, "scheduler", "workers", "wait")
    return parser
