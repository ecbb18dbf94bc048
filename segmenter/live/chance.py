"""An alert's q, which counts what chance gets when it is looked at again and again.

A candidate and a find on the decoy are each followed from look to look, and counted once, at the
highest score that they reach. The scores of the marked kinds are likelihood ratios, whose bound
holds however often one looks.
"""

import math
from typing import Any

import numpy as np

from segmenter.analysis.orders.q_values import WEAK
from segmenter.core.orders.records import CLOCKWORK, KINDS, SOLO

REAL, DECOY = 0, 1
_STEP, _STEPS = 0.25, 200
# A spell that is still going on may yet turn, so it needs so many times the evidence.
_UNFINISHED = 20
# A member, a side, a kind, and REAL or DECOY.
Track = tuple[str, int, int, int]


class Chance:
    def __init__(self, saved: dict[str, Any] | None = None) -> None:
        # How many have reached each score or more.
        self._reached = np.zeros((2, len(KINDS), _STEPS), np.int64)
        self.tries = dict.fromkeys((CLOCKWORK, SOLO), 0)
        if saved:
            self._reached[:] = saved["reached"]
            self.tries = dict(zip(self.tries, saved["tries"], strict=True))

    def saved(self) -> dict[str, Any]:
        return {"reached": self._reached.tolist(), "tries": list(self.tries.values())}

    def note(
        self,
        tracks: dict[Track, tuple[int, int]],
        track: Track,
        first: int,
        last: int,
        score: float,
    ) -> None:
        """`tracks` are one symbol's, each with its last tick and the steps that it has reached."""
        last_before, steps_before = tracks.get(track, (-1, 0))
        steps_before *= first <= last_before
        steps = max(_step_of(score) + 1, steps_before)
        if steps > steps_before:
            self._reached[track[3], track[2], steps_before:steps] += 1
        tracks[track] = last, steps

    def q(self, kind: int, score: float) -> float:
        """As in a run, no q is worse than that of a lower score."""
        real, decoy = self._reached[:, kind, : _step_of(score) + 1]
        if kind in self.tries:
            share = max(self.tries[kind], 1) * math.exp(-score) / max(int(real[-1]), 1)
        else:
            share = float(((decoy + 1) / np.maximum(real, 1)).min())
        weak = WEAK * (_UNFINISHED if kind == SOLO else 1)
        return min(max(share, weak * math.exp(-score)), 1.0)


def _step_of(score: float) -> int:
    return min(max(int(score / _STEP), 0), _STEPS - 1)
