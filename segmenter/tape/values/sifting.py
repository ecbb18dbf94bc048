"""Removing rows that are not trades: empty rows, repeated headers, totals, a file's opening and
closing lines, and rows that the layout's drop rules match.
"""

from collections.abc import Iterator

import polars as pl

from segmenter.base.errors import InputError
from segmenter.tape.findings import Part
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import Drop
from segmenter.tape.layouts.shapes import TWO_ROWS
from segmenter.tape.values.envelope import Envelope

_BLANK = " \t\r\x00\x1a\ufeff\u00a0"
_TOTAL = r"(?i)^(?:(?:grand|sub)[ -]?)?(?:totals?|totais|totale|sum|summe|soma|gesamt)\b[^\d]*$"
_MEMBERS = ("buyer", "seller", "member", "taker", "maker")
_NAMES = (*_MEMBERS, "trade_id")
_TIMES = ("time", "date")


def _is_odd(block: pl.DataFrame) -> pl.Expr:
    """A mask of the rows that may not be trades, and so need classifying: those that lack a member,
    a time or a size, or whose size does not start with a digit.
    """
    gaps = [pl.col(role).is_null() for role in _MEMBERS + _TIMES if role in block.columns]
    size = pl.col("size")
    unlike = block["size"].dtype == pl.String and ~size.is_between(pl.lit("0"), pl.lit(":"))
    return pl.any_horizontal(size.is_null(), unlike, *gaps)


def _fits(rule: Drop, cell: str | None) -> bool:
    word = (cell or "").strip().lower()
    is_other = bool(word and rule.other_than) and word not in map(str.lower, rule.other_than)
    return is_other or word in map(str.lower, rule.values)


class Sifter:
    def __init__(self, match: Match, part: Part) -> None:
        self._match, self._part = match, part
        # In a desk's fills, drop rules also apply to rows with no size, so that payments and order
        # events are counted under the rule's reason.
        self._is_of_own_fills = match.layout.own_fills
        marks = match.layout.envelope
        self._envelope = Envelope(part.name, *marks) if marks else None

    def finish(self) -> None:
        if self._envelope is not None:
            self._envelope.finish()

    def sift(self, block: pl.DataFrame) -> pl.DataFrame:
        """Count the block's rows, and return those that should be trades."""
        self._part.rows += block.height
        block = self._without_dropped(block)
        odd = block.filter(_is_odd(block))
        kinds = (
            self._classify(odd)
            if odd.height
            else odd.select("line", "row", kind=pl.lit(""), first=pl.lit(""))
        )
        if self._envelope is not None:
            empty = kinds.filter(kind="empty row")["line"].implode()
            marked = kinds.filter(kind="envelope").select("line", "first").rows()
            self._envelope.check(block.filter(~pl.col("line").is_in(empty))["line"], marked)
        for kind, rows in kinds["kind"].value_counts().sort("kind").iter_rows():
            if kind == "envelope":
                self._part.rows -= rows
            else:
                self._part.drop(kind, rows)
        return block.filter(~pl.col("row").is_in(kinds["row"].implode())) if kinds.height else block

    def suspects(self, block: pl.DataFrame) -> pl.Series:
        """A mask of the rows that `sift` might drop.

        This does not check a file's stated line count, so a table whose layout has an `envelope`
        must always go through `sift`.
        """
        rules = (fits for _, fits, _ in self._rules(block))
        return block.select(pl.any_horizontal(_is_odd(block), *rules).fill_null(False)).to_series()

    def pass_over(self, block: pl.DataFrame) -> pl.DataFrame:
        """A cheap equivalent of `sift`, for a block in which `suspects` flags no row."""
        self._part.rows += block.height
        ruled = [name for name, _, _ in self._rules(block)]
        return block.drop(ruled) if ruled else block

    def _rules(self, block: pl.DataFrame) -> Iterator[tuple[str, pl.Expr, str]]:
        """Yield, for each drop rule of the layout, its column's name, a mask of the rows to drop,
        and the reason.
        """
        for number, rule in enumerate(self._match.layout.drop):
            if (name := f"drop{number}") in block.columns:
                # The column has few distinct values, so the rule is tested once on each.
                spelt = block[name].unique().cast(pl.String).to_list()
                unwanted = [word for word in spelt if _fits(rule, word)]
                cells = pl.col(name).cast(pl.String)
                fits = cells.is_in(unwanted, nulls_equal=True)
                if self._envelope is not None or not (rule.other_than or self._is_of_own_fills):
                    fits &= pl.col("size").is_not_null()
                yield name, fits if unwanted else pl.col("line").is_null(), rule.reason

    def _without_dropped(self, block: pl.DataFrame) -> pl.DataFrame:
        for name, fits, reason in list(self._rules(block)):
            unwanted = block.select(fits).to_series()
            if self._match.shape == TWO_ROWS and unwanted.any():
                # Where a trade is two rows, the other side of a dropped row is dropped too.
                trade = [role for role in ("symbol", "time", "trade_id") if role in block.columns]
                unwanted = block.select(fits.any().over(trade)).to_series()
            block = self._without(block.drop(name), unwanted, reason)
        return block

    def _without(self, block: pl.DataFrame, unwanted: pl.Series, reason: str) -> pl.DataFrame:
        self._part.drop(reason, count := int(unwanted.sum()))
        return block.filter(~unwanted) if count else block

    def _classify(self, rows: pl.DataFrame) -> pl.DataFrame:
        cells = [name for name in rows.columns if name not in ("line", "item", "row", "fault")]
        rows = rows.with_columns(
            pl.col(cells).cast(pl.String).str.strip_chars(_BLANK).fill_null("")
        )
        named = {
            role: pl.col(role).str.strip_chars('"') == self._match.column(role)
            for role in cells
            if role in self._match.fitting
        }
        for line in rows.filter(named["size"] & ~pl.all_horizontal(*named.values()))["line"]:
            raise InputError(
                f"{self._part.name}, {self._part.unit} {line}: a second header has other columns "
                "than the first. Split the file there."
            )
        label = {name: pl.col(name).str.contains(_TOTAL) for name in cells}
        # A company may be called Total. So a row counts as a totals row only if it has no time, or,
        # in a table without times, no id and no members.
        telling = [role for role in _TIMES if role in cells] or [r for r in _NAMES if r in cells]
        anonymous = [(pl.col(role) == "") | label[role] for role in telling]
        first = pl.col("first") if "first" in cells else pl.lit("")
        kind = (
            pl.when(pl.all_horizontal(pl.col(cells) == ""))
            .then(pl.lit("empty row"))
            .when(named["size"])
            .then(pl.lit("repeated header"))
            .when(pl.any_horizontal(*label.values()) & pl.all_horizontal(*anonymous))
            .then(pl.lit("totals row"))
            .when(first.str.extract(r"^(\S+)").is_in(self._match.layout.envelope or [""]))
            .then(pl.lit("envelope"))
        )
        return rows.select("line", "row", kind=kind, first=first).drop_nulls("kind")
