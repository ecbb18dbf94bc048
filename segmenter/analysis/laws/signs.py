"""The memory of signs: how the aggressor's autocorrelation C decays with the lag τ, as τ^−γ.

Pairs of arrivals are told apart by whether one member sent both. So C is the sum of a part within
members, which the splitting of orders gives, and a part between them (Tóth and others 2015).
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.laws.resampling import Bootstrap, Estimate, estimate_of
from segmenter.core.arrays import Floats

# The power law holds only for long lags, and the longest are noise.
LAGS = np.unique(np.geomspace(5, 300, 14).round().astype(int))
_FEWEST_ARRIVALS, _FEWEST_LAGS = 2000, 5


class Memory(NamedTuple):
    whole: Estimate
    within: Estimate
    between: Estimate
    share_within: Estimate
    # For a figure: `lag`, `part` and `correlation`.
    curves: pl.DataFrame | None = None

    @classmethod
    def lacking(cls, reason: str, count: int = 0) -> "Memory":
        nothing = Estimate(count=count, note=reason)
        return cls(nothing, nothing, nothing, nothing)


def arrivals_in(trades: pl.DataFrame) -> pl.DataFrame:
    """From merged rows. The fills that one aggressor makes at one instant are one arrival."""
    member = pl.when(pl.col("aggressor") > 0).then("buyer").otherwise("seller").to_physical()
    signed = trades.filter(pl.col("aggressor") != 0).select(
        pl.col("symbol").to_physical(), "day", "time", sign="aggressor", member=member
    )
    is_new = pl.struct(pl.all()).rle_id().diff().fill_null(1) > 0
    return signed.filter(is_new | (pl.col("time") == 0)).drop("time")


def memory_of_signs(arrivals: pl.DataFrame) -> Memory:
    count = arrivals.height
    if count < _FEWEST_ARRIVALS:
        return Memory.lacking(f"Too few arrivals: it needs {_FEWEST_ARRIVALS:,}.", count)
    symbol, member = (
        arrivals[name].cast(pl.Int64).fill_null(-1).to_numpy() for name in ("symbol", "member")
    )
    sign = arrivals["sign"].to_numpy() - arrivals["sign"].to_numpy().mean()
    bootstrap = Bootstrap(
        arrivals.select(pl.struct("symbol", "day").rle_id()).to_series().to_numpy()
    )
    whole, within = [], []
    for lag in LAGS:
        is_pair = symbol[lag:] == symbol[:-lag]
        products = sign[lag:] * sign[:-lag] * is_pair
        is_same = (member[lag:] == member[:-lag]) & (member[lag:] >= 0)
        scale = np.maximum(bootstrap.sums(is_pair * 1.0), 1) * max(float(sign.var()), 1e-300)
        whole.append(bootstrap.sums(products) / scale)
        within.append(bootstrap.sums(products * is_same) / scale)
    parts = {"all": np.array(whole).T, "within members": np.array(within).T}
    parts["between members"] = parts["all"] - parts["within members"]
    decays = [_decay(part, count) for part in parts.values()]
    share = decays[0]
    if decays[0].estimate is not None:
        lags = slice(_clear_lags(parts["all"]))
        shares = parts["within members"][:, lags].sum(axis=1) / parts["all"][:, lags].sum(axis=1)
        share = estimate_of(shares, count, "Of the autocorrelation, summed over those lags.")
    curves = pl.concat(
        pl.DataFrame({"lag": LAGS, "part": name, "correlation": part[0]})
        for name, part in parts.items()
    )
    return Memory(decays[0], decays[1], decays[2], share, curves)


def _clear_lags(correlations: Floats) -> int:
    """So many of the first lags have a correlation that stands out from the noise."""
    return int(np.cumprod(correlations[0] > 3 * correlations[1:].std(axis=0)).sum())


def _decay(correlations: Floats, count: int) -> Estimate:
    used = _clear_lags(correlations)
    if used < _FEWEST_LAGS:
        reason = f"The correlation is not clearly above zero at the lag {LAGS[used]}."
        return Estimate(count=count, note=reason)
    logs = np.log(np.maximum(correlations[:, :used], 1e-6))
    slopes = np.polyfit(np.log(LAGS[:used]), logs.T, 1)[0]
    return estimate_of(-slopes, count, f"Over the lags {LAGS[0]} to {LAGS[used - 1]}.")
