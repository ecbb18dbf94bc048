"""The chance that an order is right: that it shares over half of its volume with one true order.

Each kind has a logistic regression on a few of the features below. They are all the order's own,
so its confidence is the same in a run and in a watch, and final once the order is settled.
"""

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.orders.confidence_weights import WEIGHTS
from segmenter.core.orders.definitions import KINDS
from segmenter.core.orders.records import Records

# Evidence beyond this score hardly makes a resting order likelier to be whole.
_AMPLE_SCORE = 12
# B3 has few members with less of a symbol's trades, so the fit says nothing of smaller shares.
_LEAST_MEMBER_SHARE = 0.05
# Sizes count as equal if their logarithms have a smaller standard deviation.
_EQUAL_SIZES = 0.02


def features_of(orders: Records) -> dict[str, Floats]:
    def field(name: str) -> Floats:
        return orders[name].astype(np.float64)

    slices, score, volume = field("slices"), field("score"), field("volume")
    # Traders choose sizes such as 5,000 and 15,000, and a part of such an order is seldom round.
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
    """Each order's confidence, to three decimals. It is NaN for a flow, which is not claimed to be
    one order.
    """
    confidence, features = np.full(len(orders), np.nan), features_of(orders)
    for kind, weights in WEIGHTS.items():
        is_of_kind = orders["kind"] == KINDS.index(kind)
        terms = [weight * features[name][is_of_kind] for name, weight in weights.items()]
        confidence[is_of_kind] = 1 / (1 + np.exp(-np.clip(sum(terms), -20, 20)))
    # No evidence makes an order certain, or rules it out.
    return confidence.clip(0.001, 0.999).round(3)
