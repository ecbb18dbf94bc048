"""A layout: the declarative description of one venue's files."""

import functools
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.config.settings import DateOrder, Decimal, RowOrder, Shape, section
from segmenter.config.validation import read_toml, suggest, validate
from segmenter.core.patches.thresholds import option
from segmenter.tape.layouts.words import MEANINGS

Role = Literal[
    "symbol", "date", "time", "trade_id", "buyer", "seller", "size", "price", "aggressor",
    "buyer_aggressor", "seller_aggressor", "status", "cancelled", "member", "side", "taker",
    "maker", "buyer_order", "seller_order", "order", "transaction", "counterparty", "echo",
    "taker_symbol", "taker_size", "twap_hash",
]  # fmt: skip
ROLES: tuple[str, ...] = get_args(Role)
ORDER_ROLES = ("buyer_order", "seller_order", "order")
# The roles that hold the ground truth about parent orders. They are read only when asked for.
TRUTH_ROLES = (*ORDER_ROLES, "twap_hash")
# The roles whose value can be joined from several columns: a name such as a broker plus a client
# type, or a side such as "long" plus "close".
JOINABLE_ROLES = (
    "symbol", "buyer", "seller", "member", "taker", "maker", "counterparty", "side", *ORDER_ROLES,
)  # fmt: skip

_FOLDER = Path(__file__).with_name("venues")
# The generic layouts. They fit many tables, so they are tried after those of specific venues.
_GENERAL = ("segmenter", "auto", "sides", "taker-maker", "one-member")
_PLACEHOLDERS = (
    "-", "--", "---", "–", "—", "?", "*", ".", "N/A", "n/a", "#N/A", "nan", "NaN", "null", "NULL",
    "None", "<NA>", "\\N", "unknown", "Unknown", "UNKNOWN", "undisclosed", "Undisclosed",
    "anonymous", "Anonymous", "0x" + "0" * 40,
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Drop:
    """A rule that drops rows which are not trades.

    A row is dropped if its cell in `column` is among `values`. If `other_than` is given, it is also
    dropped if the cell is neither empty nor among those.
    """

    column: int | str | list[str]
    values: tuple[str, ...] = ()
    other_than: tuple[str, ...] = ()
    reason: str


@dataclass(frozen=True, kw_only=True)
class Layout:
    name: str = option("", "what messages call it; the file's name if unset")
    description: str = option("", "what the files are")
    venue: str = option("", "the market that they come from, as a brief names it")
    extends: str | None = option(None, "a built-in layout whose keys are the defaults")
    variant_of: str | None = option(None, "a built-in layout under whose name this is tried too")
    shape: Shape | None = option(
        None,
        "`buyer-seller`, `two-rows` (one for each side), `taker-maker` or "
        "`one-member`; if unset, the columns decide",
    )
    columns: dict[Role, int | str | list[str]] = option(
        {}, "each role's column: a name or JSON path, several possible ones, or a position from 1"
    )
    joined: dict[Role, list[int | str]] = option(
        {}, "further columns that complete a name or a side, each a name or a position"
    )
    fallbacks: dict[Role, list[str]] = option({}, "names tried where none in `columns` is found")
    optional: tuple[Role, ...] = option((), "roles that a file may lack")
    words: dict[Role, dict[str, list[str]]] = option(
        {}, "the words of a coded column, by meaning; * stands for any other word"
    )
    signature: dict[str, str] = option(
        {}, "patterns that the first row's cells fit, which tell the venue where names cannot"
    )
    needs_signature: bool = option(False, "only the signature tells it, and not its columns")
    keep_lines: dict[str, list[str]] = option(
        {}, "JSON: keep the lines with these values at a path"
    )
    drop: tuple[Drop, ...] = option(
        (), "rows that are no trades: a column, its `values` or `other_than`, and a reason"
    )
    echoes: bool = option(
        False, "each match has a summary row, with the exchange as its taker, which is no trade"
    )
    exchanges: tuple[str, ...] = option(
        (), "with echoes: the exchange's known codes, in lower case"
    )
    cash: str | None = option(
        None, "the asset that is money, where rows say what the maker and the taker each gave"
    )
    amount_unit: float = option(1.0, "with cash: what one unit of those amounts is", gt=0)
    lone_sides_in: str | None = option(
        None, "a regular expression for the symbols in which one side alone is a trade"
    )
    paged: bool = option(False, "files are pages of an API, so a run of rows may stand twice")
    ids_give_order: bool = option(True, "false for hashes, which name a trade only with its time")
    cancels_in_place: bool = option(
        False, "a cancelled row is the trade itself, not a later notice"
    )
    equal_rows_are_trades: bool = option(
        False, "equal rows with no id in one file are separate trades, and need no warning"
    )
    own_fills: bool = option(
        False, "the rows are one desk's fills, so a cancellation with no id means its equal fill"
    )
    file_name: str | None = option(None, "a template for the names, where they give the date")
    lot_size: float = option(1.0, "the shares in one unit of the size column", gt=0)
    time_format: str | None = option(None, "an unusual spelling of times, in strftime's codes")
    separator: str | None = option(None, "the character between fields; detected if unset")
    fields: int | None = option(None, "fields a row, for files with no header", ge=1)
    envelope: tuple[str, str] | None = option(
        None, "the first letters of a header and a trailer line, which end with the line count"
    )
    decimal: Decimal | None = option(None, "the decimal mark, where the values leave it open")
    date_order: DateOrder | None = option(None, "the order in dates, where they leave it open")
    row_order: RowOrder | None = option(None, "the order of rows, where times leave it open")
    clock_digits: int | None = option(
        None, "digits in a time with no colons: 6 for HHMMSS, 9 for HHMMSSmmm", ge=6, le=15
    )
    numeric_members: bool = option(False, "drop leading zeros from members' codes")
    member_pattern: str | None = option(None, "a regular expression; group 1 is a member's code")
    undisclosed: tuple[str, ...] = option((), "codes that mean no named member")
    placeholders: tuple[str, ...] = option(_PLACEHOLDERS, "the usual such codes, for any venue")

    @functools.cached_property
    def is_venue(self) -> bool:
        """Whether this is the built-in layout of a specific venue, apart from added words and drop
        rules. Such a layout knows all of the venue's columns and conventions.
        """
        built_in = None if self.name in _GENERAL else built_in_layouts().get(self.name)
        return built_in is not None and built_in == replace(
            self, words=built_in.words, drop=built_in.drop
        )

    def __post_init__(self) -> None:
        for role, words in self.words.items():
            for meaning in words.keys() - MEANINGS.get(role, {}).keys():
                known = ", ".join(MEANINGS.get(role, {})) or "none"
                raise ValueError(f"words.{role}.{meaning} is unknown; its meanings are: {known}")
        for role in self.joined.keys() - set(JOINABLE_ROLES):
            raise ValueError(f"joined.{role}: only {', '.join(JOINABLE_ROLES)} can be joined")
        for name, pattern in self.signature.items():
            try:
                re.compile(pattern)
            except re.error:
                raise ValueError(f"signature.{name} is not a valid regular expression") from None
        if self.file_name is not None and "{date}" not in self.file_name:
            raise ValueError("file_name must hold {date}")
        if self.echoes and self.shape != "taker-maker":
            raise ValueError("echoes needs the shape taker-maker")
        if self.separator is not None and len(self.separator.encode()) != 1:
            raise ValueError("separator must be one ASCII character")
        for key in ("member_pattern", "lone_sides_in"):
            try:
                if expression := getattr(self, key):
                    pl.Series([""]).str.extract(expression)
            except pl.exceptions.PolarsError:
                raise ValueError(f"{key} is not a valid regular expression") from None


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def built_in_names() -> list[str]:
    venues = sorted({path.stem for path in _FOLDER.glob("*.toml")} - set(_GENERAL))
    return [*venues, *_GENERAL]


@functools.cache
def built_in_layouts() -> dict[str, Layout]:
    return {name: _load(_FOLDER / f"{name}.toml") for name in built_in_names()}


def load_layout(name_or_file: str) -> Layout:
    if name_or_file in built_in_names():
        return built_in_layouts()[name_or_file]
    if not Path(name_or_file).is_file():
        raise InputError(
            f"the layout {shown(name_or_file)} is neither built in nor a file. "
            + suggest(name_or_file, built_in_names())
        )
    return _load(Path(name_or_file))


def _load(path: Path) -> Layout:
    keys = {"name": path.stem, **read_toml(path)}
    layout = validate(Layout, keys, str(path))
    if layout.extends is None:
        return layout
    if layout.extends not in built_in_names():
        raise InputError(f"{path}: extends: {suggest(layout.extends, built_in_names())}")
    base: dict[str, Any] = section(_load(_FOLDER / f"{layout.extends}.toml"), Layout) | {
        "variant_of": None
    }
    tables = {
        key: {**base[key], **keys.get(key, {})}
        for key in ("columns", "joined", "fallbacks", "words")
    }
    return validate(Layout, {**base, **keys, **tables}, str(path))
