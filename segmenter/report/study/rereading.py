"""Recovering a result's true orders by reading its input again, since a run never stores them."""

import os
from dataclasses import fields
from typing import Any

import polars as pl

from segmenter.analysis.market import build_market
from segmenter.analysis.study.truth import true_orders
from segmenter.base.errors import InputError
from segmenter.config.settings import DateWindow, Parsing, Reading
from segmenter.store.stored import Stored
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.opening import opened
from segmenter.tape.findings import TIMELESS, TRUTH
from segmenter.tape.layouts.layout import ORDER_ROLES
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.reading.file import new_record, readers
from segmenter.tape.reading.whole_input import read_tape

# True orders are read from tapes of at most this many trades, since the whole tape is held in
# memory for that.
_MOST_TRADES = 20_000_000
_OPTIONS = (*fields(Parsing), *fields(DateWindow))


def find_true_orders(stored: Stored, frame: Any = None) -> pl.DataFrame | str | None:
    """Read the true orders from the input of a stored result.

    Returns a table of orders, or a sentence on why they cannot be read, or None if the input is not
    known to name any. `frame` is the run's input if that was a data frame and not files.
    """
    paths = [record.path for record in stored.records]
    present = [path for path in paths if os.path.isfile(path)]
    given = {spec.name: stored.manifest.parameters.get(spec.name) for spec in _OPTIONS}
    reading = Reading(**{name: value for name, value in given.items() if value is not None})
    if frame is None and not present:
        return None
    try:
        if not _names_orders(present[0] if frame is None else frame, reading):
            return None
        if stored.manifest.rows.read > _MOST_TRADES:
            return f"True orders are measured on tapes of at most {_MOST_TRADES:,} trades."
        symbols = stored.manifest.parameters.get("symbols") or ()
        tape = read_tape(paths if frame is None else frame, reading, True, symbols)
    except InputError as error:
        return f"The input, which may name true orders, cannot be read again: {error}"
    digests = ({record.sha256 for record in one.records} for one in (tape, stored))
    if frame is None and next(digests) != next(digests):
        return "The input has changed since the run, so its true orders are left out. Run again."
    market = build_market(tape.merged, tape.clock not in TIMELESS)
    orders = true_orders(market, tape.merged.select(TRUTH))
    return orders if orders.height else None


def _names_orders(one_input: Any, reading: Reading) -> bool:
    """Whether an input has a column of true orders, by the header of its first table."""
    (source,), _ = find_sources(one_input, {})
    with opened(source) as stream:
        options, record = ReadOptions.of(reading, truth=True), new_record(source, stream)
        first = next(readers(source, stream, options, {}, record), None)
        return first is not None and any(role in first.part.columns for role in ORDER_ROLES)
