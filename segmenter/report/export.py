"""A stored table as CSV or xlsx, with users' text kept as text."""

import datetime
import io
from pathlib import Path
from typing import IO

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.base.tables import STORED_TABLES
from segmenter.config.validation import suggest
from segmenter.report.destination import is_stream, writing_to
from segmenter.store.stored import Stored

_SHEET_ROWS = 1_048_575


def export_table(
    stored: Stored, table: str, out: str | None, format: str | None, directed: bool
) -> tuple[str, int]:
    """Write the file, and return its path and its number of rows."""
    if table not in STORED_TABLES:
        raise InputError(f"--table: there is no {shown(table)}. {suggest(table, STORED_TABLES)}")
    path = out or f"{table}.{format or 'csv'}"
    format = format or Path(path).suffix.lower().removeprefix(".") or "csv" * is_stream(path)
    if format not in ("csv", "xlsx"):
        raise InputError(f"{path}: end the name with .csv or .xlsx, or give --format.")
    if path != "-" and (not Path(path).parent.is_dir() or Path(path).is_dir()):
        raise InputError(f"{path}: --out must name a file in a folder that exists.")
    rows = stored.listed(table) if table in ("orders", "order_impact") else stored.scan(table)
    if stored.chosen_max_q is not None and table not in ("orders", "order_impact"):
        raise InputError(f"--max-q: it does not apply to the table {table}. Give --table orders.")
    if directed and table == "patches":
        rows = rows.filter("directed")
    elif directed and table not in ("impact", "changes"):
        raise InputError(f"--directed: the table {table} has no patches. Leave the flag out.")
    count = rows.select(pl.len()).collect().item()
    if format == "xlsx" and count > _SHEET_ROWS:
        raise InputError(
            f"{path}: {count:,} rows are more than the {_SHEET_ROWS:,} that a sheet holds. "
            "Export as CSV, or give --directed."
        )
    with writing_to(path) as file:
        if format == "xlsx":
            file.write(_workbook(rows.collect(), table))
        else:
            write_csv(rows, file)
    return path, count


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
