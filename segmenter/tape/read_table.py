"""Reading one table: its blocks through the sifter and the parser, and the tally of both."""

import secrets
from collections.abc import Callable, Mapping

import polars as pl

from segmenter.base.errors import InputError, counted, shown
from segmenter.base.tables import conform
from segmenter.tape.files.table import Table
from segmenter.tape.files.text import ASSUMED_ENCODING
from segmenter.tape.findings import CANCELLATION, ROW_SCHEMA, SKIP_ADVICE, Part
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.matching import match_layout
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.layouts.shapes import ONE_MEMBER
from segmenter.tape.merging.ordering import group_by_symbol
from segmenter.tape.values.block import BlockParser
from segmenter.tape.values.parties import refuse_pairs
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
    wanted = {role: at for role, at in match.positions.items() if at >= 0}
    constants = {
        role: pl.lit(folders[match.column(role)], pl.String)
        for role in match.positions.keys() - wanted.keys()
    }
    # A venue's columns are known not to matter, and without ids no row counts as a repeat.
    if "trade_id" in wanted and not match.layout.is_venue:
        wanted |= {f"unread{at}": at for at in match.unused() if table.is_plain(at)}
    sifter = Sifter(match, part)
    blocks = table.blocks(match.header, wanted)
    for raw in blocks:
        block = sifter.sift(raw.with_row_index("row")).with_columns(**constants)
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
            is_bad = block["row"].is_in(faults["row"].implode())
            texts = table.row_texts(block.filter(is_bad))
            saved = faults.with_columns(file=pl.lit(part.name), row=texts, symbol=None)
            bad_rows.append(conform(saved, "bad_rows"))
            part.drop("bad row", faults.height)
            rows = rows.filter(~is_bad)
        rows = _without_zeros(rows, part)
        if match.layout.name == ONE_MEMBER and options.given.shape is None and not options.forced:
            refuse_pairs(rows, part)
            part.note("names one member a row, so the other side of each trade is undisclosed")
        if rows.height:
            rows = rows.with_columns(part=part.number).cast(ROW_SCHEMA)
            sink(_tally(part, rows, parser.clock))
    sifter.finish()
    part.rows += table.other_lines
    part.drop("line of another kind", table.other_lines)
    part.format, part.encoding = table.format, table.encoding
    if table.encoding == ASSUMED_ENCODING and options.given.encoding is None:
        part.note("is not UTF-8 and was read as cp1252; --encoding names another")
    return part


def _without_zeros(rows: pl.DataFrame, part: Part) -> pl.DataFrame:
    """A size of zero is no trade. In a cancellation it only says nothing."""
    if not (rows["size"] == 0).any():
        return rows
    size = pl.col("size")
    kept = rows.filter(size.ne_missing(0) | (pl.col("kind") >= CANCELLATION))
    part.drop("size of zero", rows.height - kept.height)
    return kept.with_columns(pl.when(size != 0).then(size))


def _describe(table: Table, match: Match) -> Part:
    part = Part(
        name=table.name,
        # Random, so that workers need not agree on numbers.
        number=secrets.randbits(52),
        layout=match.layout.name,
        format=table.format,
        encoding=table.encoding,
        unit=table.unit,
        columns={
            role: match.column(role) for role in match.positions if not role.startswith("drop")
        },
        unused=list(match.unused().values()),
        usual_row_order=match.layout.row_order,
        hashed_ids=not match.layout.ids_give_order,
        notes=list(match.notes),
    )
    has_header = match.header.cells[:1] != ["field 1"]
    if (above := match.header.line - has_header) > 0:
        part.note(
            f"has {counted(above, table.unit)} above the {'header' if has_header else 'trades'}"
        )
    return part


def _first_faults(
    block: pl.DataFrame, faults: list[tuple[str, pl.Series, str]], match: Match
) -> pl.DataFrame:
    """A row for each bad row: its first fault."""
    found = [
        pl.DataFrame(
            schema={"row": pl.UInt32, "line": pl.Int64, "column": pl.String, "reason": pl.String}
        )
    ]
    if "fault" in block.columns:
        found.append(block.drop_nulls("fault").select("row", "line", column=None, reason="fault"))
    for role, mask, cause in faults:
        rows = block.filter(mask)
        values = [
            "an empty cell" if value is None else shown(value)
            for value in rows[role].cast(pl.String)
        ]
        reasons = pl.Series([f"{value} {cause}" for value in values], dtype=pl.String)
        found.append(
            rows.select("row", "line").with_columns(
                column=pl.lit(match.column(role)), reason=reasons
            )
        )
    if len(found) == 1:
        return found[0]
    return pl.concat(found, how="vertical_relaxed").unique("row", keep="first").sort("row")


def _bad_row_error(part: Part, faults: pl.DataFrame) -> InputError:
    _, line, column, reason = faults.row(0)
    place = f"{part.name}, {part.unit} {line}" + (f", column {column}" if column else "")
    others = f" At least {counted(faults.height - 1, 'more row')} cannot be read."
    return InputError(f"{place}: {reason}.{others if faults.height > 1 else ''} {SKIP_ADVICE}")


def _tally(part: Part, rows: pl.DataFrame, clock: str) -> pl.DataFrame:
    """Add a block to its table's record, and return it oldest first if it is plainly reversed."""
    # Cancellations need no time, so they say nothing of the clock.
    if (rows["kind"] < CANCELLATION).any():
        _note_clock(part, rows, clock)
    is_trade = pl.col("kind") < CANCELLATION
    time = pl.col("time").filter(is_trade)
    first, last, last_day, cancellations, aggressors, *flows = rows.select(
        time.min().alias("first"),
        time.max().alias("last"),
        pl.col("day").filter(is_trade).max(),
        (pl.col("kind") == CANCELLATION).sum(),
        (pl.col("aggressor") != 0).sum(),
        pl.col(["time"] if part.hashed_ids else ["time", "id"]).diff().sign().sum(),
    ).row(0)
    if first is not None:
        part.first_time = first if part.first_time is None else min(first, part.first_time)
        part.last_time = last if part.last_time is None else max(last, part.last_time)
        part.last_day = last_day if part.last_day is None else max(last_day, part.last_day)
    part.cancellations += cancellations
    part.aggressors += aggressors
    texts = rows["id_text"].count() if "id_text" in rows.columns else 0
    part.text_ids |= texts > 0
    part.rows_without_id += (nameless := rows["id"].null_count() - texts)
    if nameless or part.hashed_ids:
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
            f"{part.clock} to {clock}. Split the file there, or give --timezone or --time-unit."
        )
    part.clock = clock
