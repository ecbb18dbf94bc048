"""Orders that show as a stretch in which one side comes more often than is usual for the member.

Without an order, a member's visits on one side come in clusters: the chance of one falls with
the wait since the last. An order adds visits at a rate of its own. So a visit after a long wait
speaks for an order, and another client's cluster inside it says little either way.
"""

import functools

import numpy as np

from segmenter.core.arrays import Floats, Ints
from segmenter.core.jit import helper
from segmenter.core.orders.visits import (
    FEWEST_BURSTS,
    Orders,
    Visits,
    list_order,
    one_sidedness,
)

# The chance of a visit, w bursts after the last: _USUAL * the member's mean rate + _CLUSTER / w.
_USUAL, _CLUSTER = 0.65, 0.25
# An order's waits are Lomax of this shape, which forgives a pause.
_SHAPE = 4.0
_RATES, _FASTEST = 8, 0.5
# Of the member's mean rate. A slower order could not be told from a drift in its clients.
_SLOWEST = 0.5
# Real flow is far from the model, so each kind of evidence counts for less than its likelihood.
_TIMING, _WITH, _AGAINST = 0.47, 0.43, 0.1
_ENTRY_COST = 2.8
# A busy spell has a high rate too, so the score rests mostly on direction.
_RATE_WEIGHT = 0.27
_BLOCKS_HEAD_START, _BLOCKS_LEAST_SCORE = 4.8, 8.5

# The mean rate is over so many earlier visits. No later one counts, so that a new day of trades
# leaves old orders as they are. A tape is taken to start after a quiet spell, in bursts.
_MEMORY, _QUIET_START = 1024, 30
# Mean rates and waits go by quarter octaves.
_WAITS = 128
# Evidence is counted in whole units, and a stretch's start is kept in the fraction, so that one
# comparison chooses both. It also makes the sums exact.
_UNITS_A_NAT, _START = 1024, 2.0**-31
_ENTRY = -round(_ENTRY_COST * _UNITS_A_NAT)


@functools.cache
def evidence_table() -> Floats:
    """By mean rate, wait and order's rate: what a visit adds. Wait 0 is for the other side."""
    octave, quarter = np.divmod(np.arange(-1, _WAITS - 1), 4)
    waits = np.floor(2.0**octave * (1 + (quarter + 0.5) / 4)).clip(1)
    usual, wait = 1 / waits[:, None, None], waits[1:, None]
    slowest = np.minimum(_SLOWEST * usual[:, :, 0], _FASTEST / 10)
    rate = np.geomspace(slowest, _FASTEST, _RATES, axis=2)
    timing = np.log1p(rate / (_USUAL * usual + _CLUSTER / wait))
    timing -= _SHAPE * np.log1p(rate * wait / _SHAPE)
    share = rate / (rate + 2 * usual)
    nats = [_AGAINST * np.log1p(-0.9 * share), _TIMING * timing + _WITH * np.log1p(share)]
    units: Floats = np.rint(np.concatenate(nats, axis=1) * _UNITS_A_NAT)
    return units


@helper
def _quarter_octave(wait: float) -> int:
    """From 1 for a wait of 1: a float's exponent and the first two bits after it."""
    return int(np.float32(wait).view(np.int32) >> 21) - 4 * 127 + 1


@helper
def _best_stretches(visits: Visits, among: Ints, side: int, table: Floats) -> Ints:
    """Viterbi's search. Rows of first place in `among`, last place and evidence, last one first."""
    # For each place: the stretch that ends there, and the best choice before it.
    steps = np.empty((len(among), 4), np.int64)
    length = last_burst = others = 0
    for place in range(len(among)):
        visit = visits[among[place]]
        own = visit.side == side
        steps[length, 0], steps[length, 1] = place, visit.burst - last_burst
        steps[length, 2] = min(place - others, 1 << 12)
        last_burst, others = (visit.burst, place + 1) if own else (last_burst, others)
        length += own
    # Each rate's best open stretch, relative to the best finished choice.
    running = np.full(_RATES, -np.inf)
    stretches = np.empty((length // FEWEST_BURSTS, 3), np.int64)
    last_end, banked, lead = -1, 0, 0.0
    for i in range(length):
        wait, against = np.uint64(_quarter_octave(max(steps[i, 1], 1))), steps[i, 2]
        place = steps[i, 0]
        since = visits[among[place - _MEMORY]].burst if place >= _MEMORY else -_QUIET_START
        usual_wait = 2 * (visits[among[place]].burst - since) / min(place + 1, _MEMORY)
        usual = np.uint64(_quarter_octave(max(min(usual_wait, 2.0**31), 1.0)))
        best = fresh = _ENTRY + i * _START
        for rate in range(_RATES):
            gain = table[usual, wait, rate] + against * table[usual, 0, rate]
            running[rate] = max(running[rate] + (gain - lead), fresh)
            best = max(best, running[rate])
        whole = np.floor(best)
        lead = max(whole, 0.0)
        banked += int(lead)
        steps[i, 1], steps[i, 2], steps[i, 3] = int((best - whole) / _START), last_end, banked
        last_end = i if lead else last_end
    found = 0
    while last_end >= 0:
        start = steps[last_end, 1]
        if last_end - start + 1 >= FEWEST_BURSTS:
            stretches[found, 0], stretches[found, 1] = steps[start, 0], steps[last_end, 0]
            stretches[found, 2] = steps[last_end, 3] - steps[start, 3] - _ENTRY
            found += 1
        last_end = steps[start, 2]
    return stretches[:found]


@helper
def find_flows(
    visits: Visits,
    blocks_only: bool,
    table: Floats,
    chosen: Ints,
    orders: Orders,
    count: int,
) -> int:
    """Among the visits that are not taken."""
    among, length = np.empty(len(visits), np.int64), 0
    for at in range(len(visits)):
        among[length] = at
        length += (visits[at].block | (not blocks_only)) & (not visits[at].taken)
    if length < FEWEST_BURSTS:
        return count
    # Both sides are judged before either takes its visits.
    both = [_best_stretches(visits, among[:length], side, table) for side in range(2)]
    for side in range(2):
        for stretch in range(len(both[side])):
            first, last = both[side][stretch, 0], both[side][stretch, 1]
            own = 0
            for at in among[first : last + 1]:
                chosen[own] = at
                own += visits[at].side == side
            direction = one_sidedness(own, last + 1 - first - own)
            score = direction + _RATE_WEIGHT * both[side][stretch, 2] / _UNITS_A_NAT
            if blocks_only:
                score += _BLOCKS_HEAD_START
                span = visits[among[first] : among[last] + 1]
                # Where the small visits lean the same way, the blocks are part of their order.
                if score < _BLOCKS_LEAST_SCORE or _lean_of_small(span, side) > direction:
                    continue
            if direction > 0:
                count = list_order(visits, chosen[:own], score, orders, count)
    return count


@helper
def _lean_of_small(visits: Visits, side: int) -> float:
    own = small = 0
    for at in range(len(visits)):
        counts = not (visits[at].block | visits[at].taken)
        small += counts
        own += counts & (visits[at].side == side)
    return one_sidedness(own, small - own)
