"""The numbers and rules of the model in docs/model.md, as one record that the detector is given.

Times are in seconds of trading time. Scores are log likelihood ratios, in nats. To try another
value, pass `Parameters(name=value)`: nothing needs to be edited or compiled.
"""

import functools
from typing import NamedTuple

import numpy as np

from segmenter.core.orders.records import Records, record


class Parameters(NamedTuple):
    # Trading time.

    # A night counts as a pause of this many seconds. A slice waits as long for its order.
    longest_pause: float = 3600.0
    # A closure of this many seconds, a little over a long weekend, counts in full and ends flows.
    longest_closure: float = 5 * 86400.0
    # On a tape with no times of day, each trade moves the clock by this many seconds.
    untimed_wait: float = 10.0
    # A silence of up to this many of the symbol's mean waits is ordinary. It counts in full,
    # however long it is, and no auction ends it.
    usual_waits: float = 20
    # A silence is a break, such as lunch, from this many mean waits on, and between these limits.
    break_waits: float = 100
    shortest_break: float = 600
    longest_break: float = 4 * 3600
    # An auction follows a silence of at least this many seconds, in which its orders are called.
    shortest_call: float = 60
    # Times are taken to be rounded if more than this share of bursts tie with the burst before.
    ties: float = 0.05

    # Slices, sizes and members.

    # The fills of one aggressive order follow each other within this many seconds.
    one_arrival: float = 0.002
    # A size is round if it has this share of the symbol's slices.
    round_share: float = 0.015
    # A round size stands for a range of sizes of this width, in logs.
    round_width: float = 0.1
    # Blocks are this share of a symbol's trades, the largest.
    block_share: float = 0.08
    # A member is a market maker if it takes liquidity in at most this share of its slices.
    maker_taking_share: float = 0.03
    # A symbol with this many members has shown whether they are wallets or brokers.
    more_than_brokers: int = 100

    # Limits on the state.

    # Running means of waits and rates remember about this many trades or slices.
    memory: int = 1024
    # The shares of sizes remember about this many slices, which is enough to tell a size that 1 in
    # 2,000 have.
    size_memory: int = 4096
    # A member's running counts remember about this many of its slices.
    member_memory: int = 256
    # A slice is released to the flows at the latest when this many newer slices of its member have
    # come.
    look_back: int = 1024
    # A resting order goes on across at most this many other slices of its member. A schedule's
    # sizes are compared with as many slices on either side.
    reach: int = 24
    # An order is cut after about this many slices of its member.
    most_held: int = 65536
    # The most tracks that a member has at once. Beyond it, the one that is due next ends early.
    most_tracks: int = 256
    # An idle member is forgotten after this many of the symbol's trades for each slice that it
    # has had, up to the five that an order needs. This bounds the state where every wallet is new.
    forget_after: int = 4096
    # An idle member is remembered for at least this many seconds for each slice that it has had.
    # Without it, a busy symbol would forget a 30-second TWAP between two slices.
    min_memory_seconds: float = 35
    # However fast trades come, a member is forgotten after this many times `forget_after`.
    most_absence: float = 32

    # A schedule's likelihood.

    # Slices that come faster than one in this many seconds keep no beat.
    shortest_step: float = 2.0
    # The least scale of the waits' errors, in seconds.
    least_spread: float = 0.0001
    # The least scale of the errors in log size.
    least_size_spread: float = 0.05
    # A schedule is a clock if the scale of its waits' errors is at most this share of its step.
    clock_spread: float = 0.05
    # The least share of missed beats, of waits off the beat and of stray sizes. Without it, one
    # surprise would end a track that has had none.
    surprise: float = 0.03
    # The weight of a pause of any length among the waits that keep no beat.
    pause_share: float = 0.007
    # The chance that a schedule's next slice is on the other side.
    change_of_side: float = 0.1
    # In a crowd, a clock takes no slice that misses its beat by this many spreads.
    beat_gate: float = 6
    # The score that it costs to fit a step or a size.
    fitting_cost: float = 1.5
    # The further score that it costs to let a step or a size drift.
    drift_cost: float = 2.5
    # A drifting step or size moves by this share of each error.
    drift_gain: float = 0.3
    # A step or size that changes by more than this at once, in logs, has jumped and not drifted.
    jump: float = 0.5
    # Sizes that differ by at most this, in logs, are alike.
    alike: float = 0.4
    # The least weight with which another slice of the member counts as clutter, however unlike its
    # size is.
    least_clutter: float = 0.2
    # The number of other slices that are expected in a track's span even where none is seen, so
    # that the clutter is never zero.
    clutter_prior: float = 0.25
    # Medians are estimated from at most this many evenly spaced slices, which keeps a refit cheap.
    median_sample_size: int = 15

    # The search for schedules.

    # The slices in a seed.
    seed_length: int = 5
    # A seed is fitted only if a rough likelihood ratio for one of its links is above this.
    seed_ratio: float = 2.0
    # A beat of any sizes is the costliest seed, and a passive slice seldom has one of its own. So
    # it is always tried for that only while its side has at most this many slices waiting.
    passive_window: int = 64
    # Of the other passive slices, and of a market maker's, only one in this many is tried as the
    # end of a seed. That still finds the long runs that meet another member's clock, which would
    # otherwise be listed as flows.
    seed_stride: int = 5
    # The score at which a seed becomes a tentative track. Below it a track is given up.
    seed_score: float = 2.0
    # The score at which a track is confirmed, and takes its slices from the other models.
    confirmed_score: float = 9.0
    # The score that a track needs to keep a slice that is due to go to the search for flows.
    lasting_score: float = 15
    # The most tentative tracks that a member has at once.
    most_tentative: int = 6
    # A path may pause for this many of its mean waits. Its track is kept for ten waits more, as
    # the slices after such a pause need that long to outweigh it.
    patience: float = 64
    # A tentative track ends after this many of its mean waits with no slice.
    tentative_patience: float = 6
    # A refit searches and fits at most this many times, and again only while its path grows by
    # this factor.
    refit_rounds: int = 3
    regrowth: float = 1.3
    # A wait of up to this many mean waits is no pause. The search tries every link that is no
    # longer, and that spans at most `near_slices` other candidates.
    near_waits: float = 4
    near_slices: int = 128
    # The search passes over a slice whose likelihood ratio would be less than this on the beat.
    least_ratio: float = 0.5
    # The search gives up a path that is this much less likely than the best.
    beam: float = 1e-6
    # A track with fewer slices than this is also tried at a half and a third of its step.
    young_track: int = 64

    # Which schedule holds a slice.

    # A holder's claim counts against another track if it is this many times as high.
    far_better: float = 10
    # A path with more than this share of strays on the other side is no order.
    most_strays: float = 0.1
    # A track is alone if its member has at most this many other slices for each of its own.
    most_extras: float = 3
    # Two tracks are joined if that loses less than this share of the weaker one's score.
    most_joining_loss: float = 0.5

    # Ending a schedule.

    # A wait or a size is as expected if it is within this many spreads.
    tolerance: float = 3
    # A path is passive if more than this share of its slices is.
    mostly: float = 0.7
    # Where the tape names no aggressor, a path only meets another's order if these shares of its
    # slices seem passive, and have the counterparty of the slice before.
    mirror_passive: float = 0.6
    mirror_same: float = 0.2
    # A `patterned` order scores at most this much more than the evidence of its sides. A trader who
    # works both sides shows a chance pattern about once in e to this power slices. It was set on
    # decoys.
    pattern_rarity: float = 7

    # Resting orders.

    # Two slices are linked from these log odds on. Set on the tuning half of B3.
    least_link: float = -0.35

    # Flows.

    # Without an order, a member's slices come at this share of its mean rate.
    background: float = 0.6
    # Without an order, slices also come in clusters. After a wait w, they come at the further rate
    # of this number over w.
    clustering: float = 0.25
    # The weight of a slice on the other side. It is small, as other clients trade against an order.
    against: float = 0.05
    # The evidence that a stretch must gain before it counts.
    entry_cost: float = 3.0
    # A tape is taken to start after a quiet spell of this many bursts.
    quiet_start: int = 30
    # A stretch that gains less evidence than this for each slice is given up.
    least_gain: float = 0.03
    # A long stretch ends when, among its member's last `look_back` slices, its side has fewer than
    # this many for each on the other side.
    least_lean: float = 1.5
    # The share of a rate's evidence that counts in the score, since crowds raise a rate too.
    rate_weight: float = 0.3
    # A flow's evidence times this is its score. Set so that decoys have e times fewer flows at
    # each further unit of score.
    flow_scale: float = 0.7

    # Listing.

    # A weaker resting order or flow is no candidate. Its q would be 0.5 or more.
    least_score: float = 3.0
    # An order of this many bursts is large, and must move its member's position by half its volume.
    large_bursts: float = 400
    # An order is also large if the square of its volume, counted in blocks, is this many times its
    # span in ticks.
    large_blocks: float = 2.0
    # Chance's tries at a flow for each slice. This and the next two were set on decoys, so that q
    # is above the share of rows that a decoy gets.
    flow_tries: float = 0.16
    # Chance's tries at a resting order for each chain of links.
    resting_tries: float = 1 / 7
    # Chance's tries at a `solo` order for each member with five slices or more.
    solo_tries: float = 10

    # Rules that no number switches off. They are switches so that their worth can be measured.

    # Where the tape names no aggressor, the price's last move says which side seems passive.
    uses_tick_rule: bool = True
    # A round size that others have traded much of late counts as commoner.
    counts_waves: bool = True
    # Clutter is counted apart for passive slices and for others.
    parts_clutter_by_role: bool = True
    # Sizes that the member trades in any case are less evidence.
    counts_habit: bool = True
    # A step is guessed from the short waits too, and its spread from the large errors.
    guesses_from_tails: bool = True
    # A clock that has another slice at the same offset in most steps takes those too.
    fills_in_beats: bool = True
    # A track holds the rest of an arrival, and what a slice left resting.
    holds_remainders: bool = True
    # A path is cut where its sizes jump for good.
    cuts_at_jumps: bool = True
    # Tracks that may be one order wait for each other, and are joined.
    joins_siblings: bool = True
    # Slices of a pattern's sizes on the other side count against it.
    counts_opposite_sizes: bool = True
    # A passive path needs a beat, or one size that is not round.
    doubts_quotes: bool = True


DEFAULTS = Parameters()
_TYPES = {int: "i8", float: "f8", bool: "?"}
_LAYOUT = record(**{name: _TYPES[kind] for name, kind in Parameters.__annotations__.items()})


@functools.lru_cache(maxsize=8)
def as_records(parameters: Parameters) -> Records:
    """An array of one record, which a kernel hands to its helpers as a single pointer."""
    return np.array([tuple(parameters)], _LAYOUT)
