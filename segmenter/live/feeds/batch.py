"""What every feed yields."""

import datetime
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple, Protocol

import polars as pl

from segmenter.tape.findings import TIMELESS

# Seconds from one batch of a live feed to the next.
TURN = 0.4
# A backlog is given in batches of this many trades.
TRADES_A_BATCH = 50_000
TRADES = pl.Schema(
    {
        "symbol": pl.String(),
        "time": pl.Int64(),
        "day": pl.Int32(),
        "trade_id": pl.String(),
        "buyer": pl.String(),
        "seller": pl.String(),
        "size": pl.Float64(),
        "price": pl.Float64(),
        "aggressor": pl.Int8(),
        # Whether the taker is one of the venue's own TWAPs; null where the feed cannot tell.
        "declared": pl.Boolean(),
        # These three stand in for an id: see `copies.py`.
        "copy": pl.Int64(),
        "origin": pl.String(),
        "opens": pl.Boolean(),
    }
)


def moment(nanoseconds: int) -> str:
    since = datetime.timedelta(microseconds=nanoseconds // 1000)
    return (datetime.datetime(1970, 1, 1) + since).isoformat(timespec="microseconds")


class Gap(NamedTuple):
    """Trades of a symbol were lost between these times."""

    symbol: str
    from_time: int
    to_time: int


@dataclass
class Batch:
    """Trades in order of time. A batch with none says that the feed is idle."""

    trades: pl.DataFrame = field(default_factory=TRADES.to_frame)
    clock: str = ""
    # After a reconnection: for some symbols, the time from which the feed repeats their trades.
    repeats_from: Mapping[str, int] = field(default_factory=dict)
    gaps: Sequence[Gap] = ()
    # Whether later trades are waiting already, and for how many seconds these have been there.
    is_behind: bool = False
    age: float = 0.0


Batches = Generator[Batch, None, None]


class Pace:
    """Spaces a feed's batches a turn apart. A turn includes the work on its batch, so a feed that
    has fallen behind does not wait.
    """

    def __init__(self, stop: Event) -> None:
        self._stop, self._began = stop, time.monotonic()

    def wait(self, is_behind: bool = False) -> bool:
        """Wait until the next turn. Returns whether the feed is to stop."""
        rest = 0 if is_behind else self._began + TURN - time.monotonic()
        is_stopped = self._stop.wait(max(rest, 0))
        self._began = time.monotonic()
        return is_stopped


class Feed(Protocol):
    def batches(self, stop: Event, saved: Any) -> Batches:
        """Yield batches until the source ends or `stop` is set. What has been received is still
        yielded then.
        """

    def saved(self) -> Any:
        """The feed's position as JSON, for a restart. It covers only batches that have been worked
        on.
        """


def trades_of(merged: pl.DataFrame, clock: str) -> pl.DataFrame:
    """The trades of a batch, in order of time, from the reader's merged rows."""
    trades = merged.with_columns(
        trade_id=pl.coalesce(pl.col("^id_text$"), pl.col("id").cast(pl.String)),
        time=0 if clock in TIMELESS else "time",
        declared="declared" if "declared" in merged.columns else None,
        copy=None,
        origin=None,
        opens=None,
    )
    return in_time_order(trades.select(TRADES.names()).cast(TRADES))


def in_time_order(trades: pl.DataFrame) -> pl.DataFrame:
    return trades.sort("day", "time", maintain_order=True)
