"""What only the whole tape can say of a candidate: its q, and whether it is still open."""

import datetime
from collections.abc import Iterable

import polars as pl

# An order has ended once it has been silent for so many of its mean waits.
_PATIENCE = 4


def count_scores(candidates: pl.DataFrame, decoys: pl.DataFrame) -> pl.DataFrame:
    """How many candidates of the tape (`real`) and of its decoy have each score."""
    return _summed(
        rows.select("score", real=pl.lit(int(real), pl.Int64), decoy=pl.lit(1 - real, pl.Int64))
        for rows, real in ((candidates, True), (decoys, False))
    )


def _summed(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(counts).group_by("score").sum()


def q_values(counts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Each score's q, from the counts of all batches.

    The decoy is given one find more than it has (Barber and Candès 2015), so a tape with fewer
    than ten candidates has none at q ≤ 0.1. No q is worse than that of a lower score.
    """
    share = (pl.col("decoy").cum_sum() + 1) / pl.col("real").cum_sum()
    return (
        _summed(counts)
        .sort("score", descending=True)
        .select("score", "real", q=share.cum_min(reverse=True).clip(upper_bound=1))
        .filter(pl.col("real") > 0)
        .drop("real")
    )


def rate_candidates(
    candidates: pl.DataFrame, q: pl.DataFrame, tape_end: datetime.datetime | None
) -> pl.DataFrame:
    """The candidates with `q` and `open`. A symbol may fall silent long before the tape ends."""

    def patience(unit: str) -> pl.Expr:
        span = pl.col(f"last_{unit}").to_physical() - pl.col(f"first_{unit}").to_physical()
        return span / (pl.col("bursts") - 1) * _PATIENCE

    silence = (pl.lit(tape_end, pl.Datetime("ns")) - pl.col("symbol_end")).to_physical()
    return candidates.join(q, "score", "left", maintain_order="left").with_columns(
        open=(pl.col("ticks_after") <= patience("tick"))
        & (silence <= patience("time")).fill_null(True)
    )
