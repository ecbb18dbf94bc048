"""How much listed rows overlap true orders, for the tests and the benchmarks."""

import numpy as np
import polars as pl

from segmenter.analysis.scoring.yardstick import overlaps


def best_overlaps(rows: pl.DataFrame, others: pl.DataFrame, fills: pl.DataFrame) -> pl.Series:
    """For each row, its best overlap with one of the others."""
    pairs, best = overlaps(rows, others, fills), np.zeros(rows.height)
    np.maximum.at(best, pairs["row"].to_numpy(), pairs["overlap"].to_numpy())
    return pl.Series(best)
