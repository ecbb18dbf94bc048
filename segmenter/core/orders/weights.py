"""The fitted weights of `resting` and `flow`. `make weights` derives weights.json."""

import functools
import json
from pathlib import Path
from typing import NamedTuple

FILE = Path(__file__).with_name("weights.json")


class Link(NamedTuple):
    """What is known of two visits at one price, or the weight of each such fact."""

    # Always 1.
    held: float
    # The logarithm of the wait between them: in trades, and in seconds.
    waited: float
    idled: float
    # The rest are 1 or 0. Meanwhile the market traded beyond the price; someone else was
    # filled there.
    passed: float
    shared: float
    same_size: float
    # The first took liquidity; its burst went on to someone else.
    arrived: float
    overrun: float
    # Someone else was ahead of the second.
    queued: float
    # The member seemed to have two orders in the book: in the first; in the second.
    doubled_before: float
    doubled: float


class RestingWeights(NamedTuple):
    link: Link
    # A run breaks at a link whose log odds are no higher. Its first and last need more, and one
    # that it needs to be long enough less.
    least_firmness: float
    least_while_short: float
    least_at_ends: float
    # What a run scores besides its one-sidedness: for its links' mean log odds, and for each nat
    # of its fills.
    firm: float
    filled: float
    # A weaker run is left to the search for flows.
    least_score: float


class FlowWeights(NamedTuple):
    # The chance of a visit, w bursts after the last: usual * the member's mean rate + cluster / w.
    usual: float
    cluster: float
    # Real flow is far from the model, so each kind of evidence counts for less than its
    # likelihood: a visit's wait, its being on the order's side, and one on the other.
    timing: float
    along: float
    against: float
    # What a stretch pays to start, in nats.
    entry: float
    # A young stretch may pause for so many times its span, up to so many of the market's trades.
    pause_spans: float
    pause_trades: float
    # What its evidence adds to its one-sidedness. A busy spell has a high rate too.
    rate: float
    # Stretches of blocks are far fewer, so fewer of them are one-sided by chance.
    blocks_head_start: float


class Weights(NamedTuple):
    resting: RestingWeights
    flow: FlowWeights


@functools.cache
def fitted_weights() -> Weights:
    stored = json.loads(FILE.read_text("utf-8"), parse_int=float)
    resting = RestingWeights(Link(**stored["link"]), **stored["resting"])
    return Weights(resting, FlowWeights(**stored["flow"]))
