"""All that the detector remembers of one symbol."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segmenter.core.orders.flow.stretches import LANE, STRETCH
from segmenter.core.orders.records import ACCOUNT, SLICE, Records
from segmenter.core.orders.resting.chains import CHAIN
from segmenter.core.orders.schedule.track import SCHEDULE
from segmenter.core.orders.slicing.symbol import DAY_END, SYMBOL

_LAYOUTS = (SYMBOL, DAY_END, SLICE, ACCOUNT, SLICE, SCHEDULE, CHAIN, STRETCH, LANE)


class State(NamedTuple):
    symbol: Records
    days: Records
    # The two unfinished slices, of the last trade's buyer and seller, which the next trade may
    # extend.
    arriving: Records
    accounts: Records
    # This array and the following ones hold all accounts' records, concatenated in account order.
    slices: Records
    schedules: Records
    chains: Records
    stretches: Records
    lanes: Records


def new_state() -> State:
    return State(*map(np.zeros, (1, 0, 2, 0, 0, 0, 0, 0, 0), _LAYOUTS))


def state_from(parts: Sequence[bytes | Records]) -> State:
    """Build a state from the raw bytes of each of its arrays.

    Arrays returned by compiled code are passed through here too. They come with copies of their
    dtypes, which NumPy would otherwise compare field by field at every later call.
    """
    return State(*map(np.frombuffer, parts, _LAYOUTS))
