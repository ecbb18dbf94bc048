"""Orders that keep a beat, and bots: beats that change sides again and again."""

import numpy as np

from segmenter.core.arrays import Codes, Floats, Ints
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.clockwork.beats import SLICE, Slices
from segmenter.core.orders.clockwork.chains import LEAST_EVIDENCE, Chain, best_chain
from segmenter.core.orders.clockwork.seeds import seed_at_any_size, seed_of_one_size
from segmenter.core.orders.records import (
    BOT,
    BUY,
    CLOCKWORK,
    FEWEST_BURSTS,
    FIND,
    FREE,
    GAVE,
    SELL,
    Fills,
    Finds,
    one_sidedness,
    write_find,
)

# The fills of one slice are at most so many seconds apart.
_AT_ONCE = 1e-3
# A chain is followed both ways, so only one slice in so many need be tried as its seed.
_TRY_EVERY = 4
# A chain is a bot's if at least so many of its beats, and this share, are on its lesser side.
_BOT_BEATS, _BOT_SHARE = 3, 0.1
# Where this share of a chain's slices were passive, the beat was their counterparty's.
_PASSIVE = 0.7
# A chain that is no order stays free. From this length on, its slices do not seed it again, which
# would cost the square of its length.
_LONG = 40


@helper
def _cut_slices(fills: Fills, first: int, end: int, slices: Slices) -> int:
    count = 0
    for at in range(first, end):
        fill, before = fills[at], fills[max(at - 1, first)]
        goes_on = (fill.row == before.row + 1) & (fill.clock - before.clock <= _AT_ONCE)
        if not (goes_on & (fill.side == before.side) & (fill.role == before.role)):
            new = slices[count]
            new.clock, new.grain, new.session = fill.clock, fill.grain, fill.session
            new.side, new.passive, new.taken = fill.side, fill.role == GAVE, False
            new.first_fill, new.volume = at, 0.0
            count += 1
        slices[count - 1].volume += fill.volume
        slices[count - 1].end_fill = at + 1
    return count


@helper
def _line_up(
    slices: Slices, side: int, with_passive: bool, places: Ints, clock: Floats, sizes: Floats
) -> int:
    """One side's free slices, as plain arrays for the seeds. Returns their number."""
    count = 0
    for at in range(len(slices)):
        own = slices[at]
        own.followed = False
        places[count], clock[count], sizes[count] = at, own.clock, own.volume
        count += (own.side == side) & (not own.taken) & (with_passive | (not own.passive))
    return count


@helper
def _is_bot(slices: Slices, chain: Ints) -> bool:
    """One change of side is two orders, and a stray beat on the other side is chance."""
    buys = flips = 0
    for i in range(len(chain)):
        buys += slices[chain[i]].side == BUY
        flips += slices[chain[i]].side != slices[chain[max(i - 1, 0)]].side
    return flips > 1 and min(buys, len(chain) - buys) >= max(_BOT_BEATS, _BOT_SHARE * len(chain))


@helper
def _take(slices: Slices, chain: Ints, side: int, owner: int, owners: Codes) -> None:
    for at in chain:
        if slices[at].side == side:
            slices[at].taken = True
            for fill in range(slices[at].first_fill, slices[at].end_fill):
                owners[fill] = owner


@helper
def _describe(slices: Slices, chain: Ints, found: Chain, side: int, finds: Finds, at: int) -> bool:
    """Write the find for one side of a chain, and tell whether it is an order."""
    beats = passive = first = last = 0
    for i in range(len(chain)):
        if slices[chain[i]].side == side:
            first, last = (first if beats else i), i
            beats, passive = beats + 1, passive + slices[chain[i]].passive
    strays = last + 1 - first - beats
    span = slices[chain[last]].clock - slices[chain[first]].clock
    score = found.evidence * beats / len(chain) + one_sidedness(beats, strays)
    write_find(finds, at, CLOCKWORK, side, score)
    find = finds[at]
    find.beats, find.beats_due = beats, max(int(span / found.step + 1.5), beats)
    find.step = span / max(find.beats_due - 1, 1)
    is_own_beat = passive < _PASSIVE * beats
    return bool(beats >= max(FEWEST_BURSTS, strays) and score >= LEAST_EVIDENCE and is_own_beat)


@kernel
def find_clockwork(fills: Fills, bounds: Ints) -> tuple[Codes, Finds, Ints]:
    """Each fill's owner, the finds, and how many seeds each account gave chance to try."""
    owners, tries = np.empty(len(fills), np.int32), np.empty(len(bounds) - 1, np.int64)
    for at in range(len(fills)):
        owners[at] = FREE
    finds, count = np.empty(len(fills) // FEWEST_BURSTS + 1, FIND), 0
    room = 1
    for account in range(len(bounds) - 1):
        room = max(room, bounds[account + 1] - bounds[account] + 1)
    all_slices, clock, sizes = np.empty(room, SLICE), np.empty(room), np.empty(room)
    places = np.empty(room, np.int64)
    links, spare = np.empty(room, np.int64), np.empty(room, np.int64)
    for account in range(len(bounds) - 1):
        slices = all_slices[: _cut_slices(fills, bounds[account], bounds[account + 1], all_slices)]
        tries[account] = len(slices)
        # The exact beats go first, as a loose one could take a part of them.
        for of_one_size, side in ((False, BUY), (False, SELL), (True, BUY), (True, SELL)):
            lined = _line_up(slices, side, of_one_size, places, clock, sizes)
            for i in range(0, lined - 3, _TRY_EVERY):
                if slices[places[i]].taken or slices[places[i]].followed:
                    continue
                if of_one_size:
                    seed = seed_of_one_size(clock[:lined], sizes, i)
                else:
                    seed = seed_at_any_size(clock[:lined], i)
                if not seed.step:
                    continue
                found = best_chain(slices, places[i], seed, links, spare)
                chain = links[: found.length]
                if not found.length:
                    continue
                for at in chain:
                    slices[at].followed |= found.length >= _LONG
                is_bot = _is_bot(slices, chain)
                for own in (BUY, SELL):
                    if is_bot and found.evidence >= LEAST_EVIDENCE:
                        _take(slices, chain, own, BOT, owners)
                    elif not is_bot and _describe(slices, chain, found, own, finds, count):
                        _take(slices, chain, own, count, owners)
                        count += 1
    return owners, finds[:count], tries
