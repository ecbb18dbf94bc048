"""Each symbol's and each member's trading since the start: the tables `symbols` and `members`."""

import numpy as np
import polars as pl

from segmenter.analysis.days import Days
from segmenter.analysis.periods.period import Findings
from segmenter.base.columns import conform

_AMOUNTS = {
    "trades": pl.col("buy_trades") + pl.col("sell_trades") - 2 * pl.col("crossed_trades"),
    "volume": pl.col("buy_volume") + pl.col("sell_volume"),
}


def total_tables(days: Days, top_members: int) -> Findings:
    """Build the tables `members` and `symbols`.

    `symbols` still lacks the counts of dropped rows, and the symbols that have no trade.
    """
    period = days.period
    carried = _totals(days, days.members.filter(period.is_before_cut()))
    findings = Findings(carried={"totals": carried})
    if period.is_last:
        totals = _totals(days, days.members).filter(pl.col("trades") > 0)
        findings.open["members"] = _most_active(days, totals, top_members)
        findings.open["symbols"] = _symbols(days, totals)
    return findings


def _totals(days: Days, member_days: pl.DataFrame) -> pl.DataFrame:
    """Each account's number of trades and volume, over earlier periods and `member_days`."""
    rows = member_days.select("account", **_AMOUNTS)
    if (past := days.period.past.get("totals")) is not None:
        earlier = past.select(pl.Series("account", days.accounts_of(past)), *_AMOUNTS)
        rows = pl.concat([earlier, rows])
    # NumPy adds in row order, so the last digit does not depend on where periods end.
    sums = {
        name: np.bincount(rows["account"].to_numpy(), rows[name].to_numpy(), len(days.accounts))
        for name in _AMOUNTS
    }
    return days.owners().with_columns(**sums).cast(dict.fromkeys(_AMOUNTS, pl.Float64))


def _most_active(days: Days, totals: pl.DataFrame, top_members: int) -> pl.DataFrame:
    market = days.period.market
    ranked = totals.with_columns(rank=(-pl.col("trades")).rank("ordinal").over("symbol_code"))
    top = ranked.filter(pl.col("rank") <= top_members)
    symbols, members = top["symbol_code"], top["member"]
    names = {"symbol": market.symbols.gather(symbols), "member": market.members.gather(members)}
    return conform(top.with_columns(**names), "members")


def _symbols(days: Days, totals: pl.DataFrame) -> pl.DataFrame:
    market = days.period.market
    members = np.bincount(totals["symbol_code"].to_numpy(), minlength=len(market.symbols))
    traded = days.sessions.group_by("symbol", "symbol_code").agg(
        pl.first("first_time"), pl.last("last_time"), trades=pl.sum("day_trades")
    )
    return traded.with_columns(
        pl.when(market.timed).then(pl.col("first_time", "last_time")).name.keep(),
        members=members[traded["symbol_code"].to_numpy()],
    )
