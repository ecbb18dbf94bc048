"""What each directed patch or order did to the price."""

import numpy as np
import polars as pl

from segmenter.analysis.impact.start import sweep_starts
from segmenter.analysis.market import Market, day_bounds, remembered
from segmenter.base.tables import PATH_POINTS
from segmenter.core.arrays import Floats, Ints


def measure_orders(market: Market, orders: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of impact and of the price's path, from before the member's own sweep."""
    lowest = market.bounds[orders["symbol_code"].to_numpy()]
    first, buys = lowest + orders["first_tick"].to_numpy(), (orders["side"] == "buy").to_numpy()
    starts = sweep_starts(market.buyer, market.seller, market.time, first, buys, lowest)
    return _measure_path(market, measure_impact(market, orders, starts), starts)


def measure_impact(market: Market, spans: pl.DataFrame, starts: Ints | None = None) -> pl.DataFrame:
    """Add the columns of impact. What needs prices or dates is null on a tape without them.

    The return is from the trade before each of the rows `starts`, or else before the span.
    """
    symbol = spans["symbol_code"].to_numpy()
    first = market.bounds[symbol] + spans["first_tick"].to_numpy()
    last = market.bounds[symbol] + spans["last_tick"].to_numpy()
    starts = first if starts is None else starts
    has_before = starts > market.bounds[symbol]
    before = starts - has_before
    sign = np.where((spans["side"] == "buy").to_numpy(), 1.0, -1.0)
    moved = sign * (_log(market.price[last]) - _log(market.price[before]))
    spans = spans.with_columns(log_return=_nullable(np.where(has_before, moved, np.nan)))
    if not market.timed or spans.is_empty():
        undated = dict.fromkeys(["daily_volume_share", "daily_volatility", "days", "overnight"])
        return spans.with_columns(**undated)
    day_starts, volume, volatility = _days(market)
    opened, began, ended = (day_starts.searchsorted(row, "right") for row in (before, first, last))
    return spans.with_columns(
        daily_volume_share=pl.col("volume") / volume[symbol],
        daily_volatility=_nullable(volatility[symbol]),
        days=ended - began + 1,
        overnight=ended != opened,
    )


def _measure_path(market: Market, orders: pl.DataFrame, starts: Ints) -> pl.DataFrame:
    """Add the returns to other places than the last trade. They are null past the tape's end."""
    symbol, first, last = (orders[n].to_numpy() for n in ("symbol_code", "first_tick", "last_tick"))
    base, end = market.bounds[symbol], market.bounds[symbol + 1]
    before = np.where(starts > base, _log(market.price[np.maximum(starts - 1, base)]), np.nan)
    sign = np.where((orders["side"] == "buy").to_numpy(), 1.0, -1.0)
    returns = {}
    for point in PATH_POINTS:
        row = base + first + (last - first) * point // 100
        moved = sign * (_log(market.price[np.minimum(row, end - 1)]) - before)
        returns[f"return_{point}"] = _nullable(np.where(row < end, moved, np.nan))
    net_share = pl.col("daily_volume_share") * pl.col("net_volume") / pl.col("volume")
    return orders.with_columns(**returns, net_volume_share=net_share)


def _log(prices: Floats) -> Floats:
    return np.log(np.where(prices > 0, prices, np.nan))


def _nullable(values: Floats) -> pl.Series:
    return pl.Series(values, nan_to_null=True)


@remembered
def _days(market: Market) -> tuple[Ints, Floats, Floats]:
    """Where days start, and each symbol's mean daily volume and volatility (Parkinson 1980)."""
    day_starts = day_bounds(market)[:-1]
    symbol = market.bounds.searchsorted(day_starts, "right") - 1
    volume = np.bincount(symbol, np.add.reduceat(market.size, day_starts)) / np.bincount(symbol)
    high, low = (extreme.reduceat(market.price, day_starts) for extreme in (np.fmax, np.fmin))
    squares = (_log(high) - _log(low)) ** 2 / (4 * np.log(2))
    priced = np.bincount(symbol, np.isfinite(squares))
    variance = np.bincount(symbol, np.nan_to_num(squares)) / np.where(priced, priced, np.nan)
    return day_starts, volume, np.sqrt(variance)
