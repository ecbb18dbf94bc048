"""The recent days that round trips and closes are counted over, some of them from the past."""

from typing import NamedTuple

import polars as pl

from segmenter.analysis.brief.window import WINDOW
from segmenter.analysis.days import Days
from segmenter.analysis.periods.past import Tables

# A member with less than this share of a day's trades on each side counts as absent on that day.
# That holds for most wallets of a busy symbol, which keeps the carried table small.
_LEAST_ACTIVITY = 1e-4


class Recent(NamedTuple):
    # By session: the main pairs of members, and each member's trades as buyer and as seller.
    pairs: pl.DataFrame
    activity: pl.DataFrame


def recent_days(days: Days) -> Recent:
    """The pairs and the activity of the period's days, and of the earlier days that its windows
    reach.
    """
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
    """The rows that the next period's windows will need. That period numbers its sessions anew, so
    a row is keyed by its symbol and that symbol's day.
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
