"""Parsing sizes and prices, with either decimal mark and any thousands separators."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import polars as pl

from segmenter.base.categories import dense_codes
from segmenter.base.errors import shown
from segmenter.tape.values.doubts import Question

_SPACES = " '’\u00a0\u202f"
_END = r"(?:[eE][+-]?\d+)?$"
_SPELLINGS = {
    # Groups of two digits are allowed for Indian notation, as in 1,20,000.
    "point": rf"^[+-]?(?:\d*|[1-9]\d{{0,2}}(?:,\d\d)*(?:[,{_SPACES}]\d{{3}})+)(?:\.\d*)?{_END}",
    "comma": rf"^[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[.{_SPACES}]\d{{3}})+)(?:,\d*)?{_END}",
}
_CURRENCY = r"^(?:R\$|Rs\.?|\p{Sc})\s*|\s*\p{Sc}$"
_SAMPLE = 200
_WITH_UNIT = r"^(?P<number>[^A-Za-z]*[\d.])\s*(?P<unit>[A-Za-z][A-Za-z\d]*)\s*$"
# Suffixes that mean thousands, millions or billions. They are never stripped as a size's unit, even
# if the symbol starts with the same letters.
_MULTIPLES = ["K", "M", "B", "MM", "MN", "BN"]


def _bare(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.replace(_CURRENCY, "")


def read_numbers(column: pl.Series, decimal: str) -> pl.Series:
    """Parse a column into floats, with null for a cell that is empty or not a number."""
    if column.dtype.is_numeric():
        return column.cast(pl.Float64)
    text = column.cast(pl.String)
    if decimal == "point":
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.null_count() == text.null_count():
            return numbers
    spelt = text.drop_nulls().unique()
    bare = _bare(spelt)
    marks = "," if decimal == "point" else "."
    digits = bare.str.replace_all(f"[{marks}{_SPACES}]", "").str.replace(",", ".", literal=True)
    valid = bare.str.contains(_SPELLINGS[decimal])
    values = digits.filter(valid).cast(pl.Float64, strict=False)
    return text.replace_strict(spelt.filter(valid), values, default=None, return_dtype=pl.Float64)


def without_units(block: pl.DataFrame) -> pl.DataFrame:
    """Strip a unit from the end of each size if the row's symbol starts with it, as for 0.5BTC in
    BTCUSDT.
    """
    sizes = block["size"]
    if sizes.dtype != pl.String or not sizes.head(_SAMPLE).str.contains("[A-Za-z]").any():
        return block
    written = pl.col("size").str.extract_groups(_WITH_UNIT)
    unit = written.struct["unit"].str.to_uppercase()
    symbol = pl.col("symbol").cast(pl.String).str.strip_chars().str.to_uppercase()
    is_own = symbol.str.starts_with(unit) & ~unit.is_in(_MULTIPLES)
    return block.with_columns(size=pl.when(is_own).then(written.struct["number"]).otherwise("size"))


def find_decimal(
    columns: Mapping[str, pl.Series],
    question: Question,
    usual: str | None,
    place: Callable[[str, int], str],
) -> str:
    """Decide whether a block's decimal mark is "point" or "comma".

    `usual` is the file format's default. `place` describes where a cell is, for messages, given its
    role and row.
    """
    texts = {role: column for role, column in columns.items() if column.dtype == pl.String}
    if question.settled or not texts:
        return question.settled or "point"
    for rows in (_SAMPLE, None):
        spelt = _bare(
            pl.concat([text.slice(0, rows).drop_nulls().unique() for text in texts.values()])
        )
        point, comma = (spelt.str.contains(pattern) for pattern in _SPELLINGS.values())
        lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
        # One stray value in the sample must not outvote the rest of the block.
        if abs(lead) > (2 if rows else 0):
            return question.answer(["point" if lead > 0 else "comma"], None)
    doubtful = spelt.filter(point != comma if (point != comma).any() else point)
    doubtful = doubtful.filter(doubtful.str.contains("[.,]"))
    for role, text in texts.items():
        bare = _bare(text) if len(doubtful) else text.clear()
        for row in bare.is_in(doubtful.implode()).arg_true().head(1):
            if question.default is None and not _looks_grouped(bare):
                question = replace(question, default=usual, is_habit=False)
            doubt = (
                f"{place(role, row)}: in {shown(text[row])} the mark may be decimal or thousands"
            )
            return question.answer(list(_SPELLINGS), doubt)
    return "point"


def mark_signs(text: pl.Series) -> pl.DataFrame:
    """For each cell, flag whether it has a point or a comma (`mark`), and whether it is a valid
    number only with a decimal point (`point`) or only with a decimal comma (`comma`).
    """
    spelt, (places,) = dense_codes(text.cast(pl.Categorical))
    bare = _bare(spelt.append(pl.Series([""])))
    point, comma = (bare.str.contains(pattern) for pattern in _SPELLINGS.values())
    signs = {"mark": bare.str.contains("[.,]"), "point": point & ~comma, "comma": comma & ~point}
    return pl.DataFrame(signs)[places]


def _looks_grouped(text: pl.Series) -> bool:
    """Whether a column may have thousands separators, unlike plain program output: it has commas,
    or has values such as 1.200 beside integers such as 15.
    """
    padded = text.str.contains(r"\.\d\d0$").any() and text.str.contains(r"^\d+$").any()
    return padded or text.str.contains(",", literal=True).any()


def as_trades(block: pl.DataFrame, cash: str, unit: float) -> pl.DataFrame:
    """Convert rows that give the asset and amount paid by each party into a symbol, a size, a price
    and the taker's side.

    `cash` is the asset that is money, and `unit` is the size of one unit of the amounts.
    """
    block = block.with_columns(
        pl.col("symbol", "taker_symbol").cast(pl.String).str.strip_chars(),
        *(read_numbers(block[role], "point") for role in ("size", "taker_size")),
    )
    buys, sells = pl.col("taker_symbol") == cash, pl.col("symbol") == cash
    size = pl.when(buys).then("size").otherwise("taker_size")
    return block.with_columns(
        symbol=pl.when(buys).then("symbol").when(sells).then("taker_symbol"),
        side=pl.when(buys).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        size=size / round(1 / unit, 9),
        price=pl.when(size > 0).then(pl.when(buys).then("taker_size").otherwise("size") / size),
    )
