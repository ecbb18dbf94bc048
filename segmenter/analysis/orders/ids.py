"""An order's id, which follows from its symbol, member, side and first fill."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from segmenter.core.orders.bursts import scramble
from segmenter.core.orders.records import Records

# An id starts with a letter, so that no spreadsheet takes it for a number. It has no vowel, so that
# it spells no word.
_LETTERS = b"bcdfghjkmnpqrstvwxz"
_ALPHABET = np.frombuffer(_LETTERS + b"23456789", np.uint8)
_LENGTH = 12


def order_ids(symbol_digests: NDArray[np.uint64], orders: Records) -> pl.Series:
    """Each order's id, a hash of its symbol, member, side and first fill.

    The first fill is identified by its time and not its tick, since a file that arrives late
    renumbers every later tick.
    """
    bits = symbol_digests
    for part in ("member", "side", "first_time", "rank"):
        bits = scramble(bits + orders[part].astype(np.uint64))
    letters = np.empty((len(bits), _LENGTH), np.uint8)
    for place in range(_LENGTH):
        bits, digit = np.divmod(bits, np.uint64(len(_ALPHABET if place else _LETTERS)))
        letters[:, place] = _ALPHABET[digit]
    return pl.Series(letters.view(f"S{_LENGTH}").ravel(), dtype=pl.Binary).cast(pl.String)
