"""One symbol's recent trades, and the detector's look at some of its members."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.orders.decoy import digests
from segmenter.core.arrays import Codes, Ints, bounds_of
from segmenter.core.orders.bursts import find_bursts, seeds_after
from segmenter.core.orders.detect import (
    Accounts,
    Ground,
    Unmarked,
    fills_of,
    find_marked,
    find_unmarked,
)
from segmenter.core.orders.measuring import Totals, add_up
from segmenter.core.orders.records import FEWEST_BURSTS, Fills, Finds, Trades, joined, read_only
from segmenter.core.orders.visits import block_sizes
from segmenter.core.orders.weights import fitted_weights

# A look sees so many of a member's last fills.
LAST_FILLS = 200
_COLUMNS = {
    "buyer": np.int32,
    "seller": np.int32,
    "size": np.float64,
    "price": np.float64,
    "aggressor": np.int8,
    "time": np.int64,
    "day": np.int32,
    # A hash of the trade's id, or 0; and 1, 0 or -1 for a declared TWAP, another trade, or unknown.
    "key": np.uint64,
    "declared": np.int8,
    # 1 if it starts a burst; and the volume of all rows up to and with it.
    "starts": np.int8,
    "traded": np.float64,
}
# The first size of a block is taken from so many trades.
_FIRST_TRADES = 64


class Look(NamedTuple):
    """What the detector finds when it sees a symbol up to a row, and no further."""

    end: int
    # The first row that the look before did not see.
    start: int
    members: Ints
    bounds: Ints
    fills: Fills
    owners: Codes
    finds: Finds
    totals: Totals
    decoy: Unmarked
    solo_tries: Ints


class LookBack:
    """Its rows count from the oldest trade that is kept, and ticks from the symbol's first."""

    def __init__(self, symbol: str, first_tick: int = 0) -> None:
        self.symbol, self.first_tick, self.length = symbol, first_tick, 0
        self.seed = digests([symbol])
        self._room = {name: np.empty(0, kind) for name, kind in _COLUMNS.items()}
        self.members: list[str] = []
        self.codes: dict[str, int] = {}
        self._bursts_gone = 0
        self._fill_counts = np.zeros(0, np.int32)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self._room[column][: self.length]

    @property
    def ticks(self) -> int:
        return self.first_tick + self.length

    def has_seen(self, keys: NDArray[np.uint64], times: Ints) -> NDArray[np.bool_]:
        """A trade that is older than all that is kept cannot be told from a repeat."""
        since = self["time"].searchsorted(times.min())
        if since == self.length:
            return np.zeros(len(keys), bool)
        is_too_old = (times < self["time"][0]) & (self.first_tick > 0)
        return (keys != 0) & (np.isin(keys, self["key"][since:]) | is_too_old)  # type: ignore[no-any-return]

    def has_traded(self, member: str, first_tick: int, end_tick: int) -> bool:
        rows = slice(max(first_tick - self.first_tick, 0), max(end_tick - self.first_tick, 0))
        code = self.codes.get(member, -2)
        return bool((self["buyer"][rows] == code).any() or (self["seller"][rows] == code).any())

    def append(
        self, columns: dict[str, NDArray[Any]], buyers: Sequence[Any], sellers: Sequence[Any]
    ) -> None:
        end = self.length + len(buyers)
        columns = columns | {"buyer": self._coded(buyers), "seller": self._coded(sellers)}
        for name, old in self._room.items():
            if end > len(old):
                self._room[name] = np.empty(end * 3 // 2, old.dtype)
                self._room[name][: self.length] = old[: self.length]
        for name, column in columns.items():
            self._room[name][self.length : end] = column
        # A late trade counts as of now.
        for name in ("time", "day"):
            latest = self._room[name][max(self.length - 1, 0) : end]
            np.maximum.accumulate(latest, out=latest)
        start, self.length = self.length, end
        self._derive_from(start)

    def _derive_from(self, start: int) -> None:
        """So that no look need go through the older rows for these."""
        before = max(start - 1, 0)
        tape = (self[name][before:] for name in ("buyer", "seller", "time"))
        starts = find_bursts(np.array([0, self.length - before]), *tape)
        self["starts"][start:] = starts[start - before :]
        so_far = self["traded"][before] if start else 0.0
        self["traded"][start:] = so_far + self["size"][start:].cumsum()
        counts = self._fill_counts[: len(self._fill_counts) if start else 0]
        if len(counts) < len(self.members):
            counts = np.concatenate([counts, np.zeros(len(self.members), np.int32)])
        np.add.at(counts, self._parties(start, self.length), np.int32(1))
        self._fill_counts = counts

    def _coded(self, names: Sequence[str | None]) -> Codes:
        for name in names:
            if name is not None and name not in self.codes:
                self.members.append(_one_copy_of(name))
                self.codes[self.members[-1]] = len(self.members) - 1
        return np.array([-1 if name is None else self.codes[name] for name in names], np.int32)

    def forget(self, rows: int) -> None:
        """The oldest rows, and the members who are in no other."""
        self._bursts_gone += int(self["starts"][: rows + 1].sum())
        self._room = {name: self[name][rows:].copy() for name in _COLUMNS}
        self.first_tick, self.length = self.first_tick + rows, self.length - rows
        kept = np.union1d(self["buyer"], self["seller"])
        kept = kept[kept >= 0]
        new_code = np.full(len(self.members) + 1, -1, np.int32)
        new_code[kept] = np.arange(len(kept))
        for side in ("buyer", "seller"):
            self._room[side] = new_code[self[side]]
        self.members = [self.members[code] for code in kept.tolist()]
        self.codes = {name: code for code, name in enumerate(self.members)}
        if self.length:
            self._derive_from(0)

    def volume_between(self, first_row: int, end_row: int) -> float:
        traded = self["traded"]
        return float(traded[end_row - 1] - (traded[first_row - 1] if first_row > 0 else 0))

    def _trades(self, end: int) -> Trades:
        columns = (self._room[name][:end] for name in Trades._fields[1:])
        return Trades(*map(read_only, (np.array([0, end]), *columns)))

    def _parties(self, start: int, end: int) -> Codes:
        """The member of each fill in these rows."""
        buyer, seller = self._room["buyer"][start:end], self._room["seller"][start:end]
        is_crossed = buyer != seller
        both = np.concatenate([buyer[is_crossed], seller[is_crossed]])
        return both[both >= 0]

    def looks(self, start: int, ends: Sequence[int]) -> Iterator[Look]:
        """One up to each end, at the members who have traded since the one before.

        A member is looked at before it has the fills for an order, so that bots are known by then.
        """
        parties = self._parties(start, self.length).astype(np.int64)
        parties = parties[self._fill_counts[parties] >= FEWEST_BURSTS]
        members, added = np.unique(parties, return_counts=True)
        total = self._fill_counts[members].astype(np.int64)
        if not len(members):
            return
        trades = self._trades(self.length)
        ground = Ground(
            trades, len(self.members), self["starts"], block_sizes(trades.bounds, trades.size)
        )
        # The fill before those that a look sees tells how many bursts have gone.
        left_out = np.maximum(total - added - LAST_FILLS, 0)
        bounds = bounds_of(total - left_out)
        fills = fills_of(ground, Accounts(members * 0, members, bounds, self.seed), left_out)
        seen, first = total - left_out - added, start
        for end in ends:
            if end - start < self.length - first:
                added = np.bincount(self._parties(start, end), minlength=len(self.members))[members]
            seen += added
            chosen = np.flatnonzero((added > 0) & (seen >= FEWEST_BURSTS))
            if len(chosen):
                own = _last_fills(fills, bounds[chosen], seen[chosen])
                yield self._look(ground, start, end, members[chosen], *own)
            start = end

    def _look(
        self,
        whole: Ground,
        start: int,
        end: int,
        members: Ints,
        fills: Fills,
        bounds: Ints,
        skipped: Ints,
    ) -> Look:
        trades = whole.trades if end == self.length else self._trades(end)
        blocks = whole.blocks if end >= _FIRST_TRADES else block_sizes(trades.bounds, trades.size)
        ground = whole._replace(trades=trades, blocks=blocks)
        # A burst keeps its coin from look to look, or chance would get more tries than the tape.
        accounts = Accounts(
            members * 0, members, bounds, seeds_after(self.seed, skipped + self._bursts_gone)
        )
        marked = find_marked(trades, fills, bounds)
        rest = find_unmarked(
            ground, accounts, fills, marked.owners, len(marked.finds), fitted_weights()
        )
        finds = joined(marked.finds, rest.finds)
        totals, _ = add_up(fills, bounds, rest.owners, len(finds), trades.aggressor)
        return Look(
            end, start, members, bounds, fills, rest.owners, finds, totals, rest, marked.solo_tries
        )


@functools.lru_cache(maxsize=1 << 17)
def _one_copy_of(name: str) -> str:
    """A wallet trades many symbols, and a copy of its name for each would fill the memory."""
    return name


def _last_fills(fills: Fills, starts: Ints, counts: Ints) -> tuple[Fills, Ints, Ints]:
    """Each account's last fills, their bounds, and the bursts before them, which count from 0."""
    kept = np.minimum(counts, LAST_FILLS)
    bounds, firsts = bounds_of(kept), starts + counts - kept
    own = fills.take(np.arange(bounds[-1]) + (firsts - bounds[:-1]).repeat(kept))
    skipped = np.where(counts > kept, fills["burst"][firsts - 1], 0)
    own["burst"] -= skipped.repeat(kept).astype(np.int32)
    return own, bounds, skipped.astype(np.int64)


def as_columns(trades: pl.DataFrame) -> dict[str, NDArray[Any]]:
    """A batch's numbers. An id names a trade together with its time."""
    key = pl.when(pl.col("trade_id").is_not_null()).then(
        pl.struct("symbol", "trade_id", "time").hash() | 1
    )
    numbers = trades.select(
        "size",
        "price",
        "aggressor",
        "time",
        "day",
        key=key.fill_null(0),
        declared=pl.col("declared").cast(pl.Int8).fill_null(-1),
    )
    return {own.name: own.to_numpy() for own in numbers}
