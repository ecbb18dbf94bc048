"""The table of sessions. A session is one day of one symbol, numbered across all symbols."""

import numpy as np
import polars as pl

from segmenter.analysis.market import Market, day_bounds
from segmenter.analysis.periods.past import Tables, after

# A large trade has at least this multiple of its day's mean size.
LARGE_TRADE = 2.0
# A symbol's usual daily volume is the median over this many preceding trading days.
USUAL_DAYS = 20
# These columns can be recomputed from the others, so they are not stored for the next period.
_DERIVED = ("session", "symbol", "first_session", "first_tick")


def list_sessions(market: Market, past: Tables) -> pl.DataFrame:
    """A row of totals for each session, earlier periods' included, sorted by symbol and date.

    `day_value` is NaN if any of the day's trades has no price. Members are given by their codes.
    """
    sessions = after(past, "sessions", _summed(market)).sort("symbol_code", maintain_order=True)
    symbols, trades = sessions["symbol_code"].to_numpy(), sessions["day_trades"].to_numpy()
    first_sessions, trades_before = symbols.searchsorted(symbols), trades.cumsum() - trades
    return sessions.with_columns(
        session=np.arange(len(symbols), dtype=np.int32),
        symbol=market.symbols.gather(symbols),
        first_session=first_sessions.astype(np.int32),
        first_tick=trades_before - trades_before[first_sessions],
    )


def with_usual_volume(sessions: pl.DataFrame) -> pl.DataFrame:
    usual = pl.col("day_volume").shift().rolling_median(USUAL_DAYS, min_samples=1)
    return sessions.with_columns(usual_volume=usual.over("symbol_code"))


def sessions_to_carry(sessions: pl.DataFrame, cut: int) -> pl.DataFrame:
    return sessions.filter(pl.col("date") < cut).drop(_DERIVED).with_columns(is_new=False)


def _summed(market: Market) -> pl.DataFrame:
    bounds = day_bounds(market)
    starts, lasts, trades = bounds[:-1], bounds[1:] - 1, np.diff(bounds)
    volume = np.add.reduceat(market.size, starts)
    is_large = market.size >= (LARGE_TRADE * volume / trades).repeat(trades)
    is_estimated = market.guessed_aggressor() != market.aggressor
    columns = {
        "symbol_code": (market.bounds.searchsorted(starts, "right") - 1).astype(np.int32),
        "date": market.day[starts],
        "day_trades": trades,
        "day_large_trades": np.add.reduceat(is_large, starts, dtype=np.int64),
        "day_volume": volume,
        "day_value": np.add.reduceat(market.size * market.price, starts),
        "high": np.fmax.reduceat(market.price, starts),
        "low": np.fmin.reduceat(market.price, starts),
        "first_time": market.time[starts],
        "last_time": market.time[lasts],
        "last_buyer": market.buyer[lasts],
        "last_seller": market.seller[lasts],
        "has_estimates": np.logical_or.reduceat(is_estimated, starts),
        "is_new": np.ones(len(starts), bool),
    }
    return pl.DataFrame(columns)
