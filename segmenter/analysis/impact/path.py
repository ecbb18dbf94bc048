"""The mean path of the price while orders run, and after them."""

import polars as pl

from segmenter.base.columns import PATH_POINTS

_FEWEST = 8


def mean_path(impact: pl.LazyFrame) -> pl.DataFrame | None:
    """The mean price path of orders, or None if there are too few orders.

    `progress` is in multiples of an order's span. `impact` is the mean return in daily
    volatilities, with a 95% interval from `low` to `high`. Only orders that lie within one day, and
    whose whole path is on the tape, are counted.
    """
    columns = {0: pl.lit(0.0), 100: pl.col("log_return")}
    columns |= {point: pl.col(f"return_{point}") for point in PATH_POINTS}
    paths = (
        impact.filter(~pl.col("overnight"))
        .select(
            (moves / pl.col("daily_volatility")).alias(str(at))
            for at, moves in sorted(columns.items())
        )
        .filter(pl.all_horizontal(pl.all().is_finite()))
        .collect()
    )
    if paths.height < _FEWEST:
        return None
    mean, margin = pl.mean("value"), 1.96 * pl.std("value") / pl.len().sqrt()
    return (
        paths.unpivot()
        .group_by(progress=pl.col("variable").cast(pl.Float64) / 100, maintain_order=True)
        .agg(impact=mean, low=mean - margin, high=mean + margin, orders=pl.len())
    )
