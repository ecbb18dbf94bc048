"""Confidence: the probability that a detected order shares over half its volume with a true one.

Each kind of order has a logistic regression on a few of the features below. The features depend
only on the order itself, so its confidence is the same in a batch run and in a live watch, and is
final once the order is settled.
"""

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.orders.confidence_weights import WEIGHTS
from segmenter.core.orders.definitions import KINDS
from segmenter.core.orders.records import Records

# Above this score, further evidence hardly raises the chance that a resting order is correct.
_AMPLE_SCORE = 12
# A member's share of a symbol's trades is clipped to at least this. The B3 exchange's data, to
# which the weights are fitted, has too few smaller members to fit them.
_LEAST_MEMBER_SHARE = 0.05
# An order's slices count as equal in size if the standard deviation of their logs is below this.
_EQUAL_SIZES = 0.02


def features_of(orders: Records) -> dict[str, Floats]:
    def field(name: str) -> Floats:
        return orders[name].astype(np.float64)

    slices, score, volume = field("slices"), field("score"), field("volume")
    # The volume in halves of its leading power of ten, which is whole for round volumes such as
    # 5,000 and 15,000. Traders choose such totals, and a fragment of an order seldom has one.
    halves = 2 * volume / 10 ** np.floor(np.log10(volume))
    return {
        "constant": np.ones(len(orders)),
        "log_score": np.log(np.maximum(score, 1)),
        "score_shortfall": np.maximum(_AMPLE_SCORE - score, 0),
        "log_slices": np.log(slices),
        "log_fills_a_slice": np.log(field("n") / slices),
        "root_participation": np.sqrt(np.minimum(volume / field("market_volume"), 1)),
        "root_member_share": np.sqrt(np.clip(field("member_share"), _LEAST_MEMBER_SHARE, 1)),
        "side_share": field("side_share"),
        "passive_share": field("passive_share"),
        "named_role_share": field("named_role_share"),
        "largest_share": field("largest_share"),
        "has_equal_sizes": 1.0 * (field("size_spread") < _EQUAL_SIZES),
        "has_round_volume": 1.0 * (np.abs(halves.round() - halves) < 1e-8),
        "beats_kept": field("beats") / np.maximum(field("beats_due"), 1),
        "share_on_the_beat": field("beats") / slices,
        "longest_wait_share": field("longest_wait_share"),
        "weakest_link": np.clip(field("weakest_link"), -1, 4),
        "ends_overrun": field("ends_overrun"),
        "log_sequels": np.log1p(field("sequels")),
    }


def confidence_of(orders: Records) -> Floats:
    """Each order's confidence, to three decimals.

    The confidence is NaN for the kind `flow`, which is not claimed to be a single order.
    """
    confidence, features = np.full(len(orders), np.nan), features_of(orders)
    for kind, weights in WEIGHTS.items():
        is_of_kind = orders["kind"] == KINDS.index(kind)
        terms = [weight * features[name][is_of_kind] for name, weight in weights.items()]
        confidence[is_of_kind] = 1 / (1 + np.exp(-np.clip(sum(terms), -20, 20)))
    # Keep clear of 0 and 1, since no amount of evidence gives certainty.
    return confidence.clip(0.001, 0.999).round(3)
