"""What a table's first parsed rows show of its ids and times."""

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
    """Whether ids give no order: they often fall as time goes on, or lie far apart at random."""
    steps = np.diff(ids)
    if (steps >= 0).all() or (steps <= 0).all():
        return False
    order = np.lexsort([ids, time, symbols])
    symbols, time, ids = symbols[order], time[order], ids[order]
    goes_on = (np.diff(symbols) == 0) & (np.diff(time) > 0) & (np.diff(time // DAY) == 0)
    if goes_on.sum() >= _FEWEST_STEPS:
        return bool((np.diff(ids)[goes_on] < 0).mean() > 0.3)
    # Serials of several symbols or days lie far apart too.
    ties = (np.diff(symbols) == 0) & (np.diff(time) == 0)
    gaps = np.diff(ids)[ties]
    return bool(len(gaps)) and float(np.median(gaps)) > max(10**4, int(ids.max()) / len(ids) / 10)


def are_text_hashes(symbols: Ints, time: Ints, ids: pl.Series) -> bool:
    """Whether ids that are no numbers give no order, however they are spelt."""
    if ids.null_count():
        return False
    if are_hashes(symbols, time, natural_ranks(ids).to_numpy().astype(np.int64)):
        return True
    # With few times to go by, long ids are random if they differ right after what all share.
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
