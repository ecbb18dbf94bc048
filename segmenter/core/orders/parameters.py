"""The detector's tunable numbers and switches. docs/model.md describes the model and its terms.

Times are in seconds of trading time. Scores are log likelihood ratios, in nats. To try another
value, pass `Parameters(name=value)`: nothing needs to be edited or compiled.
"""

import functools
from typing import NamedTuple

import numpy as np

from segmenter.core.orders.records import Records, record


class Parameters(NamedTuple):
    # Trading time.

    # A night counts as a pause of this many seconds. This is also how long a slice waits for a
    # schedule or resting order to take it, before it passes to the flow search.
    longest_pause: float = 3600.0
    # A market closure longer than this many seconds, a little over a long weekend, counts in full
    # as trading time and ends all flows.
    longest_closure: float = 5 * 86400.0
    # On a tape with no times of day, each trade moves the clock by this many seconds.
    untimed_wait: float = 10.0
    # A silence of up to this many of the symbol's mean waits is ordinary: it counts in full as
    # trading time, and the trades that end it are not taken for an auction.
    usual_waits: float = 20
    # A silence is a break, such as lunch, if it lasts at least `break_waits` of the symbol's mean
    # waits, and between `shortest_break` and `longest_break` seconds.
    break_waits: float = 100
    shortest_break: float = 600
    longest_break: float = 4 * 3600
    # Trades count as an auction only after a silence (the call phase) of over this many seconds.
    shortest_call: float = 60
    # Timestamps are taken to be rounded if more than this share of bursts have the same timestamp
    # as the trade before.
    ties: float = 0.05

    # Slices, sizes and members.

    # The fills of one aggressive order follow each other within this many seconds.
    one_arrival: float = 0.002
    # A size counts as round if more than this share of the symbol's slices have exactly that size.
    round_share: float = 0.015
    # To turn a round size's frequency into a density, it is spread over this width in log size.
    round_width: float = 0.1
    # The largest trades of a symbol, up to this share of all its trades, are called blocks.
    block_share: float = 0.08
    # A two-sided member is a market maker if at most this share of its slices are not passive.
    maker_taking_share: float = 0.03
    # Once a symbol has this many members, it is possible to tell whether they are individual
    # wallets or brokers.
    more_than_brokers: int = 100

    # Limits on the state.

    # Running means of waits and rates remember about this many trades or slices.
    memory: int = 1024
    # The frequencies of sizes are estimated from about this many recent slices, which is enough to
    # recognise a size that 1 slice in 2,000 has.
    size_memory: int = 4096
    # A member's running counts remember about this many of its slices.
    member_memory: int = 256
    # A slice passes to the flow search at the latest when its member has this many newer slices.
    look_back: int = 1024
    # Two consecutive slices of a resting order are at most this many of the member's slices apart.
    # A schedule's sizes are also compared with this many slices before and after it.
    reach: int = 24
    # An order that spans more than about this many of its member's slices is split in two.
    most_held: int = 65536
    # The most tracks that a member may have at once. Beyond this limit, the track with the earliest
    # deadline ends early.
    most_tracks: int = 256
    # An idle member is forgotten after this many of the symbol's trades for each slice that it
    # has had, up to the five that an order needs. This bounds the state where every wallet is new.
    forget_after: int = 4096
    # An idle member is remembered for at least this many seconds for each slice that it has had.
    # Without it, a busy symbol would forget a 30-second TWAP between two slices.
    min_memory_seconds: float = 35
    # An idle member is always forgotten after this many times the absence that `forget_after`
    # allows, even if `min_memory_seconds` has not passed.
    most_absence: float = 32

    # A schedule's likelihood.

    # The shortest step of a schedule, in seconds. Faster slices are not treated as periodic.
    shortest_step: float = 2.0
    # The lower limit on a schedule's spread (the scale of its timing errors), in seconds.
    least_spread: float = 0.0001
    # The lower limit on the scale of a schedule's errors in log size.
    least_size_spread: float = 0.05
    # A schedule is a clock if the scale of its waits' errors is at most this share of its step.
    clock_spread: float = 0.05
    # The lower limit on a schedule's fitted shares of missed beats, off-beat waits and outlying
    # sizes. Without it, the first such event would end a track that has had none.
    surprise: float = 0.03
    # The mixture weight of arbitrarily long pauses in the density of non-periodic waits.
    pause_share: float = 0.007
    # The chance that a schedule's next slice is on the other side.
    change_of_side: float = 0.1
    # If its member has other trading, a clock (a sharply periodic schedule) rejects a slice that
    # misses the beat by more than this many times the scale of its timing errors.
    beat_gate: float = 6
    # The penalty on a track's score for fitting its step, and again for fitting its size.
    fitting_cost: float = 1.5
    # The further penalty on a track's score for letting its step or its size drift.
    drift_cost: float = 2.5
    # A drifting step or size is corrected by this share of each prediction error.
    drift_gain: float = 0.3
    # A change in log step or log size of more than this between slices is a jump, not drift.
    jump: float = 0.5
    # Two sizes count as alike if their logarithms differ by at most this.
    alike: float = 0.4
    # The least weight with which another slice of the member counts as clutter (background that
    # could be mistaken for the schedule), however different its size is.
    least_clutter: float = 0.2
    # A pseudo-count added to the member's other slices within a track's span, so that the estimated
    # background rate (the clutter) is never zero.
    clutter_prior: float = 0.25
    # Medians are estimated from at most this many evenly spaced slices, which keeps a refit cheap.
    median_sample_size: int = 15

    # The search for schedules.

    # The number of slices in a seed, the short sequence from which a track starts.
    seed_length: int = 5
    # A seed is fitted only if its rough likelihood ratio per slice is above this.
    seed_ratio: float = 2.0
    # Seeding by timing alone is the slowest search, and passive slices are seldom periodic. So it
    # is tried on every passive slice only while the member has at most this many slices on that
    # side that could still seed an order. With more, it is tried on one in `seed_stride`.
    passive_window: int = 64
    # Seeds are tried at only one in this many of a market maker's slices, and likewise for timing
    # seeds at passive slices beyond `passive_window`. That still finds the long runs of fills
    # against another member's periodic order, which would otherwise be listed as flows.
    seed_stride: int = 5
    # The score at which a seed becomes a tentative track. A track below this score is dropped.
    seed_score: float = 2.0
    # The score at which a track is confirmed, and takes its slices from the other models.
    confirmed_score: float = 9.0
    # A stalled track that scores less than this is dropped when one of its slices is due to pass to
    # the flow search.
    lasting_score: float = 15
    # The most tentative tracks that a member has at once.
    most_tentative: int = 6
    # The longest pause within a schedule, in multiples of its mean wait. The track is kept for ten
    # waits more, as the slices after such a pause need that long to make up for its penalty.
    patience: float = 64
    # A tentative track ends after this many of its mean waits with no slice.
    tentative_patience: float = 6
    # A refit alternates between path search and fitting at most `refit_rounds` times, and goes on
    # only while each round lengthens the path by more than the factor `regrowth`.
    refit_rounds: int = 3
    regrowth: float = 1.3
    # A wait of up to `near_waits` mean waits does not count as a pause. The path search tries every
    # pair of slices that are this close and at most `near_slices` candidates apart.
    near_waits: float = 4
    near_slices: int = 128
    # The path search skips a slice whose likelihood ratio would be below this even if it came
    # exactly on the beat.
    least_ratio: float = 0.5
    # The path search prunes a path whose likelihood is below this fraction of the best path's.
    beam: float = 1e-6
    # A track with fewer slices than this is also tried at a half and a third of its step.
    young_track: int = 64

    # Which schedule holds a slice.

    # In a refit, a slice held by another track is penalised only if that track gives it more than
    # this many times the likelihood.
    far_better: float = 10
    # A path is two-sided, and not an order, if over this share of its slices are on the wrong side.
    most_strays: float = 0.1
    # A track counts as alone (its member's only activity) only if the member has at most this many
    # other non-passive slices on that side for each slice of the track.
    most_extras: float = 3
    # Two tracks are merged if their total score falls by less than this share of the weaker score.
    most_joining_loss: float = 0.5

    # Ending a schedule.

    # A wait or a size matches its schedule if its error is within this many fitted error scales.
    tolerance: float = 3
    # A path counts as passive, or as on the beat, if more than this share of its slices are.
    mostly: float = 0.7
    # Where the tape names no aggressor, a path is taken for the other side of another member's
    # order if over `mirror_passive` of its slices seem passive by the tick rule, and over
    # `mirror_same` have the same counterparty as the slice before.
    mirror_passive: float = 0.6
    mirror_same: float = 0.2
    # A `patterned` order's score is capped at its evidence of one-sidedness plus this. A trader who
    # works both sides shows a chance pattern about once in exp(pattern_rarity) slices. The value
    # was calibrated on decoy tapes.
    pattern_rarity: float = 7

    # Resting orders.

    # Two slices are linked as fills of one resting order if the log odds exceed this. The value was
    # set on the tuning half of the B3 exchange's data.
    least_link: float = -0.35

    # Flows.

    # Under the null of no order, a member's slices have a base rate of this share of its mean rate.
    background: float = 0.6
    # Under the null of no order, slices also cluster: after a wait of w bursts, their rate is
    # higher by this number divided by w.
    clustering: float = 0.25
    # The weight of an opposite-side slice as evidence against a flow. It is small, as a broker's
    # other clients may trade the other way during an order.
    against: float = 0.05
    # The log likelihood that a stretch must gain before it becomes a candidate flow.
    entry_cost: float = 3.0
    # A member's first slice is treated as if this many more bursts had passed without one, so that
    # an order at the very start of a tape can still stand out.
    quiet_start: int = 30
    # A stretch restarts if it gains less log likelihood than this per slice, on average.
    least_gain: float = 0.03
    # A long stretch ends when, among its member's last `look_back` slices, the ratio of slices on
    # its side to slices on the other side falls below this.
    least_lean: float = 1.5
    # The weight of the trading rate's evidence in a flow's score. It is low, since a crowd of
    # unrelated clients raises the rate too.
    rate_weight: float = 0.3
    # The factor that turns a flow's evidence into its score. It was set so that the number of flows
    # on decoy tapes falls by a factor of e with each unit of score.
    flow_scale: float = 0.7

    # Listing.

    # The least score at which a resting order or flow is listed. Below it, q would be 0.5 or more.
    least_score: float = 3.0
    # A resting order or flow with this many bursts counts as large, and is listed only if its
    # member's net position moves by half the order's volume.
    large_bursts: float = 400
    # An order also counts as large if the square of its volume, in multiples of the block size, is
    # this many times its span in ticks.
    large_blocks: float = 2.0
    # The opportunities for a false `flow`, per slice, from which q is computed. This factor,
    # `resting_tries` and `solo_tries` were set on decoy tapes, so that q is above the share of
    # false orders measured there.
    flow_tries: float = 0.16
    # The opportunities for a false `resting` order, per chain of linked slices.
    resting_tries: float = 1 / 7
    # The opportunities for a false `solo` order, per member with five slices or more.
    solo_tries: float = 10

    # Switches for rules that no number can turn off, so that each rule's effect can be measured.

    # Where the tape names no aggressor, infer the passive side from the last price move.
    uses_tick_rule: bool = True
    # Treat a round size as commoner while other members have recently traded it often.
    counts_waves: bool = True
    # Estimate the background rate (clutter) separately for passive and non-passive slices.
    parts_clutter_by_role: bool = True
    # Discount the evidence from sizes that the member also uses in its other trading.
    counts_habit: bool = True
    # Guess a step from the short waits as well as the median, and its spread from the large errors.
    guesses_from_tails: bool = True
    # If most steps of a clock contain another slice at the same offset, add those slices to it.
    fills_in_beats: bool = True
    # Give a track the other fills of its slices: the rest of the same burst, and the later passive
    # fills of an unfilled remainder.
    holds_remainders: bool = True
    # Split a path into separate orders where its slice size changes abruptly and lastingly.
    cuts_at_jumps: bool = True
    # Let tracks that may be parts of one order wait for each other to end, and then merge them.
    joins_siblings: bool = True
    # Count passive slices of a pattern's sizes on the opposite side as evidence against it.
    counts_opposite_sizes: bool = True
    # List a passive path only if it is periodic or repeats one size that is not round, since it may
    # otherwise be a market maker's quotes.
    doubts_quotes: bool = True


DEFAULTS = Parameters()
_TYPES = {int: "i8", float: "f8", bool: "?"}
_LAYOUT = record(**{name: _TYPES[kind] for name, kind in Parameters.__annotations__.items()})


@functools.lru_cache(maxsize=8)
def as_records(parameters: Parameters) -> Records:
    """The parameters as a one-record array, which compiled code can pass as a single pointer."""
    return np.array([tuple(parameters)], _LAYOUT)
