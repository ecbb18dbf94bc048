"""Predicting which clockwork orders will turn out to be bots, to delay their alerts until the
detector has settled them.

A *clock* is an order that trades at a fixed interval, its *step*. A bot is a clock that keeps
changing sides, and so is not a parent order.
"""

import numpy as np

from segmenter.core.arrays import bounds_of
from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.state import State

# Clocks that start together and trade at the same instants are taken to follow one signal if they
# have at least this many different slice sizes.
_HERD = 6
# Two clocks have the same step if their steps differ by at most the fraction _SAME_STEP. They are
# in phase if their slices are within _SAME_BEAT seconds of each other.
_SAME_STEP, _SAME_BEAT = 0.002, 1.0


def is_likely_a_bot(clock: Record, orders: Records, state: State) -> bool:
    """Whether an open clockwork order is likely to prove two-sided, and so to be a bot's.

    Only the detector decides that, once the clock has changed sides often. This forecast merely
    delays the alert until then. It is true if the member has just changed sides at the same step
    and phase, if most clocks with that step are two-sided, or if many others started with this one
    and trade in lockstep with it. `orders` are the symbol's open orders.
    """
    turned = orders[(orders["member"] == clock["member"]) & (orders["side"] != clock["side"])]
    if _is_in_step(clock, turned["step"], turned["last_time"]).any():
        return True
    tracks, accounts = state.schedules, state.accounts
    first_slices = bounds_of(accounts["held"].astype(np.int64))[:-1].repeat(accounts["schedules"])
    is_peer = tracks["confirmed"].copy()
    is_peer &= abs(tracks["step"] - clock["step"]) <= _SAME_STEP * clock["step"]
    peers, starts = tracks[is_peer], first_slices[is_peer]
    first, last = (state.slices[starts + peers[end]] for end in ("first", "last"))
    began_with_it = abs(first["time"] - clock["first_time"]) <= 2 * clock["step"] * SECOND
    herd = last[began_with_it & _is_in_step(clock, peers["step"], last["time"])]
    return bool(2 * peers["two_sided"].sum() > len(peers) or len(set(herd["volume"])) >= _HERD)


def _is_in_step(clock: Record, steps: Records, times: Records) -> Records:
    apart = ((times - clock["last_time"]) / SECOND + _SAME_BEAT) % clock["step"]
    is_same_step = abs(steps - clock["step"]) <= _SAME_STEP * clock["step"]
    in_step: Records = is_same_step & (apart < 2 * _SAME_BEAT)
    return in_step
