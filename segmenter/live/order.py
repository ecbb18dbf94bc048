"""An order that has been named, and its figures so far."""

import datetime
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from segmenter.analysis.orders.decoy import digests
from segmenter.analysis.orders.ids import spelt_ids
from segmenter.core.orders.records import BUY, CLOCKWORK, FLOW, KINDS, SOLO, TOOK, Fills
from segmenter.live.look_back import LookBack

_EPOCH = datetime.datetime(1970, 1, 1)
# A marked order has finished once it is silent for so many waits, which is when the detector
# gives a beat up. A solo order may also pause for so many seconds.
_MISSED_BEATS, _PAUSE = 11, 1800
_WAITS = 8
_SUMS = (
    "n",
    "bursts",
    "volume",
    "value",
    "net_volume",
    "market_volume",
    "known",
    "took",
    "declared",
)


class Candidate(NamedTuple):
    """One find of one look. `fills` are its own, and `account` all of its member's in the look."""

    find: Any
    fills: Fills
    account: Fills
    first_tick: int
    last_tick: int


@dataclass
class Order:
    """It holds only what JSON can, so that a restart takes it up."""

    id: str
    symbol: str
    member: str
    side: int
    kind: int = FLOW
    score: float = 0.0
    q: float = 1.0
    first_tick: int = 0
    last_tick: int = -1
    first_time: int = 0
    last_time: int = 0
    n: int = 0
    bursts: int = 0
    volume: float = 0.0
    value: float = 0.0
    net_volume: float = 0.0
    market_volume: float = 0.0
    # Fills with an aggressor, those where that is the member, and those of a declared TWAP.
    known: int = 0
    took: int = 0
    declared: int = 0
    can_be_declared: bool = False
    step: float = 0.0
    beats: int = 0
    beats_due: int = 0
    # Seconds of trading from its first fill to its last.
    seconds: float = 0.0
    # It has finished at this tick, or else after so many seconds of trading without a fill.
    expires: float = math.inf
    patience: float = math.inf
    is_open: bool = True
    # The looks in a row that have not found it.
    missed: int = 0

    @classmethod
    def of(cls, back: LookBack, member: str, found: Candidate) -> "Order":
        row, side = int(found.fills["row"][0]), int(found.find["side"])
        time = back["time"][row]
        rank = row - back["time"].searchsorted(time)
        parts = [digests([member]), *(np.array([own]) for own in (side, time, rank))]
        name = spelt_ids(back.seed, parts)[0].decode()
        return cls(name, back.symbol, member, side, first_tick=found.first_tick)

    def take(self, back: LookBack, found: Candidate, is_timed: bool) -> None:
        """Its bounds are revised while all of it can be seen. After that it only grows."""
        fills, base = found.fills, back.first_tick
        if not self.n or (
            self.first_tick >= base + found.account["row"][0] and self.n <= 2 * len(fills)
        ):
            vars(self).update(dict.fromkeys(_SUMS, 0), seconds=0.0)
            self.first_tick, self.first_time = found.first_tick, int(back["time"][fills["row"][0]])
            self.last_tick = found.first_tick - 1
        self._add(back, fills[fills["row"] > self.last_tick - base], found.account)
        find = found.find
        self.kind, self.score, self.missed = int(find["kind"]), float(find["score"]), 0
        self.step, self.beats, self.beats_due = (
            float(find["step"]),
            int(find["beats"]),
            int(find["beats_due"]),
        )
        waits = max(self.bursts - 1, 1)
        self.expires = self.patience = math.inf
        if self.kind == FLOW:
            self.expires = base + int(find["expires"])
        elif self.kind == CLOCKWORK:
            self.patience = _MISSED_BEATS * self.step
        elif self.kind == SOLO and is_timed:
            self.patience = max(_PAUSE, _WAITS * self.seconds / waits)
        else:
            self.expires = self.last_tick + _WAITS * (self.last_tick - self.first_tick) / waits

    def _add(self, back: LookBack, new: Fills, account: Fills) -> None:
        if not len(new):
            return
        rows, volumes, roles, bursts = new["row"], new["volume"], new["role"], new["burst"]
        start, end = self.last_tick - back.first_tick + 1, int(rows[-1]) + 1
        first, last = account["row"].searchsorted([start, end])
        meanwhile, clock = account[first:last], account["clock"]
        flags = back["declared"][rows[roles == TOOK]]
        self.seconds += float(clock[last - 1] - clock[max(first - bool(self.n), 0)])
        self.n += len(new)
        self.bursts += 1 + int(np.count_nonzero(bursts[1:] != bursts[:-1]))
        self.volume += float(volumes.sum())
        self.value += float(volumes @ new["price"])
        self.net_volume += self.side * float(meanwhile["volume"] @ meanwhile["side"])
        self.market_volume += back.volume_between(start, end)
        self.known += int(np.count_nonzero(roles))
        self.took += len(flags)
        self.declared += int(np.count_nonzero(flags == 1))
        self.can_be_declared = bool(back["declared"][end - 1] >= 0)
        self.last_tick, self.last_time = back.first_tick + end - 1, int(back["time"][end - 1])

    def columns(self, is_timed: bool) -> dict[str, Any]:
        """As in the table `orders`, and whether it is a declared TWAP."""
        value, is_clock = None if math.isnan(self.value) else self.value, self.kind == CLOCKWORK
        return {
            "id": self.id,
            "symbol": self.symbol,
            "member": self.member,
            "side": "buy" if self.side == BUY else "sell",
            "kind": KINDS[self.kind],
            "first_tick": self.first_tick,
            "last_tick": self.last_tick,
            "first_time": moment(self.first_time) if is_timed else None,
            "last_time": moment(self.last_time) if is_timed else None,
            "n": self.n,
            "bursts": self.bursts,
            "volume": self.volume,
            "value": value,
            "vwap": None if value is None else value / self.volume,
            "alpha_v": round(self.volume / max(self.market_volume, self.volume), 6),
            "f_mo": self.took / self.known if self.known else None,
            "score": round(self.score, 2),
            "q": float(f"{self.q:.3g}"),
            "open": self.is_open,
            "net_volume": self.net_volume,
            "step": round(self.step, 3) if is_clock else None,
            "beats": self.beats if is_clock else None,
            "beats_due": self.beats_due if is_clock else None,
            "declared_twap": 2 * self.declared > self.n if self.can_be_declared else None,
        }


def moment(nanoseconds: int) -> str:
    return (_EPOCH + datetime.timedelta(microseconds=nanoseconds // 1000)).isoformat(
        timespec="microseconds"
    )


def nanoseconds(text: str) -> int:
    return 1000 * (
        (datetime.datetime.fromisoformat(text) - _EPOCH) // datetime.timedelta(microseconds=1)
    )
