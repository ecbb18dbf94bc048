"""Telling a bot from a parent order. A bot keeps a schedule, but changes sides again and again.

`sort_out_sides` is the one place that decides it, by setting a track's `two_sided`. That takes a
few changes of side, so a watch asks `is_likely_a_bot` whether to delay an alert until then.
"""

import numpy as np

from segmenter.core.arrays import bounds_of
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import BUY, SECOND, SELL
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.state import State

# Clocks that start together and trade at the same instants are taken to follow one signal if they
# have at least this many different slice sizes.
_HERD = 6
# Two clocks have the same step if their steps differ by at most the fraction _SAME_STEP. They are
# in phase if their slices are within _SAME_BEAT seconds of each other.
_SAME_STEP, _SAME_BEAT = 0.002, 1.0


@helper
def sort_out_sides(work: Workspace, track: Record) -> None:
    """Remove from the path in `work.path` the isolated slices that are on the wrong side.

    A path may change sides once, from one order to the next. If many slices are on the wrong side,
    none is removed: the track is marked as two-sided, and will not be listed.
    """
    slices, path = work.slices, work.path[: track.length]
    total = lean = best = reversal = first_side = 0
    for place in path:
        total += int(slices[place].side)
    for at in range(len(path)):
        # If the path changed from buying to selling at this slice: the number of slices on the
        # expected side, less the number on the wrong side.
        agreement = 2 * lean - total
        if abs(agreement) > best:
            best, reversal, first_side = abs(agreement), at, BUY if agreement > 0 else SELL
        lean += int(slices[path[at]].side)
    track.opposite = (len(path) - best) // 2
    track.two_sided = track.opposite > max(2, work.parameters.most_strays * len(path))
    if not track.two_sided:
        track.length = 0
        for at in range(len(path)):
            path[track.length] = path[at]
            track.length += slices[path[at]].side == (first_side if at < reversal else -first_side)
        track.first, track.last = path[0], path[track.length - 1]
        track.anchor = min(max(track.anchor, track.first), track.last)
        track.before_last, track.side = path[track.length - 2], slices[track.last].side


def is_likely_a_bot(clock: Record, orders: Records, state: State) -> bool:
    """Whether an open clockwork order is likely to prove two-sided, and so to be a bot's.

    It is likely if the member has just changed sides at the same step and phase, if most clocks
    with that step are two-sided, or if many others started with this one and trade in lockstep with
    it. `orders` are the symbol's open orders.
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
