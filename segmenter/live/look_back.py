"""One symbol's recent trades, and the detector's look at some of its members."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.orders.decoy import digests
from segmenter.core.arrays import Codes, Floats, Ints, bounds_of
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
from segmenter.core.orders.records import FEWEST_BURSTS, Fills, Finds, Trades, read_only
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
        self._traded: Floats | None = None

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
            self._room[name][self.length : end] = columns[name]
        # A late trade counts as of now.
        for name in ("time", "day"):
            latest = self._room[name][max(self.length - 1, 0) : end]
            np.maximum.accumulate(latest, out=latest)
        self.length, self._traded = end, None

    def _coded(self, names: Sequence[str | None]) -> Codes:
        for name in names:
            if name is not None and name not in self.codes:
                self.codes[name] = len(self.members)
                self.members.append(name)
        return np.array([-1 if name is None else self.codes[name] for name in names], np.int32)

    def forget(self, rows: int) -> None:
        """The oldest rows, and the members who are in no other."""
        self._bursts_gone += int(self._starts()[: rows + 1].sum())
        self._room = {name: self[name][rows:].copy() for name in _COLUMNS}
        self.first_tick, self.length, self._traded = (
            self.first_tick + rows,
            self.length - rows,
            None,
        )
        kept = np.union1d(self["buyer"], self["seller"])
        kept = kept[kept >= 0]
        new_code = np.full(len(self.members) + 1, -1, np.int32)
        new_code[kept] = np.arange(len(kept))
        for side in ("buyer", "seller"):
            self._room[side] = new_code[self[side]]
        self.members = [self.members[code] for code in kept.tolist()]
        self.codes = {name: code for code, name in enumerate(self.members)}

    def volume_between(self, first_row: int, end_row: int) -> float:
        if self._traded is None:
            self._traded = np.append(0, self["size"].cumsum())
        return float(self._traded[end_row] - self._traded[max(first_row, 0)])

    def _starts(self) -> NDArray[np.int8]:
        return find_bursts(np.array([0, self.length]), self["buyer"], self["seller"], self["time"])

    def _trades(self, end: int) -> Trades:
        columns = (self._room[name][:end] for name in Trades._fields[1:])
        return Trades(*map(read_only, (np.array([0, end]), *columns)))

    def _parties(self, start: int, end: int) -> Ints:
        """How many fills each member has in these rows."""
        buyer, seller = self["buyer"][start:end], self["seller"][start:end]
        both = np.concatenate([buyer, seller])[np.tile(buyer != seller, 2)]
        return np.bincount(both + 1, minlength=len(self.members) + 1)[1:]

    def looks(self, start: int, ends: Sequence[int]) -> Iterator[Look]:
        """One up to each end, at the members who have traded since the one before.

        A member is looked at before it has the fills for an order, so that bots are known by then.
        """
        added = self._parties(start, self.length)
        total = self._parties(0, start) + added
        members = np.flatnonzero((added > 0) & (total >= FEWEST_BURSTS))
        trades = self._trades(self.length)
        ground = Ground(
            trades, len(self.members), self._starts(), block_sizes(trades.bounds, trades.size)
        )
        bounds = bounds_of(total[members])
        fills = fills_of(ground, Accounts(members * 0, members, bounds, self.seed))
        seen = (total - added)[members]
        for end in ends:
            added = self._parties(start, end)[members]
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
        trades = self._trades(end)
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
        finds = np.concatenate([marked.finds, rest.finds], dtype=rest.finds.dtype)
        totals, _ = add_up(fills, bounds, rest.owners, len(finds), trades.aggressor)
        return Look(
            end, start, members, bounds, fills, rest.owners, finds, totals, rest, marked.solo_tries
        )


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
