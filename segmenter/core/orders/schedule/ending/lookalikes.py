"""Patterns that are no order of their member's: a counterparty's, a quoter's, or a trader's who
works both sides.
"""

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import PASSIVE, UNDISCLOSED
from segmenter.core.orders.evidence import one_sidedness
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood.densities import is_clock, size_ratio
from segmenter.core.orders.schedule.track import Level

# A path is taken for quotes if more than this share of it is passive.
_QUOTED_SHARE = 0.9


@helper
def _passive_share(slices: Records, path: Codes) -> float:
    passive = 0
    for place in path:
        passive += slices[place].role == PASSIVE
    return passive / len(path)


@helper
def is_mirror(parameters: Record, slices: Records, track: Record, path: Codes) -> bool:
    """Whether a path only meets another member's order. A passive member cannot keep a clock, and a
    pattern with one counterparty is that counterparty's.
    """
    same = seeming = 0
    for at in range(1, len(path)):
        slice, before = slices[path[at]], slices[path[at - 1]]
        seeming += slice.seems_passive
        same += slice.counterparty == before.counterparty != UNDISCLOSED
    if seeming > parameters.mirror_passive * len(path):
        return bool(same > parameters.mirror_same * len(path))
    is_passive = _passive_share(slices, path) > parameters.mostly
    return bool(is_passive and (is_clock(parameters, track) or 2 * same > len(path)))


@helper
def may_be_quotes(parameters: Record, slices: Records, track: Record, path: Codes) -> bool:
    """Whether a passive path may be a market maker's quotes. Those have like sizes too, but seldom
    one size that is not round.
    """
    has_own_size = track.equal > 0.5 and slices[track.anchor].size_share < parameters.round_share
    is_quoted = _passive_share(slices, path) > _QUOTED_SHARE
    return bool(parameters.doubts_quotes and is_quoted and not has_own_size)


@helper
def _alike_opposite(work: Workspace, track: Record, path: Codes) -> int:
    """The member's passive slices on the other side, during the path, that have its sizes."""
    count, level = 0, Level(1.0, track.log_size)
    for slice in work.slices[path[0] : path[-1]]:
        is_opposite = slice.side != work.slices[path[0]].side and slice.role == PASSIVE
        count += is_opposite and not slice.repeats and size_ratio(track, level, slice) > 1
    return count


@helper
def most_pattern_score(work: Workspace, track: Record, path: Codes) -> float:
    """The cap on a `patterned` order's score.

    A trader who works both sides often has a few alike slices on one side. So a pattern is worth
    little more than the evidence of its sides. A passive one is worth no more at all, as a market
    maker's quotes are filled in whole runs on one side.
    """
    parameters, slices, bursts = work.parameters, work.slices, 1
    for at in range(1, len(path)):
        bursts += slices[path[at]].burst != slices[path[at - 1]].burst
    alike = _alike_opposite(work, track, path) if parameters.counts_opposite_sizes else 0
    sides = one_sidedness(bursts, max(track.opposite, alike))
    is_passive = _passive_share(slices, path) > parameters.mostly
    return float(sides if is_passive else sides + parameters.pattern_rarity)
