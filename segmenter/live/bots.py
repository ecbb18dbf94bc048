"""Which beats are those of bots.

Until it changes sides, one bot cannot be told from a TWAP. But many bots run one program. So a
member is not named if it trades in lockstep with others, or if most on its beat have turned.
"""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from segmenter.core.orders.records import CLOCKWORK
from segmenter.live.look_back import Look, LookBack

# Steps within about this share are one beat.
_ALIKE = 0.01
# A beat has changed sides if it goes on within so many steps.
_TURN = 3.5
# So many other members make a herd. In lockstep, their slices are within so many seconds.
_HERD, _LOCKSTEP = 5, 1.0


class _Chain(NamedTuple):
    # In seconds.
    end: float
    start: float
    step: float
    side: int
    size: float
    has_turned: bool = False

    @property
    def beat(self) -> int:
        return round(math.log(self.step) / _ALIKE)

    def keeps_the_beat_of(self, other: "_Chain") -> bool:
        return abs(self.beat - other.beat) <= 1


class Beats:
    """For each beat in any symbol: the members who have kept it, and those who have turned."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self.kept, self.turned = (
            Counter[int](dict(saved.get(own, []))) for own in ("kept", "turned")
        )

    def saved(self) -> dict[str, Any]:
        return {"kept": list(self.kept.items()), "turned": list(self.turned.items())}

    def is_of_bots(self, beat: int) -> bool:
        kept, turned = (
            sum(own[beat + near] for near in (-1, 0, 1)) for own in (self.kept, self.turned)
        )
        return turned >= max(_HERD, kept / 2)


class Bots:
    """Of one symbol."""

    def __init__(self, back: LookBack, beats: Beats) -> None:
        self._back, self._beats = back, beats
        self._last: dict[str, _Chain] = {}

    def forget(self) -> None:
        self._last = {name: own for name, own in self._last.items() if name in self._back.codes}

    def note(self, look: Look, members: list[str]) -> None:
        """Its chains, with those that are still too short for an order."""
        chains = defaultdict(list)
        for number in np.flatnonzero(
            (look.finds["kind"] == CLOCKWORK) & (look.totals["fills"] > 0)
        ):
            total, find = look.totals[number], look.finds[number]
            end, start = (
                self._back["time"][look.fills["row"][[total["last"], total["first"]]]] / 1e9
            )
            chain = _Chain(
                end, start, find["step"], find["side"], total["volume"] / total["bursts"]
            )
            chains[members[total["account"]]].append(chain)
        for member, own in chains.items():
            *earlier, now = sorted(own)
            before = self._last.get(member)
            goes_on = before is not None and now.keeps_the_beat_of(before)
            had_turned = before is not None and goes_on and before.has_turned
            has_turned = had_turned or any(
                other.side != now.side
                and now.keeps_the_beat_of(other)
                and 0 < now.start - other.end < _TURN * now.step
                for other in earlier
            )
            self._beats.kept[now.beat] += not goes_on
            self._beats.turned[now.beat] += has_turned and not had_turned
            self._last[member] = now._replace(has_turned=has_turned)

    def include(self, member: str) -> bool:
        own = self._last[member]
        return own.has_turned or self._beats.is_of_bots(own.beat) or self._is_in_a_herd(own)

    def _is_in_a_herd(self, own: _Chain) -> bool:
        """Wallets in lockstep that all trade one size may share one parent, so they are named."""
        sizes = [
            other.size
            for other in self._last.values()
            if other.side == own.side
            and abs(other.end - own.end) < _TURN * own.step
            and abs(math.remainder(other.end - own.end, own.step)) < _LOCKSTEP
            and other.keeps_the_beat_of(own)
        ]
        return len(sizes) > _HERD and max(sizes) > 1.5 * min(sizes)
