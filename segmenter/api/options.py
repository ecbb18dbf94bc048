"""The options of `run`, for type checkers. `make schemas` writes this file."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `run`."""

    layout: str | os.PathLike[str] | None
    """a built-in layout's name, or a layout file"""
    columns: Mapping[str, str]
    """the column that has a role; an empty name means none"""
    shape: Literal["buyer-seller", "two-rows", "taker-maker", "one-member"] | None
    """how the rows say who traded with whom"""
    file_name: str | None
    """take the symbol or date from names, as in {symbol}_*.csv"""
    date_order: Literal["dmy", "mdy", "ymd"] | None
    """how to read a date such as 03/04/2024"""
    decimal: Literal["point", "comma"] | None
    """the decimal mark, which settles 1,200"""
    time_unit: Literal["s", "ms", "us", "ns", "excel", "counter"] | None
    """the unit of times that are plain numbers"""
    time_format: str | None
    """an unusual spelling of times, as in %d%m%y-%H%M%S"""
    lot_size: float | None
    """the shares in one unit of a file's sizes"""
    timezone: str | None
    """the exchange's time zone, such as Europe/London"""
    encoding: str | None
    """the encoding of text files with no byte-order mark"""
    row_order: Literal["oldest-first", "newest-first"] | None
    """the order of rows that tie in time and have no id"""
    skip_bad_rows: bool
    """go on past bad rows, and save them"""
    drop_repeats: bool
    """count rows that are equal and have no trade id once"""
    from_date: str | datetime.date | None
    """the first date or time to study, as in 2024-03-12"""
    to_date: str | datetime.date | None
    """the last date or time to study"""
    last_days: int | None
    """study this many calendar days, up to the tape's last"""
    storage_options: Mapping[str, Mapping[str, Any]]
    """for the URLs below a prefix, an option of their store, such as anon=true"""
    significance: float
    """t-test: the significance a cut needs"""
    min_length: int
    """t-test: the shortest segment that can be cut"""
    rate_q: float
    """rate test: the chance q of a false cut"""
    min_gap: int
    """rate test: the shortest gap that is cut, in ticks"""
    false_alarm: float
    """optimal: the chance of cutting a series with no change"""
    merge_fills: bool
    """optimal: count same-side trades on adjacent ticks as one"""
    methods: str | Sequence[str]
    """the segmentation methods to run"""
    min_trades: int
    """the fewest trades in a directed patch"""
    min_share: float
    """the least share of a directed patch's volume on one side"""
    top_members: int
    """how many of each symbol's most active members to study"""
    infer_aggressor: bool
    """estimate a missing aggressor by the tick rule"""
    orders: bool
    """find the hidden orders of every member"""
    patches: bool
    """cut the studied members' trading into the paper's patches"""
    max_q: float
    """the largest q of an order that is shown"""
    min_confidence: float | None
    """the least confidence of an order that is shown; a flow has none"""
    symbols: str | Sequence[str]
    """study these symbols only"""
    report: bool
    """write report.html"""
    scheduler: str
    """threads, processes, sync, a scheduler's address or a scheduler file"""
    workers: int | None
    """threads or processes to start, one a core if unset; on a cluster, threads to plan for"""
    wait: float
    """seconds to wait for a scheduler, and for its workers"""
