"""Ruling out patterns that look like a member's order but are not.

These are fills against another member's order, a market maker's quotes, and chance patterns of a
trader who works both sides.
"""

from segmenter.core.arrays import Codes
from segmenter.core.compiling.jit import helper
from segmenter.core.orders.definitions import PASSIVE, UNDISCLOSED
from segmenter.core.orders.evidence import one_sidedness
from segmenter.core.orders.records import Record, Records, Workspace
from segmenter.core.orders.schedule.likelihood.densities import is_clock, size_ratio
from segmenter.core.orders.schedule.track import Level

# A path may be a market maker's quotes if more than this share of its slices are passive.
_QUOTED_SHARE = 0.9


@helper
def _passive_share(slices: Records, path: Codes) -> float:
    passive = 0
    for place in path:
        passive += slices[place].role == PASSIVE
    return passive / len(path)


@helper
def is_mirror(parameters: Record, slices: Records, track: Record, path: Codes) -> bool:
    """Whether a path is merely the passive side of another member's order.

    A passive member does not choose when it trades, so it cannot keep a sharp beat. A passive
    pattern with mostly one counterparty is that counterparty's pattern.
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
    """Whether a passive path may be a market maker's quotes.

    Quotes have similar sizes, as an order's slices do, but seldom repeat one size that is not
    round.
    """
    has_own_size = track.equal > 0.5 and slices[track.anchor].size_share < parameters.round_share
    is_quoted = _passive_share(slices, path) > _QUOTED_SHARE
    return bool(parameters.doubts_quotes and is_quoted and not has_own_size)


@helper
def _alike_opposite(work: Workspace, track: Record, path: Codes) -> int:
    """Count the member's passive opposite-side slices, during the path, with the track's sizes."""
    count, level = 0, Level(1.0, track.log_size)
    for slice in work.slices[path[0] : path[-1]]:
        is_opposite = slice.side != work.slices[path[0]].side and slice.role == PASSIVE
        count += is_opposite and not slice.repeats and size_ratio(track, level, slice) > 1
    return count


@helper
def most_pattern_score(work: Workspace, track: Record, path: Codes) -> float:
    """The cap on a `patterned` order's score.

    A trader who works both sides often has a few similar slices on one side. So the cap is the
    evidence of one-sidedness plus `pattern_rarity`. A passive path gets no such allowance, as a
    market maker's quotes are filled in whole runs on one side.
    """
    parameters, slices, bursts = work.parameters, work.slices, 1
    for at in range(1, len(path)):
        bursts += slices[path[at]].burst != slices[path[at - 1]].burst
    alike = _alike_opposite(work, track, path) if parameters.counts_opposite_sizes else 0
    sides = one_sidedness(bursts, max(track.opposite, alike))
    is_passive = _passive_share(slices, path) > parameters.mostly
    return float(sides if is_passive else sides + parameters.pattern_rarity)
