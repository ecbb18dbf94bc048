"""For each estimator of the study, a seeded sample with a known exponent, or with no effect.

Every sample has unlike symbols in it.
"""

import numpy as np
import polars as pl
from scipy import stats

from segmenter.analysis.impact.power_law import ImpactFit, fit_impact
from segmenter.analysis.study.resampling import Estimate
from segmenter.analysis.study.scaling import scaling_exponent
from segmenter.analysis.study.signs import memory_of_signs
from segmenter.analysis.study.tails import fit_tail

ROWS = 3000
DAYS, SYMBOLS = np.arange(ROWS) // 50, np.arange(ROWS) * 4 // ROWS


def tail_exponent(sizes, days, are_counts=False):
    return fit_tail(sizes, days, are_counts).exponent


def tail_of_values(random, alpha):
    sizes = 1 + random.pareto(alpha, ROWS) if alpha else random.exponential(size=ROWS)
    return tail_exponent(sizes * (1 + SYMBOLS / 10), DAYS)


def tail_of_counts(random, alpha):
    counts = random.zipf(alpha + 1, ROWS) if alpha else random.geometric(0.2 + SYMBOLS / 100)
    return tail_exponent(counts.astype(float), DAYS, are_counts=True)


def scaling(random, exponent):
    size, (across, up) = random.normal(0, 1, ROWS), random.normal(0, 0.6, (2, ROWS))
    x, y = size + across + SYMBOLS, exponent * size + up + 2 * SYMBOLS
    return scaling_exponent(np.exp(x), np.exp(y), SYMBOLS, DAYS)


def signs_with_memory(random, gamma, count, share_of_buys):
    """The signs of a Gaussian series whose correlation falls as a power of the lag."""
    lags = np.minimum(np.arange(2 * count), np.arange(2 * count, 0, -1))
    correlation = np.append(1, 0.4 * lags[1:] ** -gamma if gamma else np.zeros(2 * count - 1))
    spectrum = np.sqrt(np.fft.rfft(correlation).real.clip(0))
    series = np.fft.irfft(spectrum * np.fft.rfft(random.normal(size=2 * count)))[:count]
    return np.where(series < stats.norm.ppf(share_of_buys), 1, -1)


def memory(random, gamma, count=16_384):
    signs = [signs_with_memory(random, gamma, count, share) for share in (0.4, 0.45, 0.55, 0.6)]
    place = np.arange(4 * count)
    arrivals = {"symbol": place // count, "day": place * 8 // count, "member": place % 7}
    return memory_of_signs(pl.DataFrame(arrivals | {"sign": np.concatenate(signs)})).whole


def impact(random, exponent):
    share = np.exp(random.normal(-5, 1.2, ROWS) + SYMBOLS / 2)
    mean = (1 + SYMBOLS / 4) * share**exponent if exponent else 0
    rows = {"symbol": SYMBOLS, "first_tick": np.arange(ROWS) * 50, "daily_volume_share": share}
    table = pl.LazyFrame(rows | {"log_return": mean + random.normal(0, 0.3, ROWS)})
    fit = fit_impact(table.with_columns(daily_volatility=1, overnight=False), scale_by_symbol=True)
    return Estimate(fit.exponent, fit.low, fit.high) if isinstance(fit, ImpactFit) else Estimate()
