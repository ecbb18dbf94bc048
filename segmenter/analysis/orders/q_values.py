"""Computing each candidate order's q, its false discovery rate, from market-wide counts.

Each kind of order is judged separately. A score is a log likelihood ratio, so chance reaches a
score s in about exp(-s) of its opportunities, which are called tries. An order's q depends on the
market as it stood at the end of the day on which the order was settled, so no later day changes it.
"""

import datetime
import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.base.columns import conform
from segmenter.core.arrays import Floats, Ints
from segmenter.core.orders.definitions import KINDS

# q is at least this number times exp(-score). On a tape with many certain orders, the false
# discovery rate would otherwise admit weak candidates, nearly all of which are chance.
WEAK = 10
# The weights, in the denominator of q, of the order itself and of each other settled order that
# scores at least as much. The first is under 1, since a tape with no orders has a new chance of a
# false one each day; it was set on decoy tapes. The second is over 1, to allow for open orders,
# which cannot be counted; it was set on simulated markets.
_OWN_WEIGHT, _OTHERS_WEIGHT = 0.25, 1.45
# The number of bins (levels) in which scores are counted: one for each tenth, from 0 to 40.
LEVELS = 401


class Chance(NamedTuple):
    """The market-wide cumulative counts from which q is computed, at the end of each day."""

    dates: Ints
    # The number of opportunities for a false order so far, by day and kind.
    tries: Ints
    # The number of settled orders so far with a score in a given bin or higher, by day, kind and
    # bin.
    orders: Ints


def levels_of(scores: Floats) -> Ints:
    return np.minimum(np.maximum(10 * scores, 0), LEVELS - 1).astype(np.int64)


def chance_share(score: Any, others: Any, tries: Any) -> Any:
    """An order's q, given its `score`, the `others` that score as much, and chance's `tries`."""
    orders = _OWN_WEIGHT + _OTHERS_WEIGHT * others
    return np.minimum(np.maximum(tries / orders, WEAK) * math.e ** (-score), 1.0)


def count_scores(counted: pl.DataFrame, tries: pl.DataFrame) -> pl.DataFrame:
    """Build rows of the table `chance`: counts of orders and tries by date, kind and score bin.

    Each candidate in `counted` counts on its date `counted_on`.
    """
    orders = pl.DataFrame(
        {
            "date": counted["counted_on"],
            "kind": _kinds_of(counted),
            "level": levels_of(counted["score"].to_numpy()),
        }
    )
    parts = [orders.with_columns(orders=1, tries=0), tries.with_columns(level=0, orders=0)]
    counts = pl.concat(conform(part, "chance") for part in parts)
    return counts.group_by("date", "kind", "level").sum().sort("date", "kind", "level")


def add_up(counts: pl.DataFrame) -> Chance:
    """The running totals of the table `chance`, which must have all the market's symbols."""
    dates, days = np.unique(counts["date"].to_physical().to_numpy(), return_inverse=True)
    kinds, levels = counts["kind"].to_numpy(), counts["level"].to_numpy()
    tries = np.zeros((len(dates), len(KINDS)), np.int64)
    orders = np.zeros((*tries.shape, LEVELS), np.int64)
    np.add.at(tries, (days, kinds), counts["tries"].to_numpy())
    np.add.at(orders, (days, kinds, levels), counts["orders"].to_numpy())
    from_level_up = orders[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
    return Chance(dates, tries.cumsum(axis=0), from_level_up.cumsum(axis=0))


def rate_candidates(
    candidates: pl.DataFrame, chance: Chance, tape_end: datetime.datetime | None = None
) -> pl.DataFrame:
    """Add each candidate's `q`, and update `open`.

    A candidate is no longer open if, by `tape_end`, its symbol has been silent for long enough to
    settle it.
    """
    days = chance.dates.searchsorted(candidates["rated_on"].to_physical().to_numpy())
    kinds, scores = _kinds_of(candidates), candidates["score"].to_numpy()
    is_counted = (candidates["counted_on"] <= candidates["rated_on"]).fill_null(False).to_numpy()
    others = chance.orders[days, kinds, levels_of(scores)] - is_counted
    is_silent = (pl.col("settles_at") <= pl.lit(tape_end, pl.Datetime("ns"))).fill_null(False)
    return candidates.with_columns(
        q=chance_share(scores, others, chance.tries[days, kinds]), open=pl.col("open") & ~is_silent
    )


def rate_decoy(candidates: pl.DataFrame, real: Chance) -> pl.DataFrame:
    """Add q to the candidates from a decoy tape, using the counts of the real tape.

    With its own counts the decoy would list nothing, which would flatter the detector.
    """
    return rate_candidates(candidates.with_columns(counted_on=pl.lit(None, pl.Date)), real)


def _kinds_of(candidates: pl.DataFrame) -> Ints:
    return candidates["kind"].cast(pl.Enum(KINDS)).to_physical().cast(pl.Int64).to_numpy()
