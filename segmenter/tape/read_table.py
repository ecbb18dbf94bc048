"""Reading one table: its blocks through the sifter and the parser, and the tally of both."""

import secrets
from collections.abc import Callable, Mapping

import polars as pl

from segmenter.base.errors import InputError, counted, shown
from segmenter.base.tables import conform
from segmenter.tape.files.table import Table
from segmenter.tape.files.text import ASSUMED_ENCODING
from segmenter.tape.findings import CANCELLATION, ROW_SCHEMA, SKIP_ADVICE, Part
from segmenter.tape.layouts.matching import Match, match_layout
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.merging.ordering import group_by_symbol
from segmenter.tape.values.block import BlockParser
from segmenter.tape.values.sifting import Sifter


def read_part(
    table: Table,
    options: ReadOptions,
    folders: Mapping[str, str | None],
    hints: Mapping[str, str],
    sink: Callable[[pl.DataFrame], None],
    bad_rows: list[pl.DataFrame],
) -> Part:
    match = match_layout(table, options, list(folders))
    part = _describe(table, match)
    width = len(match.header.cells)
    wanted = {role: at for role, at in match.positions.items() if at < width}
    constants = {
        role: pl.lit(folders[match.column(role)], pl.String)
        for role in match.positions.keys() - wanted.keys()
    }
    sifter = Sifter(match, part)
    blocks = table.blocks(match.header, wanted)
    for raw in blocks:
        block = sifter.sift(raw).with_columns(**constants)
        if block.is_empty():
            continue
        parser = BlockParser(block, match, part, options.given, hints)
        rows = parser.parse(table.usual_decimal)
        faults = _first_faults(block, parser.faults, match)
        if faults.height:
            if not options.given.skip_bad_rows:
                if faults["line"][0] == raw["line"][-1] and next(blocks, None) is None:
                    sifter.finish()  # A broken last line is better reported as a cut-off file.
                raise _bad_row_error(part, faults)
            is_bad = pl.col("line").is_in(faults["line"].implode())
            texts = table.row_texts(block.filter(is_bad))
            saved = faults.with_columns(file=pl.lit(part.name), row=texts, symbol=None)
            bad_rows.append(conform(saved, "bad_rows"))
            part.drop("bad row", faults.height)
            rows = rows.filter(~is_bad)
        if rows.height:
            rows = rows.with_columns(part=part.number).cast(ROW_SCHEMA)
            sink(_tally(part, rows, parser.clock))
    sifter.finish()
    part.format, part.encoding = table.format, table.encoding
    if table.encoding == ASSUMED_ENCODING and options.given.encoding is None:
        part.notes.append("is not UTF-8 and was read as cp1252; --encoding names another")
    return part


def _describe(table: Table, match: Match) -> Part:
    used = set(match.positions.values())
    part = Part(
        name=table.name,
        # Random, so that workers need not agree on numbers.
        number=secrets.randbits(52),
        layout=match.layout.name,
        format=table.format,
        encoding=table.encoding,
        unit=table.unit,
        columns={role: match.column(role) for role in match.positions},
        unused=[name for at, name in enumerate(match.names) if name and at not in used],
        usual_row_order=match.layout.row_order,
    )
    if match.header.line > 1:
        part.notes.append(f"has {counted(match.header.line - 1, table.unit)} above the header")
    return part


def _first_faults(
    block: pl.DataFrame, faults: list[tuple[str, pl.Series, str]], match: Match
) -> pl.DataFrame:
    """A row for each bad line: its first fault."""
    found = [pl.DataFrame(schema={"line": pl.Int64, "column": pl.String, "reason": pl.String})]
    if "fault" in block.columns:
        found.append(block.drop_nulls("fault").select("line", column=None, reason="fault"))
    for role, mask, cause in faults:
        rows = block.filter(mask)
        values = [
            "an empty cell" if value is None else shown(value)
            for value in rows[role].cast(pl.String)
        ]
        reasons = pl.Series([f"{value} {cause}" for value in values], dtype=pl.String)
        found.append(
            rows.select("line").with_columns(column=pl.lit(match.column(role)), reason=reasons)
        )
    if len(found) == 1:
        return found[0]
    return pl.concat(found, how="vertical_relaxed").unique("line", keep="first").sort("line")


def _bad_row_error(part: Part, faults: pl.DataFrame) -> InputError:
    line, column, reason = faults.row(0)
    place = f"{part.name}, {part.unit} {line}" + (f", column {column}" if column else "")
    others = f" At least {counted(faults.height - 1, 'more row')} cannot be read."
    return InputError(f"{place}: {reason}.{others if faults.height > 1 else ''} {SKIP_ADVICE}")


def _tally(part: Part, rows: pl.DataFrame, clock: str) -> pl.DataFrame:
    """Add a block to its table's record, and return it oldest first if it is plainly reversed."""
    # Cancellations need no time, so they say nothing of the clock.
    if (rows["kind"] != CANCELLATION).any():
        _note_clock(part, rows, clock)
    time = pl.col("time").filter(pl.col("kind") != CANCELLATION)
    first, last, aggressors, *flows = rows.select(
        time.min().alias("first"),
        time.max().alias("last"),
        (pl.col("aggressor") != 0).sum(),
        pl.col("time", "id").diff().sign().sum(),
    ).row(0)
    if first is not None:
        part.first_time = first if part.first_time is None else min(first, part.first_time)
        part.last_time = last if part.last_time is None else max(last, part.last_time)
    part.aggressors += aggressors
    texts = rows["id_text"].count() if "id_text" in rows.columns else 0
    part.text_ids |= texts > 0
    if nameless := rows["id"].null_count() - texts:
        part.rows_without_id += nameless
        _count_steps(part, rows)
    return rows.reverse() if sum(flows) < 0 else rows


def _count_steps(part: Part, rows: pl.DataFrame) -> None:
    """How often time moves each way within a symbol; it tells how tied rows are ordered."""
    same_symbol = pl.col("symbol") == pl.col("symbol").shift()
    steps = group_by_symbol(rows).select(pl.col("time").diff().filter(same_symbol))["time"]
    if not (steps != 0).any():
        steps = rows["time"].diff()
    part.steps_forward += int((steps > 0).sum())
    part.steps_back += int((steps < 0).sum())


def _note_clock(part: Part, rows: pl.DataFrame, clock: str) -> None:
    if part.clock not in (None, clock):
        raise InputError(
            f"{part.name}, near {part.unit} {rows['line'][0]}: the times change their form, from "
            f"{part.clock} to {clock}. Split the file there, or give --timezone."
        )
    part.clock = clock
