"""What only the whole market can say of a candidate: its q, and whether it is still open.

Each kind is judged by itself. A score is a log likelihood ratio, so chance reaches s in about
exp(-s) of its tries. An order's q rests on the market as it stood at the end of the day on
which the order was settled, so no later day changes it.
"""

import datetime
import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.base.columns import conform
from segmenter.core.arrays import Floats, Ints
from segmenter.core.orders.definitions import KINDS

# No q is below this times exp(-score). Where a tape has many sure orders, weak candidates could
# otherwise fill up the share that q allows, though nearly all of them are chance.
WEAK = 10
# In the formula of q, the weight of the order itself, and that of each settled order that scores as
# much. The first is under 1, since a tape with no orders has a new chance at a false one on each
# day; it was set on decoys. The second is over 1, since open orders cannot be counted; it was set
# on simulated markets.
_OWN_WEIGHT, _OTHERS_WEIGHT = 0.25, 1.45
# Scores are counted by their level, which is their number of tenths, up to a score of 40.
LEVELS = 401


class Chance(NamedTuple):
    """The market's counts up to the end of each of its days."""

    dates: Ints
    # How many tries chance has had at a false order, by day and kind.
    tries: Ints
    # By day, kind and level: the settled orders of that level or a higher one.
    orders: Ints


def levels_of(scores: Floats) -> Ints:
    return np.minimum(np.maximum(10 * scores, 0), LEVELS - 1).astype(np.int64)


def chance_share(score: Any, others: Any, tries: Any) -> Any:
    """The q of an order, where this many `others` score as much or more."""
    orders = _OWN_WEIGHT + _OTHERS_WEIGHT * others
    return np.minimum(np.maximum(tries / orders, WEAK) * math.e ** (-score), 1.0)


def count_scores(counted: pl.DataFrame, tries: pl.DataFrame) -> pl.DataFrame:
    """Rows of the table `chance`, from candidates with a `counted_on` and from each day's tries."""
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
    """Add each candidate's `q`. One whose symbol has been silent for long enough by `tape_end` is
    also marked as no longer open.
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
    """Rate a decoy's candidates by the real tape's counts. By its own counts it would list nothing,
    which would flatter the detector.
    """
    return rate_candidates(candidates.with_columns(counted_on=pl.lit(None, pl.Date)), real)


def _kinds_of(candidates: pl.DataFrame) -> Ints:
    return candidates["kind"].cast(pl.Enum(KINDS)).to_physical().cast(pl.Int64).to_numpy()
