"""The exponent g in y ~ x^g, as the major axis of the logs (Vaglica, Lillo, Moro and Mantegna)."""

import numpy as np

from segmenter.analysis.study.resampling import Bootstrap, Estimate, estimate_of, interval_of
from segmenter.core.arrays import Floats, Ints

_FEWEST = 30
# Below this correlation, the major axis mostly reflects which variable has the larger variance.
_WEAK = 0.5


def centred_logs(values: Floats, symbols: Ints) -> Floats:
    """The logs of `values`, less the mean log of their symbol.

    Symbols differ in price and pace, and those differences would otherwise bias the exponent.
    """
    logs = np.log(values)
    means = np.bincount(symbols, logs) / np.maximum(np.bincount(symbols), 1)
    centred: Floats = logs - means[symbols]
    return centred


def scaling_exponent(x: Floats, y: Floats, symbols: Ints, days: Ints) -> Estimate:
    """The slope of the major axis of ln y against ln x. Both have scatter, so least squares would
    give too flat a line.
    """
    if len(x) - len(np.unique(symbols)) < _FEWEST:
        return Estimate(count=len(x), note=f"Too few rows: a slope needs {_FEWEST} within symbols.")
    x, y, bootstrap = centred_logs(x, symbols), centred_logs(y, symbols), Bootstrap(days)
    xx, yy, xy = (bootstrap.sums(product) for product in (x * x, y * y, x * y))
    if interval_of(xy[1:])[0] <= 0:
        return Estimate(
            count=len(x), note="They do not clearly grow together, so there is no slope."
        )
    slopes = np.tan(np.arctan2(2 * xy, xx - yy) / 2)
    correlation = xy[0] / np.sqrt(xx[0] * yy[0])
    note = f"The logs have a correlation of {correlation:.2f}"
    if correlation < _WEAK:
        note += ", so the slope shows their spreads more than any law"
    return estimate_of(slopes, len(x), f"{note}.")
