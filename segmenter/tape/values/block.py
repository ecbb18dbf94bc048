"""Parsing a block of raw cells into typed rows, and recording why any row is bad."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from segmenter.config.settings import Reading
from segmenter.tape.findings import CANCELLATION, TRUTH, UNREAD_SLOTS, VOID, Part
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import ORDER_ROLES
from segmenter.tape.layouts.shapes import SHAPES, TWO_ROWS
from segmenter.tape.layouts.words import MEANINGS, MISSING, expected_words, read_words
from segmenter.tape.values.codes import lost_digits, read_ids, read_members, read_symbols
from segmenter.tape.values.date_cells import read_dates
from segmenter.tape.values.doubts import Question
from segmenter.tape.values.numbers import as_trades, find_decimal, read_numbers, without_units
from segmenter.tape.values.parties import parties
from segmenter.tape.values.time_cells import Spelling, split_moments
from segmenter.tape.values.timeline import build_timeline

UNNAMED_SYMBOL = "UNNAMED"
_ROUNDED = (
    "has been rounded, as spreadsheets do to long ids; export the ids again as text, or go "
    "without them by --column trade_id="
)
# The roles in which a fault makes a cancellation a bad row. Faults in other columns are ignored,
# since a cancellation need only identify its trade.
_NAMING_ROLES = ("symbol", "date", "trade_id", "status", "cancelled")


class BlockParser:
    """Parses one block of rows.

    For each kind of error found, `faults` gains a tuple of the column's role, a mask of the rows
    affected, and the cause in words.
    """

    def __init__(
        self,
        block: pl.DataFrame,
        match: Match,
        part: Part,
        given: Reading,
        hints: Mapping[str, str],
    ) -> None:
        self._block, self._match, self._part = block, match, part
        self._given, self._hints = given, hints
        self.faults: list[tuple[str, pl.Series, str]] = []
        self.clock = ""

    def parse(self, usual_decimal: str | None) -> pl.DataFrame:
        shape, layout = self._match.shape, self._match.layout
        if layout.cash is not None:
            self._block = as_trades(self._block, layout.cash, layout.amount_unit)
        if "symbol" in self._block.columns:
            self._block = without_units(self._block)
        named = [*SHAPES[shape].members, *{"counterparty"} & set(self._block.columns)]
        members = {role: self.members(role) for role in named}
        coded = MEANINGS.keys() & set(self._block.columns) - members.keys()
        is_side_in_size = self._match.fitting.get("side") == self._match.fitting["size"]
        words = {
            role: self._sides_of_sizes(usual_decimal)
            if role == "side" and is_side_in_size
            else self._words(role)
            for role in sorted(coded)
        }
        cancelled = pl.any_horizontal(
            False, *(words[role] == 1 for role in ("status", "cancelled") if role in words)
        ).fill_null(False)
        rows = self._block.select(
            pl.col("^(line|item)$"),
            symbol=self._symbols(),
            **self._times(),
            **self._ids(),
            **self._amounts(usual_decimal, words.get("side")),
            **parties(shape, members, words),
            **self._unread(),
            **self._true_orders(words),
            **self._matches(words),
            **self._declared(),
        )
        mark = VOID if layout.cancels_in_place else CANCELLATION
        rows = rows.with_columns(kind=pl.when(cancelled).then(mark).otherwise("kind"))
        if "status" in words or "cancelled" in words:
            excused = (rows["kind"] == mark) & rows["day"].is_not_null()
            self.faults = [
                (role, mask if role in _NAMING_ROLES else mask & ~excused, cause)
                for role, mask, cause in self.faults
            ]
        return rows.with_columns(pl.col("time").fill_null(0))

    def _fault(self, role: str, mask: pl.Series | None, cause: str) -> None:
        if mask is not None and mask.any():
            self.faults.append((role, mask.fill_null(False), cause))

    def _place(self, role: str, row: int) -> str:
        line = self._block["line"][row]
        return f"{self._part.name}, {self._part.unit} {line}, column {self._match.column(role)}"

    def _question(self, name: str) -> Question:
        given, default = getattr(self._given, name), getattr(self._match.layout, name)
        return Question(name, self._part, given, self._hints.get(name), default)

    def members(self, role: str) -> pl.Series:
        """Read the member codes for a role such as `buyer`.

        If the role has further columns, such as a client type, their non-empty values are appended
        to the code after a colon.
        """
        codes = read_members(self._block[role], self._match.layout, self._part.note)
        if not (further := self._further(role)):
            return codes
        joined = pl.concat_str(codes.cast(pl.String), *further, separator=":", ignore_nulls=True)
        return pl.select(pl.when(codes.is_not_null()).then(joined).cast(pl.Categorical)).to_series()

    def _further(self, role: str) -> list[pl.Series]:
        """The text of a role's further columns, where the role is joined from several."""
        names = (name for name in self._block.columns if name != role == name.rstrip("+"))
        return [read_symbols(self._block[name]).cast(pl.String) for name in names]

    def days(self, role: str, dates: pl.Series) -> pl.Series:
        return read_dates(dates, self._question("date_order"), partial(self._place, role))

    def decimal(self, usual: str | None) -> str:
        return find_decimal(self._amount_cells(), self._question("decimal"), usual, self._place)

    def _amount_cells(self) -> dict[str, pl.Series]:
        return {role: self._block[role] for role in ("size", "price") if role in self._block}

    def _lost_digits(self, ids: pl.Series, rows_each: int) -> pl.Series | None:
        return lost_digits(ids, rows_each)

    def _words(self, role: str) -> pl.Series:
        layout_words = self._match.layout.words.get(role)  # type: ignore[call-overload]
        cells = self._name(role) if self._further(role) else self._block[role]
        codes = read_words(cells, role, layout_words)
        cause = (
            f"is not a known word for {role} ({expected_words(role, layout_words)}); list "
            "your words in a layout file"
        )
        if role != "side":
            cause += f", or leave the column out with --column {role}="
        self._fault(role, codes.is_null(), cause)
        return codes

    def _sides_of_sizes(self, usual_decimal: str | None) -> pl.Series:
        sizes = read_numbers(self._block["size"], self.decimal(usual_decimal))
        return 1 - 2 * (sizes < 0).cast(pl.Int8)

    def _unsigned(self, size: pl.Series, side: pl.Series) -> pl.Series:
        """Return the sizes without their sign if all sales and no purchases are negative, since the
        sign then only repeats the side. Otherwise return them unchanged.
        """
        if (size < 0).any() and (size * side >= 0).all():
            self._part.note("has negative sizes for its sales, which are read without the sign")
            return size.abs()
        return size

    def _name(self, role: str) -> pl.Series:
        """A role's text, with its columns joined by colons. It is null where any of
        them is empty.
        """
        first, further = read_symbols(self._block[role]), self._further(role)
        if not further:
            return first
        pieces = [first.cast(pl.String), *further]
        return pl.select(pl.concat_str(pieces, separator=":").cast(pl.Categorical)).to_series()

    def _true_orders(self, words: dict[str, pl.Series]) -> dict[str, pl.Expr]:
        named = {
            role: pl.lit(self._name(role)).cast(pl.String)
            for role in ORDER_ROLES
            if role in self._block.columns
        }
        if "order" in named and "side" in words:
            sides = zip(TRUTH, (1, -1), strict=True)
            return {
                role: pl.when(words["side"] == sign).then(named["order"]) for role, sign in sides
            }
        return {role: named.get(role, pl.lit(None, pl.String)) for role in TRUTH} if named else {}

    def _declared(self) -> dict[str, pl.Expr]:
        """The column `declared`, which flags the fills of Hyperliquid's native TWAP orders. Such a
        fill has no transaction of its own, so its hash is all zeros.
        """
        is_zero = pl.col("twap_hash").cast(pl.String).str.contains("^0x0+$")
        return {"declared": is_zero} if "twap_hash" in self._block.columns else {}

    def _matches(self, words: dict[str, pl.Series]) -> dict[str, pl.Expr]:
        """The columns that `Echoes` needs: `match`, which groups the rows of one on-chain match,
        and `echo`, which flags a row that repeats the match from the taker's side.
        """
        if not self._match.layout.echoes:
            return {}
        match = next(
            name for name in ("transaction", "time", "line") if name in self._block.columns
        )
        return {
            "match": pl.col(match),
            "echo": pl.lit(words["echo"] == 1 if "echo" in words else False),
        }

    def _symbols(self) -> pl.Series | pl.Expr:
        if "symbol" not in self._block.columns:
            return pl.lit(UNNAMED_SYMBOL)
        symbols = self._name("symbol")
        self._fault("symbol", symbols.is_null(), "is not a symbol")
        return symbols

    def _split(self, role: str) -> pl.DataFrame | None:
        if role not in self._block.columns or not self._block[role].count():
            return None
        spelling = Spelling(
            partial(self.days, role),
            partial(self._place, role),
            self._given.time_unit,
            self._match.layout.clock_digits,
            is_date=role == "date",
            beside_date=role == "time" and "date" in self._block.columns,
            column=self._match.column(role),
            time_format=self._given.time_format or self._match.layout.time_format,
        )
        return split_moments(self._block[role], spelling)

    def _times(self) -> dict[str, pl.Series]:
        time = self._split("time")
        needs_date = time is None or "count" in time or time["day"].null_count()
        date = self._split("date") if needs_date else None
        timeline = build_timeline(self._block.height, time, date, self._given.timezone)
        self.clock = timeline.clock
        if timeline.note is not None:
            self._part.note(timeline.note)
        for fault in timeline.faults:
            self._fault(*fault)
        return {"time": timeline.time, "day": timeline.day}

    def _ids(self) -> dict[str, pl.Series | pl.Expr]:
        if "trade_id" not in self._block.columns:
            return {"id": pl.lit(None)}
        numbers, texts, rounded = read_ids(self._block["trade_id"])
        self._fault("trade_id", rounded, _ROUNDED)
        is_sided = self._match.shape == TWO_ROWS
        self._fault("trade_id", self._lost_digits(numbers, 1 + is_sided), _ROUNDED)
        if is_sided:
            missing = numbers.is_null() if texts is None else numbers.is_null() & texts.is_null()
            self._fault("trade_id", missing, "is no id, which is needed to pair the two sides")
        return {"id": numbers} if texts is None else {"id": numbers, "id_text": texts}

    def _amounts(
        self, usual_decimal: str | None, side: pl.Series | None
    ) -> dict[str, pl.Series | pl.Expr]:
        cells, decimal = self._amount_cells(), self.decimal(usual_decimal)
        unreadable = f"is not a number (the decimal mark here is a {decimal})"
        size = read_numbers(cells["size"], decimal)
        if side is not None:
            size = self._unsigned(size, side)
        self._fault("size", size.is_null(), unreadable)
        self._fault("size", ~size.is_finite(), "is NaN or infinite, which a size cannot be")
        self._fault("size", size < 0, "is negative, and a size must be above zero")
        if (lot_size := self._given.lot_size or self._match.layout.lot_size) != 1:
            # Without rounding, three lots of 0.1 would be 0.30000000000000004.
            size = (size * lot_size).round_sig_figs(15)
        if "price" not in cells:
            return {"size": size, "price": pl.lit(None)}
        price = read_numbers(cells["price"], decimal).fill_nan(None)
        if price.null_count():
            text = cells["price"].cast(pl.String).str.strip_chars().str.to_lowercase()
            self._fault("price", price.is_null() & ~text.is_in(MISSING), unreadable)
        self._fault("price", price.is_infinite(), "is infinite")
        return {"size": size, "price": price}

    def _unread(self) -> dict[str, pl.Expr]:
        """The column `unread`: a hash of each row's unused cells, which tells a true duplicate from
        a different row with the same id.
        """
        slots = [pl.lit(0, pl.Int64)] * UNREAD_SLOTS
        for at, position in enumerate(self._match.unused()):
            if (name := f"unread{position}") in self._block.columns:
                byte = (pl.col(name).cast(pl.String).fill_null("").hash(at) % 256).cast(pl.Int64)
                slots[at % UNREAD_SLOTS] ^= byte
        trace = pl.sum_horizontal(slot * 256**at for at, slot in enumerate(slots))
        return {"unread": trace} if any(n.startswith("unread") for n in self._block.columns) else {}
