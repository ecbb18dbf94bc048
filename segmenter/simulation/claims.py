"""Checking the paper's claims against the simulation results."""

from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.core.arrays import Floats


class PaperClaim(NamedTuple):
    claim: str
    measured: str
    holds: bool


def check_claims(points: pl.DataFrame) -> list[PaperClaim]:
    claims = _claims(points.filter(lengths="lognormal"))
    others = _claims(points.filter(lengths="exponential"))
    differing = [b for a, b in zip(claims, others, strict=True) if a.holds != b.holds]
    measured = f"{len(claims) - len(differing)} of {len(claims)} verdicts are the same"
    measured += "".join(f"; not so '{other.claim}': {other.measured}" for other in differing)
    return [
        *claims,
        PaperClaim(
            "exponential patch lengths lead to the same conclusions", measured, not differing
        ),
    ]


def _claims(points: pl.DataFrame) -> list[PaperClaim]:
    def curve(experiment: str, method: str, column: str = "j_global") -> Floats:
        return points.filter(experiment=experiment, method=method).sort("value")[column].to_numpy()

    def lead(experiment: str, method: str, over: str) -> Floats:
        return curve(experiment, method) - curve(experiment, over)

    def rise(values: Floats) -> float:
        return float(values[-3:].mean() - values[:3].mean())

    level = np.abs(lead("delta", "global", "local")[curve("delta", "local", "value") <= 0.1]).mean()
    ahead = lead("delta", "global", "local")[-1]
    clear = lead("eta", "global", "local") > 2 * np.hypot(
        curve("eta", "global", "j_global_error"), curve("eta", "local", "j_global_error")
    )
    reach = max(curve("eta", "local", "value")[np.logical_and.accumulate(clear)], default=0)
    pull = lead("inactivity", "composite", "global")
    drift, fall = (rise(curve("inactivity", "local", column)) for column in ("j_local", "j_global"))
    return [
        PaperClaim(
            "local and global are about level at small δ",
            f"J_global differs by {level:.3f} on average for δ ≤ 0.1 (level: 0.05 or less)",
            bool(level <= 0.05),
        ),
        PaperClaim(
            "global is far ahead at large δ",
            f"it leads in J_global by {ahead:.3f} at δ = 0.5 (far: 0.15 or more)",
            bool(ahead >= 0.15),
        ),
        PaperClaim(
            "global leads up to η ≈ 0.4",
            f"it leads by over two standard errors up to η = {reach:.2f} (0.35 to 0.45 counts)",
            bool(0.35 <= reach <= 0.45),
        ),
        PaperClaim(
            "composite pulls ahead as inactivity grows",
            f"its lead over global in J_global goes from {pull[0]:.3f} to {pull[-1]:.3f} "
            "(must grow by 0.1)",
            bool(pull[-1] - pull[0] >= 0.1),
        ),
        PaperClaim(
            "local's J_local stays flat as inactivity grows",
            f"it moves by {drift:+.3f} from the first three points to the last (flat: within 0.05)",
            abs(drift) <= 0.05,
        ),
        PaperClaim(
            "local's J_global falls as inactivity grows",
            f"it moves by {fall:+.3f} from the first three points to the last (must fall by 0.05)",
            fall < -0.05,
        ),
    ]
