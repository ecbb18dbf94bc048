"""A stored table as CSV or xlsx, with users' text kept as text."""

import datetime
import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.base.tables import STORED_TABLES
from segmenter.config.validation import suggest
from segmenter.report.destination import is_stream, writing_to
from segmenter.store.fills import fills_of, in_turns, orders_named
from segmenter.store.stored import Stored

_SHEET_ROWS = 1_048_575
_BY_Q = ("orders", "order_impact", "order_fills")
_FEWER = {"patches": ", or give --directed", "order_fills": ", or give --order ID"}


def export_table(
    stored: Stored,
    table: str | None,
    out: str | None,
    format: str | None,
    directed: bool,
    order: Sequence[str],
) -> tuple[str, int]:
    """Write the file, and return its path and its number of rows."""
    table = table or ("order_fills" if order else "patches")
    if table not in STORED_TABLES:
        raise InputError(f"--table: there is no {shown(table)}. {suggest(table, STORED_TABLES)}")
    path = out or f"{table}.{format or 'csv'}"
    format = format or Path(path).suffix.lower().removeprefix(".") or "csv" * is_stream(path)
    if format not in ("csv", "xlsx"):
        raise InputError(f"{path}: end the name with .csv or .xlsx, or give --format.")
    if path != "-" and (not Path(path).parent.is_dir() or Path(path).is_dir()):
        raise InputError(f"{path}: --out must name a file in a folder that exists.")
    rows, count = _chosen_rows(stored, table, directed, order)
    if format == "xlsx" and count > _SHEET_ROWS:
        raise InputError(
            f"{path}: {count:,} rows are more than the {_SHEET_ROWS:,} that a sheet holds. "
            f"Export as CSV{_FEWER.get(table, '')}."
        )
    with writing_to(path) as file:
        if format == "xlsx":
            file.write(_workbook(rows.collect(), table))
        else:
            write_csv(rows, file)
    return path, count


def _chosen_rows(
    stored: Stored, table: str, directed: bool, ids: Sequence[str]
) -> tuple[pl.LazyFrame, int]:
    rows = stored.scan(table)
    for flag, is_given in {"--max-q": stored.chosen_max_q is not None, "--order": ids}.items():
        if is_given and table not in _BY_Q:
            raise InputError(
                f"{flag}: it does not apply to the table {table}. Give --table orders."
            )
    if directed and table == "patches":
        rows = rows.filter("directed")
    elif directed and table not in ("impact", "changes"):
        raise InputError(f"--directed: the table {table} has no patches. Leave the flag out.")
    if table == "order_fills":
        orders = orders_named(stored, ids) if ids else stored.listed().collect()
        return _fills_in_turns(stored, orders), int(orders["n"].sum())
    if ids:
        rows = rows.join(orders_named(stored, ids).lazy(), "id", "semi", maintain_order="left")
    elif table in _BY_Q:
        rows = stored.listed(table)
    return rows, rows.select(pl.len()).collect().item()


def _fills_in_turns(stored: Stored, orders: pl.DataFrame) -> pl.LazyFrame:
    # Some symbols may have text for trade ids, and others numbers.
    def fills(own: pl.DataFrame) -> pl.DataFrame:
        return fills_of(stored, own).cast({"trade_id": pl.String})

    schema = fills(orders.clear()).schema
    turns = [pl.defer(partial(fills, own), schema=schema) for own in in_turns(stored, orders)]
    return pl.concat(turns, parallel=False)


def write_csv(rows: pl.LazyFrame, file: IO[bytes]) -> None:
    # A spreadsheet runs a cell that starts so as a formula, unless a quote comes first.
    rows = rows.with_columns(pl.col(pl.String).str.replace(r"^[=+\-@\t\r]", "'${0}"))
    # Python does the writing, since Polars would lose the cause of a failure.
    file.write(rows.collect_schema().to_frame().write_csv().encode())
    for batch in rows.collect_batches():
        file.write(batch.write_csv(include_header=False).encode())


def _workbook(rows: pl.DataFrame, name: str) -> bytes:
    from xlsxwriter.exceptions import FileCreateError

    content = io.BytesIO()
    try:
        _write_sheet(rows, name, content)
    except FileCreateError as error:  # Of its temporary files.
        raise error.args[0] from None
    return content.getvalue()


def _write_sheet(rows: pl.DataFrame, name: str, file: IO[bytes]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss.000"}
    with xlsxwriter.Workbook(file, options) as workbook:
        sheet = workbook.add_worksheet(name)
        # The usual `write` would turn some text into formulas and links.
        sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
        sheet.freeze_panes(1, 0)
        for column, kind in enumerate(rows.dtypes):
            sheet.set_column(column, column, 23 if kind.to_python() is datetime.datetime else 13)
        sheet.write_row(0, 0, rows.columns, workbook.add_format({"bold": True}))
        for number, row in enumerate(rows.iter_rows(), 1):
            sheet.write_row(number, 0, row)
