"""One symbol's list of running orders, kept up from look to look. An order starts once."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from segmenter.core.orders.records import BUY, CLOCKWORK, FEWEST_FILLS, SELL, SOLO
from segmenter.live.bots import Beats, Bots
from segmenter.live.chance import DECOY, REAL, Chance, Track
from segmenter.live.look_back import Look, LookBack
from segmenter.live.order import Candidate, Order

# An order is withdrawn once so many looks in a row have not found it.
_MOST_MISSES = 3
STARTED, GREW, FINISHED, WITHDRAWN = "started", "grew", "finished", "withdrawn"
Change = tuple[str, Order]


class Running:
    def __init__(self, back: LookBack, chance: Chance, beats: Beats, max_q: float) -> None:
        self.back, self._chance, self._max_q = back, chance, max_q
        self._bots = Bots(back, beats)
        self.open: dict[str, Order] = {}
        # By member and side: those that a look may still find, whether or not they have ended.
        self._named: dict[tuple[str, int], list[Order]] = defaultdict(list)
        self._tracks: dict[Track, tuple[int, int]] = {}
        self._lone_spells: dict[str, int] = {}

    def named(self) -> list[Order]:
        return [order for own in self._named.values() for order in own]

    def remember(self, order: Order) -> None:
        own = self._named[order.member, order.side]
        own[:] = [*(other for other in own if other.id != order.id), order]
        self.open.pop(order.id, None)
        if order.is_open:
            self.open[order.id] = order

    def forget(self) -> None:
        """Whatever lies wholly before the look-back."""
        first, kept = self.back.first_tick, self.named()
        self._named.clear()
        for order in kept:
            if order.is_open or order.last_tick >= first:
                self._named[order.member, order.side].append(order)
        self._tracks = {key: own for key, own in self._tracks.items() if own[0] >= first}
        self._lone_spells = {
            key: n for key, n in self._lone_spells.items() if key in self.back.codes
        }
        self._bots.forget()

    def end(self, order: Order) -> Change:
        order.is_open = False
        del self.open[order.id]
        return WITHDRAWN if order.missed else FINISHED, order

    def expired(self, tick: int) -> list[Change]:
        return [self.end(order) for order in list(self.open.values()) if order.expires < tick]

    def take(self, look: Look, is_timed: bool) -> Iterator[Change]:
        members = [self.back.members[code] for code in look.members.tolist()]
        self._count_chance(look, members)
        found = {}
        if len(look.finds):
            self._bots.note(look, members)
            found = self._finds_by_owner(look, members)
        oldest = (look.fills["row"][look.bounds[:-1]] + self.back.first_tick).tolist()
        for member, since in zip(members, oldest, strict=True):
            for owner in ((member, BUY), (member, SELL)):
                if known := self._named.get(owner):
                    known[:] = [own for own in known if own.is_open or own.last_tick >= since]
                if owner in found or known:
                    yield from self._follow(look, owner, found.get(owner, []), since, is_timed)

    def _count_chance(self, look: Look, members: list[str]) -> None:
        base, decoy = self.back.first_tick, look.decoy
        self._chance.tries[CLOCKWORK] += int(np.count_nonzero(look.fills["row"] >= look.start))
        for at in np.flatnonzero(look.solo_tries).tolist():
            spells = int(look.solo_tries[at])
            self._chance.tries[SOLO] += max(spells - self._lone_spells.get(members[at], 0), 0)
            self._lone_spells[members[at]] = spells
        for at in np.flatnonzero(decoy.decoy_last_rows >= look.start).tolist():
            find, member = decoy.decoy_finds[at], members[decoy.decoy_accounts[at]]
            ticks = base + int(decoy.decoy_first_rows[at]), base + int(decoy.decoy_last_rows[at])
            track = member, int(find["side"]), int(find["kind"]), DECOY
            self._chance.note(self._tracks, track, *ticks, float(find["score"]))

    def _finds_by_owner(
        self, look: Look, members: list[str]
    ) -> dict[tuple[str, int], list[tuple[int, int, int, int]]]:
        """Each find's number, kind, first tick and last tick, the surest kind first."""
        numbers = np.flatnonzero(look.totals["rows_from"] >= 0)
        totals, finds, rows = look.totals.take(numbers), look.finds.take(numbers), look.fills["row"]
        ticks = (
            rows[totals[end]].astype(np.int64) + self.back.first_tick for end in ("first", "last")
        )
        columns = numbers, totals["account"], finds["side"], finds["kind"], finds["score"], *ticks
        found, fresh = defaultdict(list), look.start + self.back.first_tick
        for number, at, side, kind, score, first, last in zip(
            *(own.tolist() for own in columns), strict=True
        ):
            if last >= fresh:
                self._chance.note(self._tracks, (members[at], side, kind, REAL), first, last, score)
            found[members[at], side].append((number, kind, first, last))
        return found

    def _follow(
        self,
        look: Look,
        owner: tuple[str, int],
        finds: list[tuple[int, int, int, int]],
        since: int,
        is_timed: bool,
    ) -> Iterator[Change]:
        """Give each open order the find that is most like it. The others may be new orders."""
        known, free = self._named.get(owner, []), list(finds)
        if any(own.last_tick >= self.back.first_tick + look.end for own in known):
            # A restart makes old looks again, and those see less than has been told.
            return
        continued = []
        for order in (own for own in known if own.is_open):
            likeness = [_likeness(order, *find[1:], since) for find in free]
            if max(likeness, default=0) > 0:
                number, kind, _, last = free.pop(likeness.index(max(likeness)))
                order.missed = 0
                continued.append(order)
                if last > order.last_tick or kind != order.kind:
                    order.take(self.back, self._candidate(look, number), is_timed)
                    order.q = self._chance.q(order.kind, order.score)
                    yield GREW, order
            elif order.first_tick >= since:
                order.missed += 1
                if order.missed >= _MOST_MISSES:
                    yield self.end(order)
        for number, kind, first, last in free:
            score = float(look.finds["score"][number])
            is_fresh = last >= look.start + self.back.first_tick
            if not is_fresh or (kind == CLOCKWORK and self._bots.include(owner[0])):
                continue
            if (q := self._chance.q(kind, score)) <= self._max_q:
                # A broker may run two clocks at once.
                others = [
                    own
                    for own in known
                    if not (
                        kind == CLOCKWORK
                        and own in continued
                        and own.kind == kind
                        and first != own.first_tick
                    )
                ]
                told = [own.last_tick for own in others if _likeness(own, kind, first, last, since)]
                if candidate := self._untold(self._candidate(look, number), max(told, default=-1)):
                    order = Order.of(self.back, owner[0], candidate)
                    if not any(own.id == order.id for own in known):
                        order.take(self.back, candidate, is_timed)
                        order.q = q
                        self.remember(order)
                        known = self._named[owner]
                        yield STARTED, order

    def _candidate(self, look: Look, number: int) -> Candidate:
        at = look.totals["account"][number]
        own = slice(look.bounds[at], look.bounds[at + 1])
        fills = look.fills[own][look.owners[own] == number]
        first, last = (self.back.first_tick + int(fills["row"][end]) for end in (0, -1))
        return Candidate(look.finds[number], fills, look.fills[own], first, last)

    def _untold(self, found: Candidate, told: int) -> Candidate | None:
        """Its fills after those of an order that was named, if they are most of it."""
        fills = found.fills[found.fills["row"] > told - self.back.first_tick]
        if len(fills) < max(FEWEST_FILLS, len(found.fills) / 2):
            return None
        return found._replace(fills=fills, first_tick=self.back.first_tick + int(fills["row"][0]))


def _likeness(order: Order, kind: int, first: int, last: int, since: int) -> float:
    """Above 0 if a find is this order: they meet, and are of one kind or mostly alike."""
    start, end = max(order.first_tick, since), order.last_tick
    shared = min(last, end) - max(first, start) + 1
    if shared <= 0:
        return 0.0
    overlap = shared / (end - min(first, start) + 1)
    # The order may only just have shown its mark, which earlier fills can bear too.
    is_revised = overlap >= 0.5 or (kind < order.kind and shared >= 0.5 * (end - start))
    return overlap + (kind == order.kind) if kind == order.kind or is_revised else 0.0
