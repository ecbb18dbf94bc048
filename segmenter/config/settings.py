"""Every option of a run, with its default. The flags, the job file and `run` all come from here."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeVar

from segmenter.base.errors import InputError
from segmenter.core.patches.thresholds import PAPER_METHODS, Method, Thresholds, option, redefault

Options = TypeVar("Options")
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
RowOrder = Literal["oldest-first", "newest-first"]
TimeUnit = Literal["s", "ms", "us", "ns", "excel", "counter"]
Kind = Literal["clockwork", "patterned", "solo", "resting", "flow"]
Shape = Literal["buyer-seller", "two-rows", "taker-maker", "one-member"]


@dataclass(frozen=True, kw_only=True)
class Access:
    storage_options: Mapping[str, Mapping[str, Any]] = option(
        {}, "for the URLs below a prefix, an option of their store, such as anon=true"
    )


@dataclass(frozen=True, kw_only=True)
class DateWindow:
    from_date: str | None = option(None, "the first date or time to study, as in 2024-03-12")
    to_date: str | None = option(None, "the last date or time to study")
    last_days: int | None = option(
        None, "study this many calendar days, up to the tape's last", ge=1
    )


@dataclass(frozen=True, kw_only=True)
class Parsing:
    layout: str | None = option(None, "a built-in layout's name, or a layout file")
    columns: Mapping[str, str] = option({}, "the column that has a role; an empty name means none")
    shape: Shape | None = option(None, "how the rows say who traded with whom")
    file_name: str | None = option(None, "take the symbol or date from names, as in {symbol}_*.csv")
    date_order: DateOrder | None = option(None, "how to read a date such as 03/04/2024")
    decimal: Decimal | None = option(None, "the decimal mark, which settles 1,200")
    time_unit: TimeUnit | None = option(None, "the unit of times that are plain numbers")
    time_format: str | None = option(None, "an unusual spelling of times, as in %d%m%y-%H%M%S")
    lot_size: float | None = option(None, "the shares in one unit of a file's sizes", gt=0)
    timezone: str | None = option(None, "the exchange's time zone, such as Europe/London")
    encoding: str | None = option(None, "the encoding of text files with no byte-order mark")
    row_order: RowOrder | None = option(None, "the order of rows that tie in time and have no id")
    skip_bad_rows: bool = option(False, "go on past bad rows, and save them")
    drop_repeats: bool = option(False, "count rows that are equal and have no trade id once")


@dataclass(frozen=True, kw_only=True)
class Reading(Access, DateWindow, Parsing):
    """The options that say how the input is read."""


@dataclass(frozen=True, kw_only=True)
class Patching(Thresholds):
    min_gap: int = redefault("min_gap", 50)
    merge_fills: bool = redefault("merge_fills", True)
    methods: tuple[Method, ...] = option(PAPER_METHODS, "the segmentation methods to run")
    min_trades: int = option(10, "the fewest trades in a directed patch", ge=1)
    min_share: float = option(
        0.75, "the least share of a directed patch's volume on one side", ge=0.5, le=1
    )


@dataclass(frozen=True, kw_only=True)
class Analysis(Patching):
    top_members: int = option(50, "how many of each symbol's most active members to study", ge=1)
    infer_aggressor: bool = option(False, "estimate a missing aggressor by the tick rule")
    orders: bool = option(True, "find the hidden orders of every member")
    patches: bool = option(True, "cut the studied members' trading into the paper's patches")


@dataclass(frozen=True, kw_only=True)
class Listing:
    max_q: float = option(0.1, "the largest q of an order that is shown", ge=0, le=1)


@dataclass(frozen=True, kw_only=True)
class Trusting:
    min_confidence: float | None = option(
        None, "the least confidence of an order that is shown; a flow has none", ge=0, le=1
    )


@dataclass(frozen=True, kw_only=True)
class Selection:
    symbols: tuple[str, ...] = option((), "study these symbols only")


@dataclass(frozen=True, kw_only=True)
class Choosing(Selection, Reading):
    """The options of `read_trades`."""


@dataclass(frozen=True, kw_only=True)
class Scoring(Selection, Listing, Patching, Reading):
    """The options of `score`."""


@dataclass(frozen=True, kw_only=True)
class Auditing(Listing, Choosing):
    """The options of `audit`."""


@dataclass(frozen=True, kw_only=True)
class Execution:
    report: bool = option(True, "write report.html")
    scheduler: str = option(
        "threads", "threads, processes, sync, a scheduler's address or a scheduler file"
    )
    workers: int | None = option(
        None,
        "threads or processes to start, one a core if unset; on a cluster, threads to plan for",
        ge=1,
    )
    wait: float = option(30.0, "seconds to wait for a scheduler, and for its workers", gt=0)


@dataclass(frozen=True, kw_only=True)
class Settings(Execution, Selection, Trusting, Listing, Analysis, Reading):
    """The options of `run`."""


@dataclass(frozen=True, kw_only=True)
class Watching:
    replay: bool = option(False, "play finished files as fast as can be, then exit")
    url: str | None = option(None, "another address for Hyperliquid's socket")
    notify: tuple[str, ...] = option((), "send alerts to this Apprise URL")
    kinds: tuple[Kind, ...] = option(
        (), "show and send only this kind; if unset, all are shown and all but flow are sent"
    )
    min_value: float = option(0.0, "show and send an order once it is worth this much", ge=0)
    max_silence: float = option(300.0, "seconds with no trade until the feed counts as dead", gt=0)
    keep_days: int | None = option(None, "keep only this many days of recorded trades", ge=1)


@dataclass(frozen=True, kw_only=True)
class Live(Watching, Selection, Trusting, Listing, Parsing):
    """The options of `watch`."""


def section(settings: Any, *kinds: type) -> dict[str, Any]:
    return {spec.name: getattr(settings, spec.name) for kind in kinds for spec in fields(kind)}


def as_fields(options: Mapping[str, Any]) -> dict[str, Any]:
    """Rename users' options to their field names, and convert dates to ISO text.

    `from` is a Python keyword, so `from` and `to` have the fields `from_date` and `to_date`.
    """
    longer = {"from": "from_date", "to": "to_date"}
    return {
        longer.get(name, name): value.isoformat() if isinstance(value, datetime.date) else value
        for name, value in options.items()
    }


def make_settings(options: Mapping[str, Any], allowed: type = Settings) -> Settings:
    """Validate options against the class `allowed`, and fill in defaults for the rest of
    `Settings`.
    """
    return Settings(**vars(checked(options, allowed)))


def checked(options: Mapping[str, Any], allowed: type[Options]) -> Options:
    """Validate users' options, and return them as an instance of `allowed`.

    For `methods`, `symbols`, `kinds` and `notify`, a single string counts as a list of one.
    """
    from segmenter.config.validation import validate

    given = {name: value for name, value in as_fields(options).items() if value is not None}
    for name, value in given.items():
        if name in ("methods", "symbols", "kinds", "notify"):
            given[name] = tuple(dict.fromkeys([value] if isinstance(value, str) else value))
        elif isinstance(value, os.PathLike):
            given[name] = os.fspath(value)
    if given.get("methods") == ():
        raise InputError("methods is empty; name at least one, such as composite")
    return validate(allowed, given, "options")
