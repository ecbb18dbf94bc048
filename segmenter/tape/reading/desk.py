"""Reading a desk's own fills, in any form that a tape may have and with the tape's options."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from segmenter.base.errors import InputError, listed
from segmenter.config.settings import Reading, section
from segmenter.tape.files.file_names import name_pattern
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.opening import opened
from segmenter.tape.findings import DATES, TIMELESS
from segmenter.tape.layouts.layout import Layout, built_in_names, load_layout
from segmenter.tape.layouts.options import names_no_columns, with_additions
from segmenter.tape.reading.file import tables_in
from segmenter.tape.reading.whole_input import Tape, read_tape

_LAYOUT = Path(__file__).parents[1] / "layouts" / "desk.toml"
# The values of FIX's tag 54. On a public tape these digits could mean anything.
_FIX_SIDES = Layout(words={"side": {"buy": ["1"], "sell": ["2", "5", "6"]}})
# These options describe the tape's own columns, or its own last day.
_OF_THE_TAPE = ("layout", "columns", "shape", "last_days", "lot_size")


class Fills(NamedTuple):
    # `fill`, `symbol`, `time`, `side`, `size`, `price`, `order`, and the columns in `by`.
    rows: pl.DataFrame
    # Sentences on the rows that were read, dropped or skipped, and on what was assumed.
    account: list[str]


def read_fills(
    fills: Any, reading: Reading, columns: Mapping[str, str], by: Sequence[str]
) -> Fills:
    roles = {"member" if role == "order" else role: name for role, name in columns.items()}
    layout = _layout_for(reading)
    tape = _read(fills, reading, roles, layout)
    if tape.merged.is_empty():
        raise InputError(
            f"--fills: it holds no fills ({tape.rows.sentence()}). If a column is wrongly taken "
            "to mark them, give --fills-column status=."
        )
    if tape.clock in (*TIMELESS, DATES):
        raise InputError(
            "--fills: it has no times of day. Name them with --fills-column time=NAME."
        )
    found = _as_fills(tape).rename({"name": "order"})
    for line in found.filter(pl.col("order").is_null())["line"]:
        raise InputError(
            f"--fills, line {line}: the fill names no order. Fill that in, or delete it."
        )
    place = [name for name in ("part", "line", "item") if name in found.columns]
    for name in by:
        if name not in found.columns:
            # A column in `by` is read as the order's name is, in a second pass that drops no
            # cancelled row.
            again = _read(fills, reading, roles | {"member": name}, _keeping_fills(layout))
            cells = _as_fills(again).select(*place, pl.col("name").alias(name))
            found = found.join(cells, place, "left", nulls_equal=True, maintain_order="left")
    account = [f"The fills: {tape.rows.sentence()}.", *map(_in_fills_words, tape.warnings())]
    return Fills(found.drop(place).with_row_index("fill"), account)


def _layout_for(reading: Reading) -> Layout:
    """The layout of a desk's fills, with the words of the user's own layout file. That file's drop
    rules apply too, unless it describes the tape's columns.
    """
    layout = with_additions(_FIX_SIDES, load_layout(str(_LAYOUT)))
    if reading.layout is None or reading.layout in built_in_names():
        return layout
    own = load_layout(reading.layout)
    return with_additions(own if names_no_columns(own) else replace(own, drop=()), layout)


def _keeping_fills(layout: Layout) -> Layout:
    """As the layout, but no row counts as a cancellation."""
    words = {"status": {"trade": ["*"], "cancelled": []}, "cancelled": {"no": ["*"]}}
    return replace(layout, words=layout.words | words)  # type: ignore[arg-type]


def _read(fills: Any, reading: Reading, roles: Mapping[str, str], layout: Layout) -> Tape:
    given = {k: value for k, value in section(reading, Reading).items() if k not in _OF_THE_TAPE}
    # Fills that tie in time may come in any order, so the reader need not warn of it.
    given["row_order"] = reading.row_order or "oldest-first"
    name = os.fspath(fills) if isinstance(fills, str | os.PathLike) else ""
    if reading.file_name and not name_pattern(reading.file_name).search(name):
        del given["file_name"]
    try:
        return read_tape(fills, Reading(columns=roles, **given), layout=layout)
    except InputError as error:
        raise InputError(_in_fills_words(str(error))) from None


def _in_fills_words(text: str) -> str:
    """Reword one of the reader's messages for a file of fills, which has orders in place of members
    and a flag of its own.
    """
    text = text.replace("--column member=", "--column order=").replace("a member", "an order")
    text = text.replace("for member", "for order").replace("different members", "different orders")
    return text.replace("--column", "--fills-column")


def _as_fills(tape: Tape) -> pl.DataFrame:
    return tape.merged.select(
        pl.col("symbol").cast(pl.String),
        pl.col("^(time|size|part|line|item)$"),
        pl.col("price").fill_nan(None),
        side=pl.when(pl.col("buyer").is_not_null()).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        name=pl.coalesce("buyer", "seller").cast(pl.String),
    )


def read_symbol_names(names: Any, reading: Reading) -> dict[str, str]:
    """The tape's name for each of the desk's, from a mapping or a table of two columns."""
    if isinstance(names, Mapping):
        return dict(names)
    (source, *_), _ = find_sources(names, reading.storage_options)
    pairs: list[Sequence[str | None]] = []
    with opened(source) as stream:
        for table in tables_in(source, stream, reading.encoding, []):
            header = next((row for row in table.headers(None) if len(row.cells) == 2), None)
            if header is not None:
                # The first row may be a pair itself. If it is a header, no fill has its name.
                pairs.append(header.cells)
                for block in table.blocks(header, {"symbol": 0, "size": 1}):
                    pairs += block.select(pl.col("symbol", "size").cast(pl.String)).rows()
    found = {(ours.strip(), theirs.strip()) for ours, theirs in pairs if ours and theirs}
    if not found:
        raise InputError(
            f"{source.path}: --fills-symbols needs two columns, with the desk's name for a symbol "
            "and then the tape's."
        )
    counts = Counter(ours for ours, _ in found)
    if twice := sorted(name for name, count in counts.items() if count > 1):
        raise InputError(f"{source.path}: {listed(twice)} has two names on the tape. Keep one.")
    return dict(found)
