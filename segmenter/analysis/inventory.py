"""Ranking members by activity, and building their series of signed trade sizes by tick."""

import numpy as np
import polars as pl

from segmenter.analysis.market import Market, remembered
from segmenter.core.arrays import Codes, Floats, Ints, SeriesBatch, bounds_of
from segmenter.core.compiling.jit import kernel


@kernel
def _tally(
    bounds: Ints, buyer: Codes, seller: Codes, size: Floats, members: int
) -> tuple[Ints, Floats]:
    """Tally each member of each symbol, leaving out trades of a member with itself.

    Returns an array with the three rows symbol, member and number of trades, and the volumes.
    """
    room = min(2 * len(size), members * len(bounds))
    counts, volumes = np.empty((3, room), np.int64), np.zeros(room)
    column_of = np.full(members, -1)
    used = 0
    for symbol in range(len(bounds) - 1):
        first = used
        for row in range(bounds[symbol], bounds[symbol + 1]):
            if buyer[row] == seller[row]:
                continue
            for member in (buyer[row], seller[row]):
                if member < 0:
                    continue
                if column_of[member] < first:
                    column_of[member] = used
                    counts[0, used], counts[1, used], counts[2, used] = symbol, member, 0
                    used += 1
                counts[2, column_of[member]] += 1
                volumes[column_of[member]] += size[row]
    return counts[:, :used], volumes[:used]


@remembered
def tally_members(market: Market) -> tuple[Ints, Floats]:
    return _tally(market.bounds, market.buyer, market.seller, market.size, len(market.members))


def rank_members(market: Market) -> pl.DataFrame:
    """Every member of every symbol, by symbol and code, with its trades, volume and rank."""
    counts, volume = tally_members(market)
    columns = {"symbol_code": counts[0], "member_code": counts[1], "trades": counts[2]}
    return (
        pl.DataFrame({**columns, "volume": volume})
        .sort("symbol_code", -pl.col("trades"), "member_code")
        .with_columns(rank=pl.int_range(1, pl.len() + 1).over("symbol_code"))
        .sort("symbol_code", "member_code")
        .with_columns(
            symbol=pl.lit(market.symbols).gather(pl.col("symbol_code")),
            member=pl.lit(market.members).gather(pl.col("member_code")),
        )
    )


@kernel
def _scatter(
    bounds: Ints,
    buyer: Codes,
    seller: Codes,
    size: Floats,
    members: int,
    symbol_of: Ints,
    member_of: Ints,
    series_bounds: Ints,
) -> tuple[Ints, Floats]:
    ticks, sizes = np.empty(series_bounds[-1], np.int64), np.empty(series_bounds[-1])
    # The array has a spare last entry, which the code -1 of an undisclosed member indexes.
    next_event = np.full(members + 1, -1)
    first = 0
    while first < len(symbol_of):
        symbol, last = symbol_of[first], first
        while last < len(symbol_of) and symbol_of[last] == symbol:
            next_event[member_of[last]] = series_bounds[last]
            last += 1
        for row in range(bounds[symbol], bounds[symbol + 1]):
            if buyer[row] == seller[row]:
                continue
            for member, signed in ((buyer[row], size[row]), (seller[row], -size[row])):
                event = next_event[member]
                if event >= 0:
                    ticks[event], sizes[event] = row - bounds[symbol], signed
                    next_event[member] += 1
        for series in range(first, last):
            next_event[member_of[series]] = -1
        first = last
    return ticks, sizes


def inventory_series(market: Market, chosen: pl.DataFrame) -> SeriesBatch:
    """Build the series of signed trade sizes for each member in `chosen`, in one pass.

    `chosen` is a selection of rows from `rank_members`.
    """
    symbols, members = chosen["symbol_code"].to_numpy(), chosen["member_code"].to_numpy()
    bounds = bounds_of(chosen["trades"].to_numpy())
    tape = market.bounds, market.buyer, market.seller, market.size, len(market.members)
    ticks, sizes = _scatter(*tape, symbols, members, bounds)
    return SeriesBatch(ticks, sizes, bounds, np.diff(market.bounds)[symbols])
