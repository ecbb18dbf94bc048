"""An account's chains: the slices that keep one beat, on either side."""

from typing import NamedTuple

from segmenter.core.arrays import Ints
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.clockwork.beats import LATEST, Beat, Slices, follow
from segmenter.core.orders.records import one_sidedness

# In nats. Among ten million slices, chance gives about one chain with so much.
LEAST_EVIDENCE = 20.0
# A seed may have caught only one in so many beats.
_MOST_DIVISIONS = 4


class Chain(NamedTuple):
    length: int
    # Of its timing, in nats.
    evidence: float
    step: float


@helper
def _chain_through(slices: Slices, start: int, beat: Beat, chain: Ints) -> Chain:
    """Write the whole chain to `chain`, in order of time."""
    before, evidence = follow(slices, start, -1, beat, chain)
    for i in range(before // 2):
        chain[i], chain[before - 1 - i] = chain[before - 1 - i], chain[i]
    chain[before] = start
    after, more = follow(slices, start, 1, beat, chain[before + 1 :])
    # The first step and its error were chosen to fit, so they are no evidence.
    fitted = (evidence + more) / max(before + after, 1)
    return Chain(before + 1 + after, evidence + more - 2 * fitted, beat.step)


@helper
def _stands_out(found: Chain) -> bool:
    """If it were all on one side."""
    return found.evidence + one_sidedness(found.length, 0) >= LEAST_EVIDENCE


@helper
def _is_better(slices: Slices, other: Chain, chain: Ints, best: Chain) -> bool:
    """A looser beat says less for each slice, yet is the better if it holds many more."""
    due = (slices[chain[other.length - 1]].clock - slices[chain[0]].clock) / other.step + 1
    is_fuller = other.length >= max(1.4 * best.length, 0.75 * due)
    return other.evidence > best.evidence + 1 or (is_fuller and _stands_out(other))


@helper
def best_chain(slices: Slices, start: int, seed: Beat, chain: Ints, spare: Ints) -> Chain:
    """The chain that a seed is part of, written to `chain`. Its length is 0 if it may be chance."""
    best = Chain(0, 0.0, 0.0)
    # The seed as it is; then each of its divisions, at any size and at the size of its slice.
    for trial in range(1 + 2 * _MOST_DIVISIONS):
        step, is_loose = seed.step / max((trial + 1) // 2, 1), trial % 2 == 0
        beat = (
            Beat(step, step * LATEST / 3, slices[start].volume)
            if is_loose
            else Beat(step, seed.error, 0.0)
        )
        other = _chain_through(slices, start, beat if trial else seed, spare)
        if not trial and not _stands_out(other):
            break
        if not trial or _is_better(slices, other, spare, best):
            best = other
            for i in range(other.length):
                chain[i] = spare[i]
    return best
