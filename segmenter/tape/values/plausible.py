"""Checks on a table's first parsed rows: whether its times are rounded, and its ids unordered."""

import os
import re

import numpy as np
import polars as pl

from segmenter.base.categories import natural_ranks
from segmenter.base.errors import InputError
from segmenter.core.arrays import Ints
from segmenter.tape.findings import DAY, Part

LOOKED_AT = 500
# Times that are all multiples of this many nanoseconds have been rounded. A spreadsheet keeps at
# most six digits of a time that counts from 1970.
_ROUNDED_TIME = 10**4 * 10**9
_FEWEST_STEPS = 10
_SHORTEST_RANDOM_ID = 8


def refuse_rounded_times(time: Ints, part: Part) -> None:
    if time[0] % _ROUNDED_TIME or (time % _ROUNDED_TIME).any() or not (time % DAY).any():
        return
    others = [name for name in part.unused if re.search("(?i)time|date", name)]
    if len(set(time.tolist())) in range(1 if others else 2, len(time)):
        other = f", or give --column 'time={others[0]}'" if others else ""
        raise InputError(
            f"{part.name}, column {part.columns['time']}: its times have been rounded, as "
            "spreadsheets do to long numbers, and may be days off. Export them again as text"
            f"{other}."
        )


def are_hashes(symbols: Ints, time: Ints, ids: Ints) -> bool:
    """Whether ids are unrelated to the order of trading, as hashes are: they often fall as time
    advances, or lie far apart among trades of the same instant.
    """
    steps = np.diff(ids)
    if (steps >= 0).all() or (steps <= 0).all():
        return False
    order = np.lexsort([ids, time, symbols])
    symbols, time, ids = symbols[order], time[order], ids[order]
    goes_on = (np.diff(symbols) == 0) & (np.diff(time) > 0) & (np.diff(time // DAY) == 0)
    if goes_on.sum() >= _FEWEST_STEPS:
        return bool((np.diff(ids)[goes_on] < 0).mean() > 0.3)
    # Only ids with the same symbol and time are compared, because serial numbers of different
    # symbols or days can lie far apart too.
    ties = (np.diff(symbols) == 0) & (np.diff(time) == 0)
    gaps = np.diff(ids)[ties]
    return bool(len(gaps)) and float(np.median(gaps)) > max(10**4, int(ids.max()) / len(ids) / 10)


def are_text_hashes(symbols: Ints, time: Ints, ids: pl.Series) -> bool:
    """Whether non-numeric ids are unrelated to the order of trading, whatever alphabet they use."""
    if ids.null_count():
        return False
    if are_hashes(symbols, time, natural_ranks(ids).to_numpy().astype(np.int64)):
        return True
    # The times may be too few to tell. Long ids are then judged by the six characters after their
    # common prefix, read as a number: in random ids these lie far apart.
    shared = len(os.path.commonprefix(ids.to_list()))  # noqa: RUF071
    rests = [text[shared:] for text in ids]
    if min(map(len, rests)) < _SHORTEST_RANDOM_ID:
        return False
    digits = {letter: at for at, letter in enumerate(sorted({*"".join(rests)}))}
    starts = [
        sum(digits[letter] * len(digits) ** (5 - at) for at, letter in enumerate(rest[:6]))
        for rest in rests
    ]
    return are_hashes(symbols, time, np.array(starts, float))
