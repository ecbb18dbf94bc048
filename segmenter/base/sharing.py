"""Dividing a stage's work into tasks of about equal size."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def work_per_task(total: float, threads: int, least: int, most: int) -> float:
    """How much work to give each task. There are several tasks a thread, so that no thread is left
    working alone for long at the end.
    """
    return min(max(total / (4 * threads), least), most)


def even_runs(weights: Sequence[float], target: float) -> list[slice]:
    """Split items into consecutive runs with a total weight of about `target` each.

    An item that is heavier than `target` gets a run of its own.
    """
    left = sum(weights)
    count = max(math.ceil(left / target), 1)
    runs, start, load, share = list[slice](), 0, 0.0, left / count
    for at, weight in enumerate(weights):
        if at > start and (load + weight / 2 > share or weight > target):
            runs.append(slice(start, at))
            # Recompute the weight per run from what remains, so that the last run is not a small
            # leftover.
            left -= load
            share = left / max(count - len(runs), round(left / target), 1)
            start, load = at, 0.0
        load += weight
    return [*runs, slice(start, len(weights))]


def share_of(weights: NDArray[np.int64], shares: int) -> NDArray[np.int64]:
    """Divide items into `shares` consecutive runs of about equal weight, and number each item's
    run.
    """
    middles = weights.cumsum() - weights // 2 - 1
    numbers: NDArray[np.int64] = middles * shares // max(weights.sum(), 1)
    return numbers
