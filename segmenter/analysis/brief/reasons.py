"""Building the stored tables from which the daily brief is written, for a batch of symbols."""

import polars as pl

from segmenter.analysis.brief.campaigns import follow_campaigns
from segmenter.analysis.brief.patterns import closes, one_counterparty, round_trips
from segmenter.analysis.brief.recent import recent_days, recent_to_carry
from segmenter.analysis.days import Days, member_days, named
from segmenter.analysis.periods.past import Tables
from segmenter.analysis.periods.period import Findings
from segmenter.base.columns import conform, empty

# Thresholds as shares of the symbol's usual daily volume: for a day's net position to be large, for
# a day's addition to a campaign, and for a member's trades with itself.
_LARGE, _ADDS, _CROSSES = 0.1, 0.01, 0.1
# A member's trades with itself are reported only if they are at least this share of the day's
# volume.
_MUCH = 0.25


def brief_tables(days: Days) -> Findings:
    """Make the tables `reasons`, `campaigns`, `crosses`, `member_days` and `symbol_days`."""
    crosses = days.members.filter(pl.col("crossed_volume") > 0).select(
        "session", "member", volume="crossed_volume", value="crossed_value"
    )
    (adding, campaigns), recent = follow_campaigns(days), recent_days(days)
    found = {
        "large": _large(days),
        "campaign": adding.filter(pl.col("volume") >= _ADDS * pl.col("usual_volume")),
        "one_counterparty": one_counterparty(days),
        "crossed": _crossed(days, crosses),
        "round_trip": round_trips(days, recent),
        "close": closes(days, recent),
    }
    reasons = _as_reasons(days, found)
    tables = {
        "reasons": reasons.sort("symbol", "date", "member", "reason", "side", "other"),
        "crosses": named(days, crosses),
        "member_days": member_days(days),
        "symbol_days": days.sessions.filter("is_new").fill_nan(None),
    }
    daily = days.period.by_date({name: conform(rows, name) for name, rows in tables.items()})
    return daily | campaigns | Findings(carried=recent_to_carry(days, recent))


def _with_day(rows: pl.DataFrame, days: Days) -> pl.DataFrame:
    """Add the columns `day_volume`, `usual_volume` and `yardstick`, the basis of size thresholds.

    The yardstick is the usual daily volume, or the day's own volume on a symbol's first day.
    """
    totals = days.sessions.select("day_volume", "usual_volume")[rows["session"]]
    return rows.hstack(totals).with_columns(yardstick=pl.coalesce("usual_volume", "day_volume"))


def _large(days: Days) -> pl.DataFrame:
    net = pl.col("buy_volume") - pl.col("sell_volume")
    buys = net > 0
    return (
        _with_day(days.members, days)
        .filter(net.abs() >= _LARGE * pl.col("yardstick"))
        .with_columns(
            side=pl.when(buys).then(pl.lit("buy")).otherwise(pl.lit("sell")),
            volume=net.abs(),
            value=net.sign() * (pl.col("buy_value") - pl.col("sell_value")),
            share=net.abs() / pl.col("day_volume"),
            price=pl.when(buys)
            .then(pl.col("buy_value") / pl.col("buy_volume"))
            .otherwise(pl.col("sell_value") / pl.col("sell_volume")),
        )
    )


def _crossed(days: Days, crosses: pl.DataFrame) -> pl.DataFrame:
    return (
        _with_day(crosses, days)
        .with_columns(share=pl.col("volume") / pl.col("day_volume"))
        .filter(pl.col("share") >= _MUCH, pl.col("volume") >= _CROSSES * pl.col("yardstick"))
    )


def _as_reasons(days: Days, found: Tables) -> pl.DataFrame:
    """Stack the rows of each reason as one table `reasons`, with names in place of codes."""
    columns = ["session", *empty("reasons").columns]
    parts = (
        rows.select(*(name for name in columns if name in rows.columns), reason=pl.lit(reason))
        for reason, rows in found.items()
    )
    stacked = pl.concat(parts, how="diagonal_relaxed")
    stacked = stacked.with_columns(other=days.period.market.members.gather(stacked["other"]))
    # The figures are rounded, since the last digits of a sum depend on how symbols are batched.
    reasons = conform(named(days, stacked), "reasons")
    return reasons.with_columns(pl.col(pl.Float64).round_sig_figs(12))
