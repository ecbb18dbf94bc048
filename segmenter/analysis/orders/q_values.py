"""What only the whole tape can say of a candidate: its q, and whether it is still open.

Each kind is judged by itself. A score is a log likelihood ratio, so chance reaches s in about
exp(-s) of its tries.
"""

import datetime
import math
from collections.abc import Iterable
from typing import Any

import polars as pl

# No q is below this times exp(-score). Where a tape has many sure orders, weak candidates could
# otherwise fill up the share that q allows, though nearly all of them are chance.
WEAK = 10


def count_scores(candidates: pl.DataFrame, tries: pl.DataFrame) -> pl.DataFrame:
    """How many `candidates` each kind has at each score, and its `tries` under a null score."""
    none = pl.lit(0, pl.Int64)
    return _summed(
        [
            candidates.select("kind", "score", candidates=none + 1, tries=none),
            tries.select("kind", score=pl.lit(None, pl.Float64), candidates=none, tries="tries"),
        ]
    )


def _summed(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(counts).group_by("kind", "score").sum()


def chance_share(score: Any, candidates: Any, tries: Any) -> Any:
    """Among so many candidates with this score or more. It takes arrays and expressions alike."""
    return (tries / candidates).clip(WEAK, None) * math.e ** (-score)


def q_values(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The q of each kind and score, from the counts of all batches (Wang and Ramdas 2022).

    No q is worse than that of a lower score.
    """
    share = chance_share(pl.col("score"), pl.col("candidates").cum_sum(), pl.col("tries").sum())
    return (
        _summed(counts)
        .sort("kind", "score", descending=[False, True], nulls_last=True)
        .with_columns(q=share.cum_min(reverse=True).over("kind").clip(upper_bound=1))
        .filter(pl.col("candidates") > 0)
        .select("kind", "score", "q")
    )


def rate_candidates(
    candidates: pl.DataFrame, q: pl.DataFrame, tape_end: datetime.datetime | None
) -> pl.DataFrame:
    """The candidates with their `q`. A symbol may fall silent long before the tape ends."""
    is_silent = (pl.col("settles_at") <= pl.lit(tape_end, pl.Datetime("ns"))).fill_null(False)
    return candidates.join(q, ["kind", "score"], "left", maintain_order="left").with_columns(
        open=pl.col("open") & ~is_silent
    )
