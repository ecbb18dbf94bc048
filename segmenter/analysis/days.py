"""Daily tallies of each symbol's trading, by member and by pair of members."""

from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.market import day_bounds
from segmenter.analysis.periods.period import Period
from segmenter.analysis.periods.sessions import LARGE_TRADE, with_usual_volume
from segmenter.core.arrays import Codes, Floats, Ints
from segmenter.core.compiling.jit import kernel

# A pair of members is tallied on a day if one sold the other at least this share of the day's
# volume.
LEAST_PAIR_SHARE = 0.01
_MOST_PAIRS = round(1 / LEAST_PAIR_SHARE) + 1
# The columns of the tallies of members and of pairs. A member's count of trades includes its
# crosses, which are its trades with itself. Its volumes and values do not.
_MEMBER = ("session", "member", "trades", "volume", "value", "squares")
_SESSION, _CODE, _TRADES, _VOLUME, _VALUE, _SQUARES, _CROSSED = 0, 1, 2, 4, 6, 8, 10
_OF_MEMBERS = (
    *_MEMBER[:2],
    *(f"{side}_{name}" for name in _MEMBER[2:] for side in ("buy", "sell")),
    "crossed_volume",
    "crossed_value",
    "crossed_trades",
)
_OF_PAIRS = ("session", "buyer", "seller", "trades", "large_trades", "volume", "value")
_WHOLE = pl.col("^(session|member|buyer|seller)$").cast(pl.Int32)


class Days(NamedTuple):
    """A period's daily tallies.

    `sessions` has a row for each day of each symbol in the whole history. `members` and `pairs`
    cover only the period's own days.
    """

    period: Period
    sessions: pl.DataFrame
    members: pl.DataFrame
    pairs: pl.DataFrame
    # An account is one member in one symbol. These are the sorted keys of all accounts so far, and
    # the column `account` of `members` is an index into them.
    accounts: Ints

    def accounts_of(self, rows: pl.DataFrame) -> Ints:
        """The index in `accounts` of each row, by its `symbol_code` and its member's code."""
        return self.accounts.searchsorted(_keys(self.period, rows))

    def owners(self) -> pl.DataFrame:
        """The `symbol_code` and the `member` of each account."""
        symbols, members = np.divmod(self.accounts, max(len(self.period.market.members), 1))
        return pl.DataFrame({"symbol_code": symbols, "member": members}).cast(pl.Int32)


@kernel
def _tally(
    bounds: Ints, buyer: Codes, seller: Codes, size: Floats, price: Floats, members: int
) -> tuple[Floats, Floats]:
    """Sum up each session's trades by member and by pair, in the columns `_OF_MEMBERS` and
    `_OF_PAIRS`.
    """
    sessions = len(bounds) - 1
    tally = np.empty((min(2 * len(size), members * sessions), 13))
    pairs = np.empty((min(len(size), _MOST_PAIRS * sessions), 7))
    row_of, places = np.full(members, -1), np.zeros((members, 2), np.int64)
    grid = np.zeros((_MOST_PAIRS, _MOST_PAIRS, 4))
    codes, counts = np.zeros((2, _MOST_PAIRS), np.int64), np.zeros(2, np.int64)
    used = pairs_used = 0
    for session in range(sessions):
        first, start, end, volume = used, bounds[session], bounds[session + 1], 0.0
        for trade in range(start, end):
            volume += size[trade]
            for member, side in ((buyer[trade], 0), (seller[trade], 1)):
                if member < 0:
                    continue
                if row_of[member] < first:
                    for column in range(13):
                        tally[used, column] = 0
                    tally[used, _SESSION], tally[used, _CODE] = session, member
                    row_of[member], used = used, used + 1
                row = row_of[member]
                tally[row, _TRADES + side] += 1
                if buyer[trade] != seller[trade]:
                    tally[row, _VOLUME + side] += size[trade]
                    tally[row, _VALUE + side] += size[trade] * price[trade]
                    tally[row, _SQUARES + side] += size[trade] ** 2
                elif side == 0:
                    tally[row, _CROSSED] += size[trade]
                    tally[row, _CROSSED + 1] += size[trade] * price[trade]
                    tally[row, _CROSSED + 2] += 1
        # Only members with `LEAST_PAIR_SHARE` of the day's volume can be in a pair that counts, so
        # a small grid holds all such pairs.
        counts[0] = counts[1] = 0
        for row in range(first, used):
            for side in range(2):
                member = int(tally[row, _CODE])
                places[member, side] = -1
                if tally[row, _VOLUME + side] >= LEAST_PAIR_SHARE * volume:
                    places[member, side], codes[side, counts[side]] = counts[side], member
                    counts[side] += 1
        for trade in range(start, end):
            is_large = size[trade] >= LARGE_TRADE * volume / (end - start)
            if min(buyer[trade], seller[trade]) >= 0 and buyer[trade] != seller[trade]:
                across, down = places[buyer[trade], 0], places[seller[trade], 1]
                if min(across, down) >= 0:
                    grid[across, down, 0] += 1
                    grid[across, down, 1] += is_large
                    grid[across, down, 2] += size[trade]
                    grid[across, down, 3] += size[trade] * price[trade]
        for across in range(counts[0]):
            for down in range(counts[1]):
                is_kept = grid[across, down, 2] >= LEAST_PAIR_SHARE * volume
                for column in range(4):
                    if is_kept:
                        pairs[pairs_used, 3 + column] = grid[across, down, column]
                    grid[across, down, column] = 0
                if is_kept:
                    pairs[pairs_used, 0] = session
                    pairs[pairs_used, 1], pairs[pairs_used, 2] = codes[0, across], codes[1, down]
                    pairs_used += 1
    return tally[:used], pairs[:pairs_used]


def tally_days(period: Period) -> Days:
    """Tally a period's trades by day, for each member and each pair of members.

    Members are given by their integer codes. A value is NaN if any of its trades has no price.
    """
    market, sessions = period.market, with_usual_volume(period.sessions)
    tape = market.buyer, market.seller, market.size, market.price
    tallies = _tally(day_bounds(market), *tape, len(market.members))
    new = sessions.filter("is_new").select("session", "symbol_code", "date")
    members, pairs = (
        _as_frame(rows, columns, new)
        for rows, columns in zip(tallies, (_OF_MEMBERS, _OF_PAIRS), strict=True)
    )
    keys = _keys(period, members)
    earlier = _keys(period, period.past["totals"]) if "totals" in period.past else keys[:0]
    accounts, places = np.unique(np.append(keys, earlier), return_inverse=True)
    return Days(
        period, sessions, members.with_columns(account=places[: len(keys)]), pairs, accounts
    )


def _keys(period: Period, rows: pl.DataFrame) -> Ints:
    symbols = rows["symbol_code"].to_numpy().astype(np.int64)
    keys: Ints = symbols * len(period.market.members) + rows["member"].to_numpy()
    return keys


def _as_frame(rows: Floats, columns: tuple[str, ...], sessions: pl.DataFrame) -> pl.DataFrame:
    """Convert a tally from `_tally` to a frame.

    `_tally` numbers only the period's own `sessions`, so those numbers are replaced by the
    sessions' numbers in the whole history.
    """
    frame = pl.DataFrame(dict(zip(columns, rows.T, strict=True))).with_columns(_WHOLE)
    return frame.with_columns(*sessions[frame["session"]])


def named(days: Days, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the symbol and date of each row's `session`, and replace member codes by names."""
    sessions = days.sessions.select("symbol", "date")[rows["session"]]
    names = rows.with_columns(*sessions, member=days.period.market.members.gather(rows["member"]))
    return names.with_columns(pl.col(pl.Float64).fill_nan(None))


def member_days(days: Days) -> pl.DataFrame:
    """What each member bought from others and sold to others, of each symbol on each day."""
    members = days.members.select(*_MEMBER[:2], "^(buy|sell)_(volume|value)$")
    return named(days, members.filter(pl.col("buy_volume") + pl.col("sell_volume") > 0))
