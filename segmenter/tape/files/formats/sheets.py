"""Excel workbooks: each sheet is a table of text cells."""

from collections.abc import Iterator, Mapping

import polars as pl

from segmenter.tape.files.streams import damaged
from segmenter.tape.files.table import HEADER_SEARCH, SAMPLE_ROWS, Header, Table


class SheetTable(Table):
    format = "xlsx"
    is_sheet = True

    def __init__(self, name: str, cells: pl.DataFrame) -> None:
        self.name, self._cells = name, cells

    def headers(self, separator: str | None) -> Iterator[Header]:
        for number, row in enumerate(self._cells.head(HEADER_SEARCH).iter_rows(), 1):
            if any(row):
                yield Header([(cell or "").strip() for cell in row], number)

    def sample(self, header: Header) -> list[list[str | None]]:
        return [list(row) for row in self._cells.slice(header.line, SAMPLE_ROWS).rows()]

    def blocks(self, header: Header, wanted: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        columns = {**wanted, "first": 0}
        cells = {
            role: pl.nth(i) if i < self._cells.width else pl.lit(None, pl.String)
            for role, i in columns.items()
        }
        rows = self._cells.select(**cells)
        yield rows.with_columns(line=pl.int_range(1, pl.len() + 1)).slice(header.line)


def sheet_tables(workbook: bytes, name: str) -> Iterator[Table]:
    import fastexcel

    try:
        reader = fastexcel.read_excel(workbook)
        sheets = {
            sheet: pl.DataFrame(
                reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            )
            for sheet in reader.sheet_names
        }
    except fastexcel.FastExcelError as error:
        raise damaged(name, error) from None
    for sheet, cells in sheets.items():
        yield SheetTable(f"{name}[{sheet}]" if len(sheets) > 1 else name, cells)
