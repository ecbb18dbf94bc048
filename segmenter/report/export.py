"""Exporting a stored table as CSV or xlsx, without letting its text be run as a formula."""

import datetime
import io
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.config.validation import suggest
from segmenter.report.destination import is_stream, writing_to
from segmenter.report.views.exported_rows import EXPORTED, RowFilter, chosen_rows
from segmenter.store.stored import Stored

_SHEET_ROWS = 1_048_575
_WIDTHS = {"text": 100, "reasons": 26}
_FEWER = {"patches": ", or give --directed", "order_fills": ", or give --order ID"}


def export_table(
    stored: Stored, table: str, out: str | None, format: str | None, choice: RowFilter
) -> tuple[str, int]:
    """Export the chosen rows of a table, and return the file's path and the number of rows."""
    if table not in EXPORTED:
        raise InputError(f"--table: there is no {shown(table)}. {suggest(table, EXPORTED)}")
    path = out or f"{table}.{format or 'csv'}"
    format = checked_format(path, format)
    rows, count = chosen_rows(stored, table, choice)
    if format == "xlsx" and count > _SHEET_ROWS:
        raise InputError(
            f"{path}: {count:,} rows are more than the {_SHEET_ROWS:,} that a sheet holds. "
            f"Export as CSV{_FEWER.get(table, '')}."
        )
    write_rows(rows, table, path, format)
    return path, count


def checked_format(path: str, format: str | None) -> str:
    """Return the export's format, "csv" or "xlsx", after checking that `path` can name a file in an
    existing folder.
    """
    format = format or Path(path).suffix.lower().removeprefix(".") or "csv" * is_stream(path)
    if format not in ("csv", "xlsx"):
        raise InputError(f"{path}: end the name with .csv or .xlsx.")
    if path != "-" and (not Path(path).parent.is_dir() or Path(path).is_dir()):
        raise InputError(f"{path}: --out must name a file in a folder that exists.")
    return format


def write_rows(rows: pl.LazyFrame, name: str, path: str, format: str) -> None:
    with writing_to(path) as file:
        if format == "xlsx":
            file.write(workbook(flattened(rows).collect(), name))
        else:
            write_csv(flattened(rows), file)


def flattened(rows: pl.LazyFrame) -> pl.LazyFrame:
    """The rows with each list joined into one text, which a spreadsheet can hold."""
    return rows.with_columns(pl.col(pl.List(pl.String)).list.join(", "))


def write_csv(rows: pl.LazyFrame, file: IO[bytes]) -> None:
    # A spreadsheet runs a cell that starts with one of these signs as a formula, unless a quote
    # comes first.
    rows = rows.with_columns(pl.col(pl.String).str.replace(r"^[=+\-@\t\r]", "'${0}"))
    # The batches are written through Python's file object, since Polars' own writer would hide the
    # cause of an I/O error.
    file.write(rows.collect_schema().to_frame().write_csv().encode())
    for batch in rows.collect_batches():
        file.write(batch.write_csv(include_header=False).encode())


def workbook(rows: pl.DataFrame, name: str, notes: Sequence[str] = ()) -> bytes:
    from xlsxwriter.exceptions import FileCreateError

    content = io.BytesIO()
    try:
        _write_sheets(rows, name, notes, content)
    except FileCreateError as error:  # It wraps an OSError from a temporary file.
        raise error.args[0] from None
    return content.getvalue()


def _write_sheets(rows: pl.DataFrame, name: str, notes: Sequence[str], file: IO[bytes]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss.000"}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet(name)
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        # Text is always written as a string, since xlsxwriter's `write` would turn some of it into
        # formulas and links.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.add_write_handler(
            datetime.date, lambda sheet, *cell: sheet.write_datetime(*cell[:3], day)
        )
        sheet.freeze_panes(1, 0)
        for number, column in enumerate(rows):
            width = 23 if column.dtype == pl.Datetime else _WIDTHS.get(column.name, 13)
            wrapped = book.add_format({"text_wrap": True}) if column.name == "text" else None
            sheet.set_column(number, number, width, wrapped)
        sheet.write_row(0, 0, rows.columns, book.add_format({"bold": True}))
        for number, row in enumerate(rows.iter_rows(), 1):
            sheet.write_row(number, 0, row)
        if notes:
            book.add_worksheet("notes").write_column(0, 0, notes)
