"""The numbers of the model in docs/model.md, as one record that is passed to the detector.

Times are in seconds of trading time. Scores are log likelihood ratios, in nats. To try another
value, pass `Parameters(name=value)`: nothing needs to be edited or compiled.
"""

import functools
from typing import NamedTuple

import numpy as np

from segmenter.core.orders.records import Records, record


class Parameters(NamedTuple):
    # Slicing.

    # The fills of one aggressive order follow each other within this many seconds.
    one_arrival: float = 0.002
    # A night counts as a pause of this many seconds. A slice waits as long for its order.
    longest_pause: float = 3600.0
    # No order outlasts a closure of this many seconds, which is a little over a long weekend.
    longest_closure: float = 5 * 86400.0
    # On a tape with no times of day, each trade moves the clock by this many seconds.
    untimed_wait: float = 10.0
    # A silence of up to this many of the symbol's mean waits counts in full, however long it is.
    usual_waits: float = 20
    # Times are taken to be rounded if more than this share of bursts tie with the burst before.
    ties: float = 0.05
    # A size is round if it has this share of the symbol's slices.
    round_share: float = 0.015
    # A round size stands for a range of sizes of this width, in logs.
    round_width: float = 0.1
    # Blocks are this share of a symbol's trades, the largest.
    block_share: float = 0.08
    # A member is a market maker if it takes liquidity in at most this share of its slices.
    maker_taking_share: float = 0.03

    # Limits on the state.

    # Rates and shares of sizes follow about this many slices, enough to tell 1 in 500.
    memory: int = 1024
    # A slice waits for its order until this many newer slices of its member have come.
    look_back: int = 1024
    # A resting order goes on across at most this many other slices of its member.
    reach: int = 24
    # An order is cut after about this many slices of its member.
    most_held: int = 65536
    # The most tracks that a member has at once. Beyond it, the one that is due next ends early.
    most_tracks: int = 48
    # An idle member is forgotten after this many of the symbol's trades for each slice that it
    # has had, up to the five that an order needs. This bounds the state where every wallet is new.
    forget_after: int = 4096
    # An idle member is remembered for at least this many seconds for each slice that it has had.
    # Without it, a busy symbol would forget a 30-second TWAP between two slices.
    min_memory_seconds: float = 35
    # However fast trades come, a member is forgotten after this many times `forget_after`.
    most_absence: float = 32
    # A symbol with this many members has shown whether they are wallets or brokers.
    more_than_brokers: int = 100

    # Schedules.

    shortest_step: float = 2.0
    surprise: float = 0.03
    change_of_side: float = 0.1
    fitting_cost: float = 1.5
    seed_score: float = 2.0
    confirmed_score: float = 9.0
    patience: float = 64
    clock_spread: float = 0.05
    least_spread: float = 0.0001
    least_size_spread: float = 0.05
    sample: int = 15
    off_beat: float = 6
    alike: float = 0.4
    most_choices: int = 256
    most_tentative: int = 6
    tentative_patience: float = 6
    promising: float = 2.0
    near_waits: float = 4
    near_slices: int = 128
    most_strays: float = 0.1
    far_better: float = 10
    most_extras: float = 3
    tolerance: float = 3
    new_size: float = 0.5
    mostly: float = 0.7
    drift: float = 1.5

    # Resting orders.

    # Two slices are linked from these log odds on. Set on the tuning half of B3.
    least_link: float = -0.35

    # Flows.

    # Without an order, a member's slices come at this share of its mean rate.
    background: float = 0.6
    # Without an order, slices also come in clusters: at the rate of this over the last wait.
    clustering: float = 0.25
    # The weight of a slice on the other side. It is small, as other clients trade against an order.
    against: float = 0.05
    # The evidence that a stretch must gain before it counts.
    entry_cost: float = 3.0
    # A tape is taken to start after a quiet spell of this many bursts.
    quiet_start: int = 30
    # A stretch that gains less evidence than this for each slice is given up.
    least_gain: float = 0.03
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
    # An order is large too if its volume in blocks, squared, is this many times its span in ticks.
    large_blocks: float = 2.0
    # Chance's tries at a flow for each slice. This and the next two were set on decoys, so that q
    # is above the share of rows that a decoy gets.
    flow_tries: float = 0.16
    # Chance's tries at a resting order for each chain of links.
    resting_tries: float = 1 / 7
    # Chance's tries at a `solo` order for each member with five slices or more.
    solo_tries: float = 10


DEFAULTS = Parameters()
_LAYOUT = record(
    **{name: "i8" if kind is int else "f8" for name, kind in Parameters.__annotations__.items()}
)


@functools.lru_cache(maxsize=8)
def as_records(parameters: Parameters) -> Records:
    """An array of one record, which a kernel hands to its helpers as a single pointer."""
    return np.array([tuple(parameters)], _LAYOUT)
