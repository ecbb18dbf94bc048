"""Computing the points of the paper's simulation figures."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from segmenter.api.series import Segmentation, jaccard, segment_events
from segmenter.core.patches.thresholds import METHODS
from segmenter.simulation.models import (
    Lengths,
    Seed,
    random_cuts,
    simulate_model_1,
    simulate_model_2,
)

_C_ACT = 50
# Each experiment's axis title, and the values of the parameter that it varies.
EXPERIMENTS = {
    "delta": ("δ (spread of the rates), with η = 0", [i / 20 for i in range(11)]),
    "eta": ("η (jumps against the sign), with δ = 0.5", [i / 20 for i in range(11)]),
    "inactivity": ("C_inact / C_act", [0.02, *(i / 10 for i in range(1, 11))]),
}


def simulate_run(experiment: str, value: float, lengths: Lengths, seed: Seed) -> Segmentation:
    if experiment == "inactivity":
        return simulate_model_2(value * _C_ACT, c_act=_C_ACT, lengths=lengths, seed=seed)
    delta, eta = (value, 0.0) if experiment == "delta" else (0.5, value)
    return simulate_model_1(delta, eta, c_act=_C_ACT, lengths=lengths, seed=seed)


def measure_point(
    experiment: str, value: float, lengths: Lengths, runs: int, seed: Sequence[int]
) -> list[dict[str, Any]]:
    """A row for each method: the mean J_local and J_global, and their standard errors."""
    random = np.random.default_rng(seed)
    truths = (simulate_run(experiment, value, lengths, random) for _ in range(runs))
    scores = np.array([list(_scores(truth, random)) for truth in truths])
    means, errors = scores.mean(axis=0), scores.std(axis=0, ddof=1) / np.sqrt(runs)
    point = {"lengths": lengths, "experiment": experiment, "value": value, "runs": runs}
    names = ("j_local", "j_global", "j_local_error", "j_global_error")
    return [
        {
            **point,
            "method": method,
            **dict(zip(names, [*mean.tolist(), *error.tolist()], strict=True)),
        }
        for method, mean, error in zip((*METHODS, "random"), means, errors, strict=True)
    ]


def _scores(truth: Segmentation, random: np.random.Generator) -> Iterator[tuple[float, float]]:
    cuts = {m: segment_events(truth.ticks, truth.sizes, truth.length, m).cuts for m in METHODS}
    for found in (*cuts.values(), random_cuts(len(cuts["local"]), truth.length, random)):
        yield (
            jaccard(truth.cuts, found, truth.length, truth.ticks),
            jaccard(truth.cuts, found, truth.length),
        )
