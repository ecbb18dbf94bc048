"""What only the whole tape can say of a candidate: its q, and whether it is still open.

Each kind is judged by itself. What chance gives of `resting` and `flow` is counted on the decoy.
The scores of `clockwork` and `solo` are log likelihood ratios, so chance reaches s in at most
exp(-s) of its tries.
"""

import datetime
from collections.abc import Iterable

import polars as pl

# An order has ended once it has been silent for so many of its mean waits.
PATIENCE = 4
# A symbol that has not traded for less than this has not fallen silent.
_LEAST_SILENCE = 1800 * 10**9
# No q is below this times exp(-score). Where a tape has many sure orders, weak candidates could
# otherwise fill up the share that q allows, though nearly all of them are chance.
WEAK = 10


def count_scores(candidates: pl.DataFrame, decoys: pl.DataFrame) -> pl.DataFrame:
    """How many candidates (`real`) and how much of `chance` each kind has at each score."""
    none = pl.lit(0, pl.Int64)
    return _summed(
        [
            candidates.select("kind", "score", real=none + 1, chance=none),
            decoys.select("kind", "score", real=none, chance="count"),
        ]
    )


def _summed(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(counts).group_by("kind", "score").sum()


def q_values(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The q of each kind and score, from the counts of all batches.

    The decoy is given one find more than it has (Barber and Candès 2015), so with fewer than ten
    candidates none has q ≤ 0.1 by it. No q is worse than that of a lower score.
    """
    score, chance = pl.col("score"), pl.col("chance")
    tries = chance.filter(score.is_null())
    expected = pl.when(tries.len() > 0).then(tries.sum() * (-score).exp())
    share = expected.otherwise(chance.cum_sum() + 1) / pl.col("real").cum_sum()
    share = pl.max_horizontal(share, WEAK * (-score).exp())
    return (
        _summed(counts)
        .sort("kind", "score", descending=[False, True], nulls_last=True)
        .with_columns(q=share.cum_min(reverse=True).over("kind").clip(upper_bound=1))
        .filter(pl.col("real") > 0)
        .select("kind", "score", "q")
    )


def rate_candidates(
    candidates: pl.DataFrame, q: pl.DataFrame, tape_end: datetime.datetime | None
) -> pl.DataFrame:
    """The candidates with `q` and `open`. A symbol may fall silent long before the tape ends."""
    span = (pl.col("last_time") - pl.col("first_time")).to_physical()
    patience = (span / (pl.col("bursts") - 1) * PATIENCE).clip(_LEAST_SILENCE)
    silence = (pl.lit(tape_end, pl.Datetime("ns")) - pl.col("symbol_end")).to_physical()
    return candidates.join(q, ["kind", "score"], "left", maintain_order="left").with_columns(
        open=~pl.col("has_expired") & (silence <= patience).fill_null(True)
    )
