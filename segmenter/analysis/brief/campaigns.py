"""Campaigns: positions that one member builds in one symbol over days.

One starts on a day with a net purchase or sale. It goes on until half of its peak has been undone,
or until that peak has stood for so many trading days.
"""

import numpy as np
import polars as pl

from segmenter.analysis.days import Days
from segmenter.core.arrays import Codes, Floats
from segmenter.core.compiling.jit import kernel

IDLE_DAYS = 10
# It counts once it has added on so many days, is so many usual days' volume, and is so many
# standard deviations from what days of those sizes would add up to by the toss of a coin.
_FEWEST_DAYS, _USUAL_DAYS, _DEVIATIONS = 3, 0.5, 1.7
_FIGURES = ("start", "days", "total_volume", "total_value", "side_volume", "side_value", "squares")
_START, _DAYS, _POSITION, _PAID, _SIDE_VOLUME, _SIDE_VALUE, _SQUARES, _PEAK, _PEAKED = range(9)


@kernel
def _follow(
    sessions: Codes, first_sessions: Codes, members: Codes, member_count: int, amounts: Floats
) -> Floats:
    """For each member's day that adds to its position, `_FIGURES` so far; else zeros.

    `amounts` has the volumes bought and sold, and then their values.
    """
    state, found = np.zeros((member_count, 9)), np.zeros((len(members), 7))
    for row in range(len(members)):
        session, run, net = sessions[row], state[members[row]], amounts[row, 0] - amounts[row, 1]
        sign = 1 if run[_POSITION] > 0 else -1
        is_stale = run[_START] < first_sessions[session] or session - run[_PEAKED] > IDLE_DAYS
        if is_stale or sign * (run[_POSITION] + net) <= run[_PEAK] / 2 or run[_PEAK] == 0:
            for column in range(9):
                run[column] = 0
            run[_START], sign = session, 1 if net > 0 else -1
        side = int(sign < 0)
        run[_DAYS] += sign * net > 0
        run[_POSITION] += net
        run[_PAID] += amounts[row, 2] - amounts[row, 3]
        run[_SIDE_VOLUME] += amounts[row, side]
        run[_SIDE_VALUE] += amounts[row, 2 + side]
        run[_SQUARES] += net * net
        if abs(run[_POSITION]) > run[_PEAK]:
            run[_PEAK], run[_PEAKED] = abs(run[_POSITION]), session
        for column in range(7 * (sign * net > 0)):
            found[row, column] = run[column]
    return found


def campaign_days(days: Days) -> pl.DataFrame:
    """The days that add to a campaign, each with the campaign as it then stood.

    A position is a campaign if it `counts` as one on any day. It may grow after the last of those.
    """
    members, sessions = days.members, days.sessions
    amounts = members.select("buy_volume", "sell_volume", "buy_value", "sell_value")
    session, member = members["session"].to_numpy(), members["member"].to_numpy()
    first_sessions, count = sessions["first_session"].to_numpy(), int(member.max(initial=0)) + 1
    found = _follow(session, first_sessions, member, count, amounts.to_numpy())
    is_long = found[:, _DAYS] >= _FEWEST_DAYS
    position, sign = pl.col("total_volume").abs(), pl.col("total_volume").sign()
    return (
        members.filter(is_long)
        .hstack(pl.DataFrame(dict(zip(_FIGURES, found[is_long].T, strict=True))))
        .join(sessions["session", "usual_volume"], "session", maintain_order="left")
        .with_columns(
            counts=(position >= _USUAL_DAYS * pl.col("usual_volume"))
            & (position >= _DEVIATIONS * pl.col("squares").sqrt())
        )
        .filter(pl.col("counts").any().over("member", "start"))
        .select(
            "counts",
            "session",
            "member",
            "usual_volume",
            "days",
            side=pl.when(sign > 0).then(pl.lit("buy")).otherwise(pl.lit("sell")),
            since=pl.lit(sessions["date"]).gather(pl.col("start").cast(pl.Int32)),
            volume=sign * (pl.col("buy_volume") - pl.col("sell_volume")),
            value=sign * (pl.col("buy_value") - pl.col("sell_value")),
            total_volume=position,
            total_value=sign * pl.col("total_value"),
            price=pl.col("side_value") / pl.col("side_volume"),
        )
    )


def campaigns_at_their_peak(adding: pl.DataFrame) -> pl.DataFrame:
    """The table `campaigns`, from `campaign_days` with their names."""
    is_peak = pl.col("total_volume") == pl.max("total_volume").over("symbol", "member", "since")
    return (
        adding.filter(is_peak)
        .unique(["symbol", "member", "since"], keep="first", maintain_order=True)
        .with_columns(
            first_date="since",
            last_date="date",
            net_volume="total_volume",
            net_value="total_value",
            vwap="price",
            usual_days=pl.col("total_volume") / pl.col("usual_volume"),
        )
        .sort("symbol", "member", "since")
    )
