"""Records of what reading found in each file. The manifest stores them, so that an unchanged file
is not parsed again.
"""

from dataclasses import dataclass, field

import polars as pl

# The kinds of clock that a tape can have: no times, dates only, times of day only, local
# timestamps, UTC timestamps, or a counter such as a block number.
NO_CLOCK, DATES, TIME_OF_DAY, LOCAL, UTC = "none", "dates", "time of day", "local", "UTC"
COUNTER = "counter"
TIMELESS = (NO_CLOCK, COUNTER)
DAY = 86_400 * 10**9
SKIP_ADVICE = "Correct the row, or give --skip-bad-rows to go on without it."

# The values of a parsed row's `kind`. BUY_SIDE and SELL_SIDE are the halves of a trade that is
# reported in two rows. A CANCELLATION is a separate notice that refers to a trade, whereas a VOID
# row is the trade itself, marked as cancelled.
TRADE, BUY_SIDE, SELL_SIDE, CANCELLATION, VOID = range(5)
# The number of bytes in the column `unread`, which holds a one-byte hash of each unused input
# column. If there are more unused columns than this, several share a byte.
UNREAD_SLOTS = 7
TRUTH = ("buyer_order", "seller_order")

# The columns that all parsed rows have. Optional ones are `id_text` if some id is not a number,
# `item` if several rows come from one line, `unread` if unused columns are hashed, and those in
# TRUTH if the true orders were asked for.
ROW_SCHEMA = pl.Schema(
    {
        "symbol": pl.Categorical(),
        "time": pl.Int64(),
        "day": pl.Int32(),
        "id": pl.Int64(),
        "buyer": pl.Categorical(),
        "seller": pl.Categorical(),
        "size": pl.Float64(),
        "price": pl.Float64(),
        "aggressor": pl.Int8(),
        "kind": pl.Int8(),
        "line": pl.Int64(),
        "part": pl.Int64(),
    }
)


@dataclass
class Doubt:
    """An ambiguous date or number in a table, such as 03/04/2024, and how it was read for now.

    `message` describes the ambiguity, `used` is the provisional reading, and `default` is the
    reading to fall back on if nothing in the input settles it.
    """

    message: str
    default: str | None
    used: str
    # Whether `default` is the venue's convention, from the layout, and not the file format's.
    is_habit: bool = False


@dataclass
class Part:
    """The record of how one table was read. A table is a file, a file in an archive, or a sheet."""

    name: str
    number: int
    layout: str
    format: str
    encoding: str | None
    unit: str
    columns: dict[str, str]
    unused: list[str]
    # Digests for detecting copies. `key` covers the table's content and any symbol or date taken
    # from its path; `content` covers the content alone.
    key: str = ""
    content: str = ""
    clock: str | None = None
    rows: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    first_time: int | None = None
    last_time: int | None = None
    last_day: int | None = None
    cancellations: int = 0
    # Whether the layout declares the trade ids to be hashes, which identify a trade only together
    # with its time.
    hashed_ids: bool = False
    # The next three fields copy the layout's keys of the same names. The user's --lot-size
    # overrides the layout's.
    equal_rows_are_trades: bool = False
    own_fills: bool = False
    lot_size: float = 1.0
    # Whether the first rows showed that the ids, like hashes, do not follow the order of trading.
    unordered_ids: bool = False
    rows_without_id: int = 0
    text_ids: bool = False
    aggressors: int = 0
    steps_forward: int = 0
    steps_back: int = 0
    usual_row_order: str | None = None
    evidence: dict[str, list[str]] = field(default_factory=dict)
    doubts: dict[str, Doubt] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def kept(self) -> int:
        return self.rows - sum(self.dropped.values())

    @property
    def ids_give_order(self) -> bool:
        return not (self.hashed_ids or self.unordered_ids)

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)

    def cover(self, first_time: int, last_time: int, last_day: int) -> None:
        """Extend the table's recorded time range to include the given times and day."""
        known = (self.first_time, self.last_time, self.last_day)
        if known[0] is not None and known[1] is not None and known[2] is not None:
            first_time, last_time = min(first_time, known[0]), max(last_time, known[1])
            last_day = max(last_day, known[2])
        self.first_time, self.last_time, self.last_day = first_time, last_time, last_day

    def drop(self, reason: str, rows: int) -> None:
        if rows:
            self.dropped[reason] = self.dropped.get(reason, 0) + rows


@dataclass
class FileRecord:
    path: str
    size: int
    stamp: str
    sha256: str
    parts: list[Part] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    piece: str | None = None
    # `piece` names the file of the trade store that holds this file's parsed rows. A large file is
    # read by several tasks, which each write one, and the others are named here.
    further_pieces: list[str] = field(default_factory=list)
