"""Campaigns: positions that one member builds in one symbol over days.

A position starts on a day with a net purchase or sale. It ends when half of its peak has been
undone, or when it has made no new peak for IDLE_DAYS of the symbol's trading days.
"""

import numpy as np
import polars as pl

from segmenter.analysis.days import Days
from segmenter.analysis.periods.past import after
from segmenter.analysis.periods.period import Findings
from segmenter.base.columns import conform
from segmenter.core.arrays import Floats, Ints
from segmenter.core.compiling.jit import kernel

IDLE_DAYS = 10
# A position counts as a campaign once it has grown on `_FEWEST_DAYS` days, has reached
# `_USUAL_DAYS` times a usual day's volume, and is `_DEVIATIONS` standard deviations from zero if
# each day's side were a coin's toss.
_FEWEST_DAYS, _USUAL_DAYS, _DEVIATIONS = 3, 0.5, 1.7
# The columns that describe a position. `start` and `peaked` are indices among the symbol's trading
# days.
_FIGURES = ("start", "days", "total_volume", "total_value", "side_volume", "side_value", "squares")
_POSITION_COLUMNS = (*_FIGURES, "peak", "peaked")
_START, _DAYS, _POSITION, _PAID, _SIDE_VOLUME, _SIDE_VALUE, _SQUARES, _PEAK, _PEAKED = range(9)
_AT_PEAK = ("days", "buys", "since", "date", "total_volume", "total_value", "price", "usual_volume")


@kernel
def _follow(earlier: Floats, days: Ints, accounts: Ints, amounts: Floats) -> tuple[Floats, Floats]:
    """Update each account's position with its daily trading.

    Returns the final positions, and a row for each input row: the position's `_FIGURES` so far if
    that day adds to it, and zeros otherwise. The columns of `amounts` are the volumes bought and
    sold, and then their values.
    """
    positions, found = earlier.copy(), np.zeros((len(accounts), 7))
    for row in range(len(accounts)):
        day, run, net = days[row], positions[accounts[row]], amounts[row, 0] - amounts[row, 1]
        sign = 1 if run[_POSITION] > 0 else -1
        is_stale = day - run[_PEAKED] > IDLE_DAYS
        if is_stale or sign * (run[_POSITION] + net) <= run[_PEAK] / 2 or run[_PEAK] == 0:
            for column in range(9):
                run[column] = 0
            run[_START], sign = day, 1 if net > 0 else -1
        side = int(sign < 0)
        run[_DAYS] += sign * net > 0
        run[_POSITION] += net
        run[_PAID] += amounts[row, 2] - amounts[row, 3]
        run[_SIDE_VOLUME] += amounts[row, side]
        run[_SIDE_VALUE] += amounts[row, 2 + side]
        run[_SQUARES] += net * net
        if abs(run[_POSITION]) > run[_PEAK]:
            run[_PEAK], run[_PEAKED] = abs(run[_POSITION]), day
        for column in range(7 * (sign * net > 0)):
            found[row, column] = run[column]
    return positions, found


def follow_campaigns(days: Days) -> tuple[pl.DataFrame, Findings]:
    """Find the period's campaigns.

    Returns a row for each day that adds to a campaign, with the campaign as it then stood, and the
    findings for the table `campaigns`. A position is a campaign if it meets the thresholds
    (`counts`) on any day. It may go on growing after the last such day.
    """
    period, past = days.period, days.period.past
    positions = np.zeros((len(days.accounts), len(_POSITION_COLUMNS)))
    if "positions" in past:
        earlier = past["positions"]
        positions[days.accounts_of(earlier)] = earlier.select(_POSITION_COLUMNS).to_numpy()
    is_early = period.is_before_cut()
    positions, early = _adding_days(days, positions, days.members.filter(is_early))
    _, late = _adding_days(days, positions, days.members.filter(~is_early))

    owners = days.owners()
    next_day = period.sum_by_symbol(pl.lit(1), is_early)[owners["symbol_code"].to_numpy()]
    goes_on = (positions[:, _PEAK] > 0) & (next_day - positions[:, _PEAKED] <= IDLE_DAYS)
    kept = dict(zip(_POSITION_COLUMNS, positions[goes_on].T, strict=True))
    peaks = _peaks(days, after(past, "peaks", _for_peaks(early)))
    accounts = days.accounts_of(peaks)
    is_running = goes_on[accounts] & (positions[accounts, _START] == peaks["start"].to_numpy())
    findings = Findings(
        settled={"campaigns": _as_campaigns(days, peaks.filter(~is_running))},
        carried={
            "positions": owners.filter(goes_on).with_columns(**kept),
            "peaks": peaks.filter(is_running),
        },
    )
    if period.is_last:
        running = _peaks(days, pl.concat([findings.carried["peaks"], _for_peaks(late)]))
        findings.open["campaigns"] = _as_campaigns(days, running)
    return _with_side(pl.concat([early, late]).filter("counts")), findings


def _adding_days(
    days: Days, positions: Floats, members: pl.DataFrame
) -> tuple[Floats, pl.DataFrame]:
    amounts = members.select("buy_volume", "sell_volume", "buy_value", "sell_value").to_numpy()
    sessions = days.sessions.select("first_session", "usual_volume")[members["session"]]
    day = (members["session"] - sessions["first_session"]).cast(pl.Int64).to_numpy()
    positions, found = _follow(positions, day, members["account"].to_numpy(), amounts)
    is_long = found[:, _DAYS] >= _FEWEST_DAYS
    position, sign = pl.col("total_volume").abs(), pl.col("total_volume").sign()
    started = pl.col("first_session") + pl.col("start").cast(pl.Int32)
    counts = (position >= _USUAL_DAYS * pl.col("usual_volume")) & (
        position >= _DEVIATIONS * pl.col("squares").sqrt()
    )
    return positions, (
        members.hstack(sessions)
        .filter(is_long)
        .hstack(pl.DataFrame(dict(zip(_FIGURES, found[is_long].T, strict=True))))
        .select(
            *("session", "symbol_code", "member", "start", "date", "usual_volume", "days"),
            counts=counts,
            buys=sign > 0,
            since=pl.lit(days.sessions["date"]).gather(started),
            volume=sign * (pl.col("buy_volume") - pl.col("sell_volume")),
            value=sign * (pl.col("buy_value") - pl.col("sell_value")),
            total_volume=position,
            total_value=sign * pl.col("total_value"),
            price=pl.col("side_value") / pl.col("side_volume"),
        )
    )


def _for_peaks(adding: pl.DataFrame) -> pl.DataFrame:
    return adding.select("symbol_code", "member", "start", "counts", *_AT_PEAK)


def _peaks(days: Days, adding: pl.DataFrame) -> pl.DataFrame:
    """For each position, the first day at its largest, and whether it was ever a campaign."""
    keys = days.accounts_of(adding) * days.sessions.height + adding["start"].to_numpy().astype(int)
    order = np.lexsort((-adding["total_volume"].to_numpy(), keys))
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.logical_or.reduceat(adding["counts"].to_numpy()[order], firsts)
    return adding[order[firsts]].with_columns(counts=counts)


def _with_side(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(side=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")))


def _as_campaigns(days: Days, peaks: pl.DataFrame) -> pl.DataFrame:
    market, peaks = days.period.market, _with_side(peaks.filter("counts"))
    campaigns = peaks.with_columns(
        symbol=market.symbols.gather(peaks["symbol_code"]),
        member=market.members.gather(peaks["member"]),
        first_date="since",
        last_date="date",
        net_volume="total_volume",
        net_value=pl.col("total_value").fill_nan(None),
        vwap=pl.col("price").fill_nan(None),
        usual_days=pl.col("total_volume") / pl.col("usual_volume"),
    )
    return conform(campaigns, "campaigns")
