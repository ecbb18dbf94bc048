"""The interface of a feed, and the batches of trades that it yields."""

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
# The most trades in one batch, when a feed has a backlog to deliver.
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
        # `copy`, `origin` and `opens` identify a trade that has no id. `copies.py` defines them.
        "copy": pl.Int64(),
        "origin": pl.String(),
        "opens": pl.Boolean(),
    }
)


def moment(nanoseconds: int) -> str:
    since = datetime.timedelta(microseconds=nanoseconds // 1000)
    return (datetime.datetime(1970, 1, 1) + since).isoformat(timespec="microseconds")


class Gap(NamedTuple):
    """An interval in which trades of a symbol were lost, in nanoseconds since 1970."""

    symbol: str
    from_time: int
    to_time: int


@dataclass
class Batch:
    """Trades from a feed, in time order. An empty batch means that the feed is idle."""

    trades: pl.DataFrame = field(default_factory=TRADES.to_frame)
    clock: str = ""
    # For each symbol that was just subscribed to, the time of the oldest recent trade that the feed
    # resent. After a reconnection, this shows whether trades were missed.
    repeats_from: Mapping[str, int] = field(default_factory=dict)
    gaps: Sequence[Gap] = ()
    # `is_behind` says that more trades are already waiting. `age` is how many seconds this batch's
    # trades had been available before they were read.
    is_behind: bool = False
    age: float = 0.0


Batches = Generator[Batch, None, None]


class Pace:
    """Spaces a feed's batches TURN seconds apart.

    The time spent processing a batch counts towards the interval, so a feed that has fallen behind
    does not wait.
    """

    def __init__(self, stop: Event) -> None:
        self._stop, self._began = stop, time.monotonic()

    def wait(self, is_behind: bool = False) -> bool:
        """Wait until the next batch is due, and return whether the feed should stop."""
        rest = 0 if is_behind else self._began + TURN - time.monotonic()
        is_stopped = self._stop.wait(max(rest, 0))
        self._began = time.monotonic()
        return is_stopped


class Feed(Protocol):
    def batches(self, stop: Event, saved: Any) -> Batches:
        """Yield batches until the source ends or `stop` is set.

        Trades received before a stop are still yielded, unless a restart can read them again.
        `saved` is what the method `saved` returned before the restart, or None.
        """

    def saved(self) -> Any:
        """The feed's position as a JSON value, from which a restart can continue. It covers only
        the batches that have been processed.
        """


def trades_of(merged: pl.DataFrame, clock: str) -> pl.DataFrame:
    """Convert the reader's merged rows to a batch's columns, sorted by time."""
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
