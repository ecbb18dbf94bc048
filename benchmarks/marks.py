"""What each row of the scoreboard means: its unit, which way is better, and its mark.

A row is named "subject: measure". The measure gives the unit and the direction.
"""

from typing import NamedTuple

# A change times its row's direction is a gain. NEITHER is for counts that only give the scale.
HIGHER, LOWER, NEITHER = 1, -1, 0
PER_CENT, ROWS = "%", "rows"

MEASURES = {
    "found": (PER_CENT, HIGHER),
    "whole": (PER_CENT, HIGHER),
    "matched": (PER_CENT, HIGHER),
    "recovered": (PER_CENT, HIGHER),
    "rows right": (PER_CENT, HIGHER),
    "marked rows right": (PER_CENT, HIGHER),
    "resting rows right": (PER_CENT, HIGHER),
    "precision of marked rows": (PER_CENT, HIGHER),
    "precision of resting rows": (PER_CENT, HIGHER),
    "rows at 0.8 that are right": (PER_CENT, HIGHER),
    "right rows that reach 0.8": (PER_CENT, HIGHER),
    "rows of the truth's kinds right": (PER_CENT, HIGHER),
    "mean gap": (PER_CENT, LOWER),
    "stated": (PER_CENT, NEITHER),
    "observed": (PER_CENT, NEITHER),
    "hollow among the 100 largest": (ROWS, LOWER),
    "candidates": (ROWS, NEITHER),
    "listed": (ROWS, NEITHER),
    "listed by chance": (ROWS, LOWER),
    "decoy ratio": (PER_CENT, LOWER),
    "rows that touch no true order": (PER_CENT, LOWER),
    "clockwork rows that are mirrors": (PER_CENT, LOWER),
    "other clockwork rows": (ROWS, HIGHER),
    "clocks cut by lunch, at the same step": (ROWS, LOWER),
    "clocks cut by lunch, as any new row": (ROWS, LOWER),
    "purity of clockwork and patterned rows": (PER_CENT, HIGHER),
    "mostly off hours among the 20 largest resting rows": (ROWS, LOWER),
    "mostly auction among the 20 largest resting rows": (ROWS, LOWER),
}

# The least figure that is good enough where higher is better, and the most where lower is.
MARKS = {
    "engines in ABIDES, wallets, steady: recovered": 97,
    "engines in ABIDES, wallets, drifting: recovered": 96,
    "engines in ABIDES, brokers, steady: recovered": 49,
    "engines in ABIDES, brokers, drifting: recovered": 35,
    "engines in ABIDES, wallets, steady: marked rows right": 94,
    "engines in ABIDES, wallets, drifting: marked rows right": 94,
    "engines in ABIDES, brokers, steady: marked rows right": 85,
    "engines in ABIDES, brokers, drifting: marked rows right": 85,
    "confidence, B3's resting rows: rows at 0.8 that are right": 82,
    "confidence, B3's resting rows: right rows that reach 0.8": 25,
    "confidence, B3's resting rows: mean gap": 8,
    "confidence, wallets: rows at 0.8 that are right": 90,
    "confidence, wallets: right rows that reach 0.8": 85,
    "confidence, wallets: mean gap": 8,
    "confidence, brokers: rows at 0.8 that are right": 82,
    "confidence, brokers: right rows that reach 0.8": 55,
    "confidence, brokers: mean gap": 8,
    "IDX: clockwork rows that are mirrors": 5,
    "IDX: other clockwork rows": 125,
    "IDX: clocks cut by lunch, at the same step": 0,
    "IDX: purity of clockwork and patterned rows": 93,
    "50 TWAPs at once in one member: recovered": 80,
    "a day of the busy symbol: recovered": 95,
}


class Row(NamedTuple):
    unit: str
    direction: int
    mark: float | None

    def is_met(self, figure):
        return self.mark is None or self.direction * (figure - self.mark) >= 0


def row_of(name):
    return Row(*MEASURES[name.rpartition(": ")[2]], MARKS.get(name))
