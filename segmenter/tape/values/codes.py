"""Normalising symbols, members and trade ids, so that they are equal however a file saved them."""

from collections.abc import Callable

import polars as pl

from segmenter.base.categories import categorised
from segmenter.base.errors import shown
from segmenter.tape.layouts.layout import Layout

_FLOAT_EXACT = 2**53
_SCIENTIFIC = r"^\d(?:[.,]\d+[eE]\+?|[eE]\+)\d+$"
HEXADECIMAL = r"^0[xX][0-9a-fA-F]{40,64}$"
# Matches a word that stands for an undisclosed member, perhaps with a number: "1 Anonymous".
_NAMELESS = r"(?i)^[\d\W]*(?:anonymous|undisclosed|unknown)[\d\W]*$"
# The fraction of ids that must look rounded for the column to count as rounded. It is below 1 so
# that a few exceptions do not hide the rounding.
MOSTLY = 0.6


def _text(column: pl.Series) -> pl.Series:
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)


def _tidied(column: pl.Series, tidy: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Strip a column's values, apply `tidy`, and return a categorical with null for empty cells.

    `tidy` sees each distinct value once. If it changes nothing, as on most tapes, no row is
    rewritten.
    """
    codes, spelt = categorised(_text(column))
    clean = tidy(spelt.str.strip_chars())
    meant = clean.set(clean == "", None)
    if meant.equals(spelt):
        return codes
    return _text(column).replace_strict(spelt, meant, default=None).cast(pl.Categorical)


def read_symbols(column: pl.Series) -> pl.Series:
    whole = column.dtype.is_float()
    return _tidied(column, lambda code: code.str.strip_suffix(".0") if whole else code)


def read_members(column: pl.Series, layout: Layout, note: Callable[[str], None]) -> pl.Series:
    """Normalise a column of member codes, with null for an undisclosed member.

    `note` is called with a warning for each assumption made.
    """
    usual = f"as is usual in the layout {layout.name}"

    def tidy(codes: pl.Series) -> pl.Series:
        spelt, is_nameless = codes, codes.str.contains(_NAMELESS) & bool(layout.placeholders)
        codes = codes.str.to_lowercase().zip_with(codes.str.contains(HEXADECIMAL), codes)
        if layout.member_pattern is not None:
            cut = codes.str.extract(layout.member_pattern).fill_null(codes)
            if not cut.equals(codes):
                note(f"has members of whose names only the code is kept, {usual}")
            codes = cut
        codes = codes.str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")
        if layout.numeric_members:
            bare = codes.str.replace(r"^0+(\d+)$", "${1}")
            if bare.n_unique() < codes.n_unique():
                note(f"has members that differ only in leading zeros and count as one, {usual}")
            codes = bare
        unnamed = [*layout.undisclosed, *layout.placeholders]
        nameless = is_nameless | codes.is_in(unnamed) | spelt.is_in(unnamed)
        for code in spelt.filter(nameless).sort() if nameless.any() else []:
            note(f"has {shown(code)} for a member, which is taken as undisclosed")
        return codes.set(nameless, None)

    return _tidied(column, tidy)


def lost_digits(ids: pl.Series, rows_each: int) -> pl.Series | None:
    """A mask of the ids that have lost digits to rounding, or None if the column looks intact.

    Ids count as rounded if most are long and round, and they repeat more often than the `rows_each`
    rows of one trade explain.
    """
    first = ids.head(20).drop_nulls()
    if not len(first) or (first % 2).sum() > (1 - MOSTLY) * len(first):
        return None
    if (is_round := are_round(ids)).sum() < MOSTLY * ids.count():
        return None
    suspects = ids.filter(is_round)
    return is_round if suspects.n_unique() * rows_each < 0.9 * len(suspects) else None


def are_round(ids: pl.Series) -> pl.Series:
    return (
        ((ids >= 10**15) & (ids % 10 == 0))
        | ((ids >= 10**8) & (ids % 1000 == 0))
        | ((ids > _FLOAT_EXACT) & (ids.cast(pl.Float64).cast(pl.Int64, strict=False) == ids))
    )


def read_ids(column: pl.Series) -> tuple[pl.Series, pl.Series | None, pl.Series | None]:
    """Parse trade ids into three columns: the integer ids, the text of ids that are not integers,
    and a mask of those that have lost digits to rounding. Either of the last two may be None.
    """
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
