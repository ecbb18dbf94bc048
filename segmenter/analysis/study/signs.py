"""The long memory of order signs: how their autocorrelation C decays with the lag τ, as τ^−γ.

The series is the sign of each arrival, which is one aggressive order. Pairs of arrivals are classed
by whether one member sent both. So C is the sum of a part within members, which order splitting
produces, and a part between members (Tóth and others 2015).
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.study.resampling import Bootstrap, Estimate, estimate_of, interval_of
from segmenter.core.arrays import Floats, Ints

# The lags that are fitted, in arrivals. The power law does not hold at shorter ones, and longer
# ones are mostly noise.
LAGS = np.unique(np.geomspace(5, 300, 14).round().astype(int))
_FEWEST_ARRIVALS, _FEWEST_LAGS = 2000, 5
# The largest factor by which a confidence interval is widened to allow for long memory. It is
# small, since subtracting the mean removes much of the correlation between distant days.
_MOST_WIDENING = 1.5


class Memory(NamedTuple):
    whole: Estimate
    within: Estimate
    between: Estimate
    share_within: Estimate
    # The data for a chart: `lag`, `part`, the observed `correlation` and the `fitted` one.
    curves: pl.DataFrame | None = None

    @classmethod
    def lacking(cls, reason: str, count: int = 0) -> "Memory":
        nothing = Estimate(count=count, note=reason)
        return cls(nothing, nothing, nothing, nothing)


def arrivals_in(trades: pl.DataFrame) -> pl.DataFrame:
    """Reduce merged trades to arrivals (aggressive orders), each with its sign and member.

    The fills that one aggressor makes at one instant are one arrival.
    """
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
    parts, lost = _correlations(arrivals)
    days_a_symbol = arrivals.n_unique(["symbol", "day"]) / arrivals["symbol"].n_unique()
    decays = {name: _decay(part, lost[name], count, days_a_symbol) for name, part in parts.items()}
    whole, within, between = (decay for decay, _ in decays.values())
    share = whole
    if whole.estimate is not None:
        lags = slice(_clear_lags(parts["all"]))
        shares = parts["within members"][:, lags].sum(axis=1) / parts["all"][:, lags].sum(axis=1)
        share = estimate_of(shares, count, "Of the autocorrelation, summed over those lags.")
    curves = pl.concat(
        pl.DataFrame({"lag": LAGS, "part": name, "correlation": part[0], "fitted": decays[name][1]})
        for name, part in parts.items()
    )
    return Memory(whole, within, between, share, curves.fill_nan(None))


def _correlations(arrivals: pl.DataFrame) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The sign autocorrelation in all, within members and between members, and its centring bias.

    Both results map the name of a part to an array, with a row for the sample and for each
    resample, and a column for each lag. The bias is how far subtracting the mean may have lowered
    the correlation.
    """
    symbol = arrivals["symbol"].rle_id().to_numpy()
    member = arrivals["member"].cast(pl.Int64).fill_null(-1).to_numpy()
    lengths, sign = np.bincount(symbol), arrivals["sign"].to_numpy()
    # Subtract each symbol's own mean sign, since differences between symbols would look like
    # memory.
    sign = sign - (np.bincount(symbol, sign) / lengths)[symbol]
    days = arrivals.select(pl.struct("symbol", "day").rle_id()).to_series().to_numpy()
    bootstrap, variance = Bootstrap(days), max(float(sign.var()), 1e-300)
    whole, within, same = [], [], []
    for lag in LAGS:
        is_pair = symbol[lag:] == symbol[:-lag]
        products = sign[lag:] * sign[:-lag] * is_pair / variance
        is_same = is_pair & (member[lag:] == member[:-lag]) & (member[lag:] >= 0)
        pairs = np.maximum(bootstrap.sums(is_pair * 1.0), 1)
        whole.append(bootstrap.sums(products) / pairs)
        within.append(bootstrap.sums(products * is_same) / pairs)
        same.append(is_same.sum() / pairs[0])
    lost = _lost_by_centring(np.array(whole).T, lengths)
    return _in_parts(np.array(whole).T, np.array(within).T), _in_parts(lost, lost * same)


def _in_parts(whole: Floats, within: Floats) -> dict[str, Floats]:
    return {"all": whole, "within members": within, "between members": whole - within}


def _lost_by_centring(correlations: Floats, lengths: Ints) -> Floats:
    """Estimate how much subtracting each symbol's mean sign has lowered the autocorrelation.

    Centring lowers every correlation by the variance of the mean. Under long memory that is not
    small, and steepens the decay. The result is that variance if the power law held at every lag.
    It is capped at the last significant correlation, since no tape shows that the law holds
    further.
    """
    used = _clear_lags(correlations)
    if used < _FEWEST_LAGS:
        return np.zeros((len(correlations), 1))
    gammas = np.linspace(0.1, 0.9, 81)[:, None]
    # If the autocorrelation is lag^−γ, the mean of a symbol's n signs has a variance in proportion
    # to n^−γ. That is averaged over the symbols, each weighted by its n (`lengths`).
    variance = (lengths ** (1 - gammas)).sum(axis=1, keepdims=True) / lengths.sum()
    variance *= 2 / ((1 - gammas) * (2 - gammas))
    shapes = (LAGS[:used] ** -gammas - variance) / np.abs(correlations[0, :used])
    observed = correlations[:, :used] / np.abs(correlations[0, :used])
    along, norm = observed @ shapes.T, (shapes**2).sum(axis=1)
    best = (np.maximum(along, 0) ** 2 / norm).argmax(axis=1)
    scales = along[np.arange(len(best)), best] / norm[best]
    lost: Floats = np.minimum(scales[:, None] * variance[best], correlations[0, used - 1])
    return lost


def _clear_lags(correlations: Floats) -> int:
    """How many of the first lags have a correlation that stands out from the noise."""
    return int(np.cumprod(correlations[0] > 3 * correlations[1:].std(axis=0)).sum())


def _decay(
    correlations: Floats, lost: Floats, count: int, days_a_symbol: float
) -> tuple[Estimate, Floats]:
    """Estimate the decay exponent γ, and the fitted correlation at each lag (NaN if not fitted).

    The interval covers both the observed decay and the decay with the centring bias `lost` added
    back.
    """
    used, fitted = _clear_lags(correlations), np.full(len(LAGS), np.nan)
    if used < _FEWEST_LAGS:
        reason = f"The correlation is not clearly above zero at the lag {LAGS[used]}."
        return Estimate(count=count, note=reason), fitted
    (slopes, levels), (restored_slopes, _) = (
        np.polyfit(np.log(LAGS[:used]), np.log(np.maximum(values[:, :used], 1e-6)).T, 1)
        for values in (correlations, correlations + lost)
    )
    fitted[:used] = np.exp(levels[0]) * LAGS[:used] ** slopes[0]
    # For a γ under ½ even distant days move together, and resampling K of them understates the
    # error by up to K^(½ − γ).
    least_gamma = max(interval_of(-restored_slopes[1:])[0], 0)
    widening = np.clip(max(days_a_symbol, 8) ** (0.5 - least_gamma), 1, _MOST_WIDENING)
    ends = [
        end
        for gammas in (-slopes, -restored_slopes)
        for end in interval_of(gammas[0] + widening * (gammas[1:] - gammas[0]))
    ]
    note = f"Over the lags {LAGS[0]} to {LAGS[used - 1]}."
    if slopes[0] >= 0:
        note += " The correlation does not fall over them, so this is no law of decay."
    return Estimate(float(-slopes[0]), min(ends), max(ends), count, note), fitted
