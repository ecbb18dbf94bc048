"""Reading a desk's own fills, in any format that a tape may have and with the tape's options."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from segmenter.base.errors import InputError, listed, shown
from segmenter.config.settings import Reading, section
from segmenter.config.validation import suggest
from segmenter.tape.files.file_names import name_pattern
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.files.sources.opening import opened
from segmenter.tape.findings import DATES, DAY, TIME_OF_DAY, TIMELESS
from segmenter.tape.layouts.assignment import is_position
from segmenter.tape.layouts.layout import Layout, built_in_names, load_layout, plain
from segmenter.tape.layouts.options import names_no_columns, with_additions
from segmenter.tape.reading.file import tables_in
from segmenter.tape.reading.whole_input import Tape, read_tape

_LAYOUT = Path(__file__).parents[1] / "layouts" / "desk.toml"
# The codes for a side in FIX's tag 54. They apply only to a desk's fills, since on a public tape
# these digits could mean anything.
_FIX_SIDES = Layout(words={"side": {"buy": ["1"], "sell": ["2", "5", "6"]}})
# The options that are not applied to the fills, because they describe the tape's own columns or
# select a window by the tape's clock.
_OF_THE_TAPE = ("layout", "columns", "shape", "from_date", "to_date", "last_days", "lot_size")
# The usual names, made plain, of the column that identifies an execution, and of the column in
# which a cancellation names the execution that it takes back.
_EXECUTION_ID = re.compile("(ib)?(exec|execution|fill)id")
_CANCELLED_ID = re.compile("(exec|execution)refid|orig(inal)?(exec|execution|fill)id")
_ROUNDED = r"^\d[.,]\d+[eE]\+\d+$"

# A row is a resent copy if an earlier one has its execution id and its terms. The time may differ.
_IS_RESENT = (
    pl.col("execution").is_not_null()
    & ~(
        pl.struct("execution", "order", "symbol", "side", "size", "price", pl.col("time") // DAY)
    ).is_first_distinct()
)


class Fills(NamedTuple):
    # One row per fill, with the columns `fill`, `symbol`, `time`, `side`, `size`, `price`, `order`,
    # `is_cancelled` and those named in `by`. A row with `is_cancelled` counts only if it is found
    # on the tape, since the export may mean that the order was cancelled and not the fill.
    rows: pl.DataFrame
    has_dates: bool
    # Messages for the user on the rows that were read, dropped or skipped, and on what was assumed.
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
    _require_orders(found)
    place = [name for name in ("part", "line", "item") if name in found.columns]
    lenient, uncancelled = replace(reading, skip_bad_rows=True), _keeping_fills(layout)

    def every_row(column: Mapping[str, str]) -> pl.DataFrame:
        return _as_fills(_read(fills, lenient, {**roles, **column}, uncancelled))

    def cells_of(column: str, alias: str) -> pl.DataFrame:
        # A further column is fetched by reading the fills again with it in place of the order.
        return every_row({"member": column}).select(*place, pl.col("name").alias(alias))

    def with_cells(rows: pl.DataFrame, column: str, alias: str) -> pl.DataFrame:
        cells = cells_of(column, alias)
        return rows.join(cells, place, "left", nulls_equal=True, maintain_order="left")

    account = [f"The fills: {tape.rows.sentence()}.", *map(_in_fills_words, tape.warnings())]
    found = found.with_columns(is_cancelled=False)
    if "cancelled" in tape.rows.dropped:
        cancelled = every_row({}).join(found, place, "anti", nulls_equal=True)
        # Two cancelled rows with the same order, time and size are a fill and its cancellation, so
        # that fill is certainly gone. Any other cancelled row is kept, with `is_cancelled` set.
        doubtful = cancelled.filter(pl.struct("name", "time", "size").is_unique()).drop_nulls(
            "name"
        )
        doubtful = doubtful.rename({"name": "order"}).with_columns(is_cancelled=True)
        found = pl.concat([found, doubtful]).sort("symbol", "time", maintain_order=True)
    if id_column := _unused_column(tape, _EXECUTION_ID):
        found = with_cells(found, id_column, "execution")
        if reference := _unused_column(tape, _CANCELLED_ID):
            standing = found.filter(~pl.col("is_cancelled"))
            cancelling = cells_of(reference, "execution").join(
                standing, place, "anti", nulls_equal=True
            )
            found = _without(found, _is_among(cancelling), f"cancelled by {reference}", account)
        found = _without(found, _IS_RESENT, f"sent again under one {id_column}", account)
        found = found.drop("execution")
    for name in (name for name in by if name not in found.columns):
        _require_column(tape, name)
        found = with_cells(found, name, name)
    return Fills(found.drop(place).with_row_index("fill"), tape.clock != TIME_OF_DAY, account)


def _unused_column(tape: Tape, pattern: re.Pattern[str]) -> str | None:
    """The first column with such a name that every table of the fills has, and none reads."""
    first, *others = (part.unused for record in tape.records for part in record.parts)
    shared = (name for name in first if all(name in unused for unused in others))
    return next((name for name in shared if pattern.fullmatch(plain(name))), None)


def _is_among(executions: pl.DataFrame) -> pl.Expr:
    return pl.col("execution").is_in(executions["execution"].implode()).fill_null(False)


def _without(fills: pl.DataFrame, is_gone: pl.Expr, why: str, account: list[str]) -> pl.DataFrame:
    """Drop some fills, and add a sentence to `account` that counts them."""
    if count := fills.filter(is_gone & ~pl.col("is_cancelled")).height:
        account.append(f"Fills that were {why}, and so are dropped too: {count:,}.")
    return fills.filter(~is_gone)


def _require_orders(fills: pl.DataFrame) -> None:
    for line in fills.filter(pl.col("order").is_null())["line"]:
        raise InputError(
            f"--fills, line {line}: the fill names no order. Fill that in, or delete it."
        )
    for line, name in fills.filter(pl.col("order").str.contains(_ROUNDED))["line", "order"].rows():
        raise InputError(
            f"--fills, line {line}: the order {shown(name)} has been rounded, as spreadsheets do "
            "to long numbers, so several orders may share it. Export that column again as text."
        )


def _require_column(tape: Tape, name: str) -> None:
    parts = [part for record in tape.records for part in record.parts]
    names = sorted({name for part in parts for name in (*part.columns.values(), *part.unused)})
    if plain(name) not in map(plain, names) and not is_position(name):
        raise InputError(f"--by: the fills have no column {shown(name)}. {suggest(name, names)}")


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
    """A copy of the layout in which no row counts as a cancellation."""
    words = dict(layout.words)
    words["status"], words["cancelled"] = {"trade": ["*"], "cancelled": []}, {"no": ["*"]}
    return replace(layout, words=words)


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
    text = re.sub(r"(--column '?|for |role |different )member", r"\1order", text)
    text = text.replace("a member", "an order")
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
    """Map the desk's symbols to the tape's, from a mapping or from a file with two columns."""
    if isinstance(names, Mapping):
        return dict(names)
    (source, *_), _ = find_sources(names, reading.storage_options)
    pairs: list[Sequence[str | None]] = []
    with opened(source) as stream:
        for table in tables_in(source, stream, reading.encoding, []):
            header = next((row for row in table.headers(None) if len(row.cells) == 2), None)
            if header is not None:
                # The first row is kept as a pair of symbols, as the file may have no header. If it
                # is a header, that does no harm, because no fill has such a symbol.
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
