"""Symbols, members and trade ids: text that must come out the same however it was saved."""

from collections.abc import Callable

import polars as pl

from segmenter.tape.layouts.layout import Layout

_FLOAT_EXACT = 2**53
_SCIENTIFIC = r"^\d(?:[.,]\d+[eE]\+?|[eE]\+)\d+$"


def _text(column: pl.Series) -> pl.Series:
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)


def _tidied(column: pl.Series, tidy: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    """Tidy each distinct spelling once. Most tapes need nothing, and then no row is touched."""
    codes = _text(column).cast(pl.Categorical)
    spelt = codes.unique().drop_nulls().cast(pl.String)
    clean = pl.DataFrame({"code": spelt}).select(tidy(pl.col("code").str.strip_chars()))
    meant = clean.select(pl.when(pl.first() != "").then(pl.first())).to_series()
    if meant.equals(spelt):
        return codes
    return _text(column).replace_strict(spelt, meant, default=None).cast(pl.Categorical)


def read_symbols(column: pl.Series) -> pl.Series:
    whole = column.dtype.is_float()
    return _tidied(column, lambda code: code.str.strip_suffix(".0") if whole else code)


def read_members(column: pl.Series, layout: Layout) -> pl.Series:
    """Members' codes, with null for one that is undisclosed."""

    def tidy(code: pl.Expr) -> pl.Expr:
        if layout.member_pattern is not None:
            code = pl.coalesce(code.str.extract(layout.member_pattern), code)
        code = code.str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")
        if layout.numeric_members:
            code = code.str.replace(r"^0+(\d+)$", "${1}")
        return pl.when(~code.is_in(layout.undisclosed)).then(code) if layout.undisclosed else code

    return _tidied(column, tidy)


def read_ids(column: pl.Series) -> tuple[pl.Series, pl.Series | None, pl.Series | None]:
    """Ids as numbers, as text where they are none, and which have lost digits to rounding."""
    if column.dtype.is_float():
        exact = 2**24 if column.dtype == pl.Float32 else _FLOAT_EXACT
        column = column.fill_nan(None)
        if (column == column.floor()).all():
            return column.cast(pl.Int64, strict=False), None, column.abs() > exact
    numbers = (column if column.dtype.is_integer() else _text(column)).cast(pl.Int64, strict=False)
    if numbers.null_count() == column.null_count():
        return numbers, None, None
    text = _text(column).str.strip_chars()
    grouped = text.str.contains(r"^\d{1,3}(?:(?:,\d{3})+|(?:\.\d{3}){2,}|(?:\s\d{3})+)$")
    text = text.str.replace_all(r"\D", "").zip_with(grouped, text)
    numbers = text.str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    others = text.set(numbers.is_not_null() | (text == ""), None)
    return numbers, others if others.count() else None, text.str.contains(_SCIENTIFIC)
