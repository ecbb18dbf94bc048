"""Clocks that are likely to prove bots, and so are named only once they are settled."""

import numpy as np

from segmenter.core.arrays import bounds_of
from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.records import Record, Records
from segmenter.core.orders.state import State

# If this many members start together on one beat, with sizes of their own, they follow one signal.
_HERD = 6
# Two steps are the same if they differ by at most this share, and two beats if by at most this many
# seconds.
_SAME_STEP, _SAME_BEAT = 0.002, 1.0


def is_likely_a_bot(clock: Record, orders: Records, state: State) -> bool:
    """Whether an open clock will likely prove two-sided, and so a bot's.

    The detector alone decides that, once the clock has changed sides often. This forecast only
    holds back an alert until then. It is true if the member has just changed sides on that beat, if
    most clocks with that step are two-sided, or if it trades in lockstep with a herd. `orders` are
    the symbol's open orders.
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
