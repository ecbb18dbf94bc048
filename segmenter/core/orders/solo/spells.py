"""Spells: runs of an account's fills with no long pause, and what can be said of one."""

from typing import NamedTuple

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.clockwork.beats import SHORTEST_STEP
from segmenter.core.orders.records import (
    BOT,
    BUY,
    FEWEST_BURSTS,
    FEWEST_FILLS,
    GAVE,
    SELL,
    TOOK,
    Fills,
)

# A pause ends a spell if it is longer than so many seconds, and so many of its mean waits.
_PAUSE, _PAUSE_WAITS = 1800.0, 6
# At most this share of a one-sided spell's bursts, and of its volume, is on the other side.
_STRAY = 0.1
# A spell is steady if this share of its waits is so near their mean.
STEADY, _NEAR = 0.8, 0.25
# A run of passive fills at one price that holds this share of a spell is the whole of it.
_NEARLY_ALL = 0.9
# A program that works an order from the book seldom waits so many seconds for a fill.
_LULL = 150.0


class Spell(NamedTuple):
    first: int
    end: int
    side: int
    # Bursts: on its side, on the other, and in no order.
    own: int
    stray: int
    loose: int
    is_one_sided: bool


@helper
def spell_from(fills: Fills, owners: Codes, first: int) -> Spell:
    buys = sells = loose = bots = 0
    net = volume = 0.0
    at = first
    while at < len(fills):
        fill, before = fills[at], fills[max(at - 1, first)]
        wait, span = fill.clock - before.clock, before.clock - fills[first].clock
        if wait > _PAUSE and wait * (buys + sells - 1) >= _PAUSE_WAITS * span:
            break
        is_new = (at == first) | (fill.burst != before.burst) | (fill.side != before.side)
        buys += is_new & (fill.side == BUY)
        sells += is_new & (fill.side == SELL)
        loose += is_new & (owners[at] < 0)
        bots += owners[at] == BOT
        net, volume = net + fill.side * fill.volume, volume + fill.volume
        at += 1
    side, own, stray = (BUY, buys, sells) if buys > sells else (SELL, sells, buys)
    is_one_sided = stray <= _STRAY * (own + stray) and side * net >= (1 - 2 * _STRAY) * volume
    return Spell(first, at, side, own, stray, loose, is_one_sided and not bots)


@helper
def mean_wait(fills: Fills, spell: Spell) -> float:
    return float((fills[spell.end - 1].clock - fills[spell.first].clock) / max(spell.own - 1, 1))


@helper
def steady_waits(fills: Fills, spell: Spell) -> int:
    """How many of the waits between its bursts are near their mean; 0 unless most are."""
    steady, before, step = 0, spell.first, mean_wait(fills, spell)
    for at in range(spell.first, spell.end):
        if fills[at].side == spell.side and fills[at].burst != fills[before].burst:
            steady += abs(fills[at].clock - fills[before].clock - step) <= _NEAR * step
            before = at
    return steady if steady >= STEADY * (spell.own - 1) and step >= SHORTEST_STEP else 0


@helper
def holds_one_price(fills: Fills, spell: Spell) -> bool:
    """After its first burst, in which it may have taken what was on offer."""
    for at in range(spell.first, spell.end):
        fill = fills[at]
        is_later = fill.burst != fills[spell.first].burst
        if is_later and (fill.role == TOOK or fill.price != fills[spell.end - 1].price):
            return False
    return True


@helper
def is_several_in_the_book(fills: Fills, spell: Spell) -> bool:
    """Whether it is mostly passive, has a lull, and holds one price in only a part of it."""
    passive = held = bursts = longest = 0
    has_lull = False
    for at in range(spell.first, spell.end):
        fill, before = fills[at], fills[max(at - 1, spell.first)]
        has_lull |= fill.clock - before.clock > _LULL
        if fill.side == spell.side:
            if fill.role != GAVE or fill.price != before.price:
                held = bursts = 0
            passive += fill.role == GAVE
            held, bursts = held + 1, bursts + (not held or fill.burst != before.burst)
            if held >= FEWEST_FILLS and bursts >= FEWEST_BURSTS:
                longest = max(longest, held)
    count = spell.end - spell.first
    return has_lull and 2 * passive > count and 0 < longest < _NEARLY_ALL * count
