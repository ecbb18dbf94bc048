"""The recent days' tallies from which round trips and closing trades are counted.

The window of days may reach back before the current period, so its tallies are carried over.
"""

from typing import NamedTuple

import polars as pl

from segmenter.analysis.brief.window import WINDOW
from segmenter.analysis.days import Days
from segmenter.analysis.periods.past import Tables

# A member with less than this share of a day's trades on each side counts as absent on that day.
# That drops most wallets of a busy symbol, and keeps the table stored for the next period small.
_LEAST_ACTIVITY = 1e-4


class Recent(NamedTuple):
    # For each session: the pairs of members that traded much with each other, and each member's
    # numbers of trades as buyer and as seller.
    pairs: pl.DataFrame
    activity: pl.DataFrame


def recent_days(days: Days) -> Recent:
    """Join the period's tallies of pairs and activity with those of the days just before it."""
    day_trades = pl.lit(days.sessions["day_trades"]).gather("session")
    trades = pl.col("buy_trades", "sell_trades")
    active = days.members.select("session", "member", trades.cast(pl.Int32))
    own = Recent(
        days.pairs.select("session", "buyer", "seller", "trades", "large_trades", "volume"),
        active.filter(pl.max_horizontal(trades) >= _LEAST_ACTIVITY * day_trades),
    )
    if "pairs" not in days.period.past:
        return own
    return Recent(
        *(
            pl.concat([_with_sessions(days, days.period.past[name]), rows])
            for name, rows in own._asdict().items()
        )
    )


def recent_to_carry(days: Days, recent: Recent) -> Tables:
    """The rows of `recent` that the next period's windows will need.

    The next period renumbers its sessions, so each row is keyed by its symbol and by the day's
    index within that symbol.
    """
    day = pl.col("session") - pl.col("first_session")
    next_days = days.period.sum_by_symbol(pl.lit(1), days.period.is_before_cut())
    age = pl.lit(pl.Series(next_days)).gather("symbol_code") - day
    sessions = days.sessions.select("symbol_code", day=day, is_kept=age.is_between(1, WINDOW - 1))
    carried = {}
    for name, rows in recent._asdict().items():
        kept = rows.filter(sessions["is_kept"].gather(rows["session"]))
        carried[name] = sessions.drop("is_kept")[kept["session"]].hstack(kept.drop("session"))
    return carried


def _with_sessions(days: Days, carried: pl.DataFrame) -> pl.DataFrame:
    first_sessions = days.sessions["symbol_code"].to_numpy().searchsorted(carried["symbol_code"])
    session = (carried["day"] + pl.Series(first_sessions, dtype=pl.Int32)).alias("session")
    return carried.select(session, pl.exclude("symbol_code", "day"))
