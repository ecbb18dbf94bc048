"""Orders of a member that does little else: a spell on one side, with silence around it.

Where the search for clocks has been, a spell also makes its work whole: it joins the pieces of
one order, and gives them the fills that were off the beat.
"""

import math
from typing import NamedTuple

import numpy as np

from segmenter.core.arrays import Codes, Ints
from segmenter.core.compiling.jit import helper, kernel
from segmenter.core.orders.clockwork.beats import are_alike
from segmenter.core.orders.clockwork.chains import LEAST_EVIDENCE
from segmenter.core.orders.clockwork.whole import join
from segmenter.core.orders.records import (
    CLOCKWORK,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    FIND,
    SOLO,
    Fills,
    Finds,
    one_sidedness,
    write_find,
)
from segmenter.core.orders.solo.spells import (
    STEADY,
    Spell,
    holds_one_price,
    is_several_in_the_book,
    mean_wait,
    spell_from,
    steady_waits,
)

# Over so many trading days before, the member's bursts outside any order are at most this
# share of the spell's.
LOOK_BACK, _LITTLE_ELSE = 5, 1 / 3
# With fewer, a solo order has no q worth listing, and would hide a resting order that has.
_ENOUGH_BURSTS = 8
# By chance 19% of waits are steady, as exp(-0.75) - exp(-1.25). So each is this much evidence.
_NATS_A_WAIT = 1.68


class _Chains(NamedTuple):
    """For each: the order that it is part of, or -1 so far; and the place after its last fill."""

    parent: Ints
    end: Ints


@helper
def _habit(fills: Fills, owners: Codes, first: int, end: int, find: int) -> tuple[float, float]:
    """The mean size of a chain's bursts, and the member's mean wait while the chain ran."""
    volume, own, bursts, bursts_within, last = 0.0, 0, 0, 0, first
    for at in range(first, end):
        is_new = at == first or fills[at].burst != fills[at - 1].burst
        bursts += is_new
        if owners[at] == find:
            volume, own = volume + fills[at].volume, own + is_new
            bursts_within, last = bursts, at
    wait = (fills[last].clock - fills[first].clock) / max(bursts_within - 1, 1)
    return volume / max(own, 1), wait


@helper
def _join_chains(fills: Fills, owners: Codes, finds: Finds, spell: Spell, chains: _Chains) -> int:
    """Note each chain's `parent`, and return the spell's first one, or -1 if it has no chain.

    A chain is part of the one before unless its size or its pace is new.
    """
    parent, first, current, size, wait = chains.parent, -1, -1, 0.0, 0.0
    for at in range(spell.first, spell.end):
        find = owners[at]
        if find < 0 or fills[at].side != spell.side:
            continue
        if parent[find] < 0:
            end = min(spell.end, chains.end[find])
            own_size, own_wait = _habit(fills, owners, at, end, find)
            if current >= 0 and are_alike(own_size, size) and are_alike(own_wait, wait):
                join(finds, current, find)
            else:
                current = find
            parent[find], size, wait = current, own_size, own_wait
        first = parent[find] if first < 0 else first
    return first


@helper
def _take(fills: Fills, owners: Codes, spell: Spell, parent: Ints, first_order: int) -> bool:
    """Give each fill to its chain's order, or else to the order before it. Is there only one?"""
    current, is_one = first_order, True
    for at in range(spell.first, spell.end):
        if fills[at].side == spell.side:
            current = parent[owners[at]] if owners[at] >= 0 else current
            owners[at] = current
            is_one &= current == first_order
    return is_one


@helper
def _take_if_an_order(
    fills: Fills,
    owners: Codes,
    finds: Finds,
    chains: _Chains,
    spell: Spell,
    is_alone: bool,
    new: int,
) -> int:
    """The order that starts a one-sided spell, which is `new` if it has no chain; or -1."""
    # Either side would have done, which halves the likelihood ratio.
    score = one_sidedness(spell.own, spell.stray) - math.log(2)
    steady = steady_waits(fills, spell)
    keeps_a_beat = steady > 0 and score + steady * _NATS_A_WAIT >= LEAST_EVIDENCE
    is_mostly_chains = 2 * spell.loose <= spell.own
    is_solo = is_alone and not is_several_in_the_book(fills, spell)
    if spell.own < _ENOUGH_BURSTS and holds_one_price(fills, spell):
        is_solo = False
    if not (keeps_a_beat or is_mostly_chains or is_solo):
        return -1
    order = _join_chains(fills, owners, finds, spell, chains)
    if order < 0:
        order = new
        write_find(finds, order, SOLO, spell.side, score)
    is_one, find = _take(fills, owners, spell, chains.parent, order), finds[order]
    if is_one and keeps_a_beat and find.beats < STEADY * spell.own:
        find.kind, find.step = CLOCKWORK, mean_wait(fills, spell)
        find.score = max(find.score, score + steady * _NATS_A_WAIT)
        find.beats, find.beats_due = steady + 1, spell.own
    return order


@kernel
def find_solo(
    all_fills: Fills, bounds: Ints, chained: Codes, chains: Finds
) -> tuple[Codes, Finds, Ints]:
    """The owners and the finds with the solo orders added, and the spells that chance could try."""
    owners, tries = chained.copy(), np.empty(len(bounds) - 1, np.int64)
    finds, count = np.empty(len(chains) + len(all_fills) // FEWEST_FILLS, FIND), len(chains)
    known = _Chains(np.empty(count, np.int64), np.empty(count, np.int64))
    for find in range(count):
        finds[find], known.parent[find] = chains[find], -1
    for at in range(len(chained)):
        if chained[at] >= 0:
            known.end[chained[at]] = at + 1
    # The bursts in no order on each recent day, by the trading day modulo the look-back.
    loose, loose_day = np.empty(LOOK_BACK + 1, np.int64), np.empty(LOOK_BACK + 1, np.int64)
    for account in range(len(bounds) - 1):
        fills, first = all_fills[: bounds[account + 1]], bounds[account]
        tries[account] = 0
        for slot in range(len(loose)):
            loose[slot] = loose_day[slot] = 0
        while first < len(fills):
            spell, order, lately = spell_from(fills, owners, first), -1, 0
            if spell.end - first >= FEWEST_FILLS and spell.own + spell.stray >= FEWEST_BURSTS:
                for slot in range(len(loose)):
                    lately += loose[slot] * (loose_day[slot] >= fills[first].day - LOOK_BACK)
                is_alone = lately <= _LITTLE_ELSE * spell.own
                tries[account] += is_alone
                if spell.is_one_sided:
                    order = _take_if_an_order(fills, owners, finds, known, spell, is_alone, count)
            count += order == count
            if order < 0:
                day = fills[spell.end - 1].day
                slot = day % len(loose)
                loose[slot] = loose[slot] * (loose_day[slot] == day) + spell.loose
                loose_day[slot] = day
            first = spell.end
    return owners, finds[:count], tries
