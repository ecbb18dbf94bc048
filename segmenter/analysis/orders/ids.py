"""An order's id, which follows from its symbol, member, side and first fill."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.analysis.market import Market
from segmenter.analysis.orders.decoy import digests
from segmenter.core.arrays import Ints
from segmenter.core.orders.bursts import scramble

# A letter comes first, so that no spreadsheet takes an id for a number. No vowel spells a word.
_LETTERS = b"bcdfghjkmnpqrstvwxz"
_ALPHABET = np.frombuffer(_LETTERS + b"23456789", np.uint8)
_LENGTH = 12


def order_ids(market: Market, symbols: Ints, members: Ints, sides: Ints, rows: Ints) -> pl.Series:
    """`rows` are the first fills. Their times count, as a late file renumbers every later tick."""
    named, member_of = np.unique(members, return_inverse=True)
    parts: list[NDArray[np.integer]] = [
        digests(market.members.gather(named))[member_of],
        sides,
        market.time[rows],
        rows - _first_at_that_time(market, symbols, rows),
    ]
    letters = spelt_ids(digests(market.symbols)[symbols], parts)
    return pl.Series(letters, dtype=pl.Binary).cast(pl.String)


def spelt_ids(bits: NDArray[np.uint64], parts: Sequence[NDArray[np.integer]]) -> NDArray[np.bytes_]:
    """From the symbols' digests; and the members', the sides, the times and the places in them."""
    for part in parts:
        bits = scramble(bits + part.astype(np.uint64))
    letters = np.empty((len(bits), _LENGTH), np.uint8)
    for place in range(_LENGTH):
        bits, digit = np.divmod(bits, np.uint64(len(_ALPHABET if place else _LETTERS)))
        letters[:, place] = _ALPHABET[digit]
    return letters.view(f"S{_LENGTH}").ravel()


def _first_at_that_time(market: Market, symbols: Ints, rows: Ints) -> Ints:
    """`symbols` are sorted."""
    firsts = np.empty_like(rows)
    edges = symbols.searchsorted(np.arange(len(market.bounds)))
    for symbol in np.flatnonzero(np.diff(edges)):
        own, (base, end) = slice(*edges[symbol : symbol + 2]), market.bounds[symbol : symbol + 2]
        firsts[own] = base + market.time[base:end].searchsorted(market.time[rows[own]])
    return firsts
