"""Each symbol's trading days: what all, each member, and the main pairs of members did on them.

A `session` is one day of one symbol, numbered through the market.
"""

import itertools
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.market import Market, day_bounds, remembered
from segmenter.core.arrays import Codes, Floats, Ints
from segmenter.core.compiling.jit import kernel

# A pair counts on a day if so much of its volume went from the one to the other.
LEAST_PAIR_SHARE = 0.01
_MOST_PAIRS = round(1 / LEAST_PAIR_SHARE) + 1
# A large trade has so many times the day's mean size.
_LARGE = 2.0
# A symbol's usual day is the median of so many before.
USUAL_DAYS = 20
# The columns of the two tallies. A member's trades count its crosses too, and the rest do not.
_MEMBER = ("session", "member", "trades", "volume", "value", "squares")
_SESSION, _CODE, _TRADES, _VOLUME, _VALUE, _SQUARES, _CROSSED = 0, 1, 2, 4, 6, 8, 10
_OF_MEMBERS = (
    *_MEMBER[:2],
    *(f"{side}_{name}" for name in _MEMBER[2:] for side in ("buy", "sell")),
    "crossed_volume",
    "crossed_value",
)
_OF_PAIRS = ("session", "buyer", "seller", "trades", "large_trades", "volume", "value")
_WHOLE = pl.col("^(session|member|buyer|seller)$").cast(pl.Int32)


class Days(NamedTuple):
    sessions: pl.DataFrame
    members: pl.DataFrame
    pairs: pl.DataFrame


@kernel
def _tally(
    bounds: Ints, buyer: Codes, seller: Codes, size: Floats, price: Floats, members: int
) -> tuple[Floats, Floats, Floats]:
    """The rows of `_OF_MEMBERS` and `_OF_PAIRS`, and each session's volume and large trades."""
    sessions = len(bounds) - 1
    tally = np.empty((min(2 * len(size), members * sessions), 12))
    pairs, totals = np.empty((min(len(size), _MOST_PAIRS * sessions), 7)), np.zeros((sessions, 2))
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
                    for column in range(12):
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
        # Only members with that share of the day can be in such a pair, so a small grid serves.
        counts[0] = counts[1] = 0
        for row in range(first, used):
            for side in range(2):
                member = int(tally[row, _CODE])
                places[member, side] = -1
                if tally[row, _VOLUME + side] >= LEAST_PAIR_SHARE * volume:
                    places[member, side], codes[side, counts[side]] = counts[side], member
                    counts[side] += 1
        for trade in range(start, end):
            is_large = size[trade] >= _LARGE * volume / (end - start)
            totals[session, 1] += is_large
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
        totals[session, 0] = volume
    return tally[:used], pairs[:pairs_used], totals


@remembered
def tally_days(market: Market) -> Days:
    """Members go by their codes. A value is NaN where any of its trades has no price."""
    bounds = day_bounds(market)
    tape = market.buyer, market.seller, market.size, market.price
    members, pairs, totals = _tally(bounds, *tape, len(market.members))
    starts, lasts = bounds[:-1], bounds[1:] - 1
    symbols = market.bounds.searchsorted(starts, "right") - 1
    usual = pl.col("day_volume").shift().rolling_median(USUAL_DAYS, min_samples=1).over("symbol")
    sessions = pl.DataFrame(
        {
            "session": np.arange(len(starts), dtype=np.int32),
            "symbol": market.symbols.gather(symbols),
            "first_session": symbols.searchsorted(symbols).astype(np.int32),
            "date": market.day[starts],
            "day_trades": np.diff(bounds),
            "day_large_trades": totals[:, 1],
            "day_volume": totals[:, 0],
            "day_value": [
                float(np.einsum("i,i", market.size[start:end], market.price[start:end]))
                for start, end in itertools.pairwise(bounds)
            ],
            "first_time": market.time[starts],
            "last_time": market.time[lasts],
            "last_buyer": market.buyer[lasts],
            "last_seller": market.seller[lasts],
        },
        schema_overrides={"day_value": pl.Float64},
    ).with_columns(usual_volume=usual)
    return Days(sessions, _as_frame(members, _OF_MEMBERS), _as_frame(pairs, _OF_PAIRS))


def _as_frame(rows: Floats, columns: tuple[str, ...]) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(columns, rows.T, strict=True))).with_columns(_WHOLE)


def named(market: Market, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows with a `session` and a member's code get their symbol, date and member's name."""
    days = tally_days(market).sessions.select("symbol", "date")[rows["session"]]
    names = rows.with_columns(*days, member=market.members.gather(rows["member"]))
    return names.with_columns(pl.col(pl.Float64).fill_nan(None))


def member_days(market: Market) -> pl.DataFrame:
    """What each member bought from others and sold to others, of each symbol on each day."""
    members = tally_days(market).members.select(*_MEMBER[:2], "^(buy|sell)_(volume|value)$")
    return named(market, members.filter(pl.col("buy_volume") + pl.col("sell_volume") > 0))
