"""What reading a file found out. The manifest stores these, so a file is parsed only once."""

from dataclasses import dataclass, field

import polars as pl

# How a tape tells the time.
NO_CLOCK, DATES, TIME_OF_DAY, LOCAL, UTC = "none", "dates", "time of day", "local", "UTC"
COUNTER = "counter"
TIMELESS = (NO_CLOCK, COUNTER)
DAY = 86_400 * 10**9
SKIP_ADVICE = "Correct the row, or give --skip-bad-rows to go on without it."

# What a parsed row is. A cancellation names a trade; a void row is the cancelled trade itself.
TRADE, BUY_SIDE, SELL_SIDE, CANCELLATION, VOID = range(5)
# `unread` has a byte of hash for each column that is not read; further columns share them.
UNREAD_SLOTS = 7
TRUTH = ("buyer_order", "seller_order")

# Parsed rows. `id_text` joins them where some id is not a number, `item` where rows share a line,
# `unread` where columns are unknown, and TRUTH where it is asked for.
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
    """A value with two readings, and the one that was used for now."""

    message: str
    default: str | None
    used: str
    # Whether the default is the layout's habit, and not the format's.
    is_habit: bool = False


@dataclass
class Part:
    """One table: a file, a file inside an archive, or a sheet."""

    name: str
    number: int
    layout: str
    format: str
    encoding: str | None
    unit: str
    columns: dict[str, str]
    unused: list[str]
    # Two digests of the table: of its content with the columns that its name stands for, and of its
    # content alone.
    key: str = ""
    content: str = ""
    clock: str | None = None
    rows: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    first_time: int | None = None
    last_time: int | None = None
    last_day: int | None = None
    cancellations: int = 0
    # Whether the layout says that the ids are hashes, which name a trade only together with its
    # time.
    hashed_ids: bool = False
    # These three are as the table's layout, or the user, says.
    equal_rows_are_trades: bool = False
    own_fills: bool = False
    lot_size: float = 1.0
    # Whether the rows show that their ids give no order.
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
        """Widen the table's span of time to hold some more trades."""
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
    # A large file is read by several tasks, and each writes a piece.
    further_pieces: list[str] = field(default_factory=list)
