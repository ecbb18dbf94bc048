"""Measuring the price impact of each order or directed (mostly one-sided) patch."""

import numpy as np
import polars as pl

from segmenter.analysis.impact.course import Course
from segmenter.analysis.periods.period import Period
from segmenter.base.columns import PATH_POINTS
from segmenter.core.arrays import Floats, Ints


def measure_orders(period: Period, course: Course, orders: pl.DataFrame) -> pl.DataFrame:
    """Add each order's price impact, and its returns at the `PATH_POINTS` of its span.

    Returns are measured from before the member's own unbroken run of trades that leads into the
    order. A return that ends beyond the tape is null.
    """
    before = (orders["first_tick"] - orders["sweep"]).to_numpy() - 1
    points = {"log_return": 100} | {f"return_{point}": point for point in PATH_POINTS}
    measured = _with_days(period, course, _with_returns(course, orders, before, points), before)
    net_share = pl.col("daily_volume_share") * pl.col("net_volume") / pl.col("volume")
    return measured.with_columns(net_volume_share=net_share)


def path_end(first_tick: pl.Expr, last_tick: pl.Expr) -> pl.Expr:
    """The last tick whose price `measure_orders` takes."""
    return first_tick + (last_tick - first_tick) * max(PATH_POINTS) // 100


def measure_impact(
    period: Period, course: Course, spans: pl.DataFrame, by_whole_tape: bool = False
) -> pl.DataFrame:
    """Add the price impact of each span of ticks, measured from the trade just before it.

    Columns that need prices or dates are null on a tape without them. The symbol's daily volume and
    volatility are means up to the span's last day, or over all days with `by_whole_tape`.
    """
    before = spans["first_tick"].to_numpy() - 1
    moved = _with_returns(course, spans, before, {"log_return": 100})
    return _with_days(period, course, moved, before, by_whole_tape)


def _with_returns(
    course: Course, spans: pl.DataFrame, before: Ints, points: dict[str, int]
) -> pl.DataFrame:
    """Add the signed log return from the tick `before` to each of `points`, in % of the span."""
    symbols, first, last = (spans[n].to_numpy() for n in ("symbol_code", "first_tick", "last_tick"))
    ticks = [before, *(first + (last - first) * point // 100 for point in points.values())]
    start, *later = _log(course.prices_at(symbols, np.array(ticks)))
    sign = np.where((spans["side"] == "buy").to_numpy(), 1.0, -1.0)
    returns = (_nullable(sign * (prices - start)) for prices in later)
    return spans.with_columns(**dict(zip(points, returns, strict=True)))


def _with_days(
    period: Period, course: Course, spans: pl.DataFrame, before: Ints, by_whole_tape: bool = False
) -> pl.DataFrame:
    if not period.market.timed:
        undated = dict.fromkeys(["daily_volume_share", "daily_volatility", "days", "overnight"])
        return spans.with_columns(**undated)
    symbols, first, last = (spans[n].to_numpy() for n in ("symbol_code", "first_tick", "last_tick"))
    opened, began, ended = (
        course.sessions_at(symbols, ticks) for ticks in (np.maximum(before, 0), first, last)
    )
    known = course.sessions_at(symbols, course.ticks[symbols] - 1) if by_whole_tape else ended
    means = _means_so_far(period.sessions)[known]
    return spans.with_columns(
        daily_volume_share=pl.col("volume") / means["volume"],
        daily_volatility=means["volatility"],
        days=ended - began + 1,
        overnight=ended != opened,
    )


def _log(prices: Floats) -> Floats:
    return np.log(np.where(prices > 0, prices, np.nan))


def _nullable(values: Floats) -> pl.Series:
    return pl.Series(values, nan_to_null=True)


def _means_so_far(sessions: pl.DataFrame) -> pl.DataFrame:
    """Up to each session, its symbol's mean daily volume and volatility (Parkinson 1980)."""
    high, low = (_log(sessions[name].to_numpy()) for name in ("high", "low"))
    squares = (high - low) ** 2 / (4 * np.log(2))
    sums = sessions.select(
        "symbol_code", "day_volume", squares=np.nan_to_num(squares), priced=np.isfinite(squares)
    ).select(pl.exclude("symbol_code").cum_sum().over("symbol_code"))
    return sums.select(
        volume=pl.col("day_volume") / (sessions["session"] - sessions["first_session"] + 1),
        volatility=(pl.col("squares") / pl.col("priced")).sqrt().fill_nan(None),
    )
