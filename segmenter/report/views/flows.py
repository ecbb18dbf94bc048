"""Members' net flows: what each bought and sold in each symbol, between any dates."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from segmenter.base.columns import among, conform, stack
from segmenter.base.errors import InputError
from segmenter.base.sharing import even_runs
from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, LOCAL, UTC

_ACCOUNT = ["symbol", "member"]
_AMOUNTS = ["buy_volume", "sell_volume", "buy_value", "sell_value"]
_LISTED = ["listed_buy_volume", "listed_sell_volume"]
_LISTED_SHARE = (pl.col(_LISTED[0]) + pl.col(_LISTED[1])) / pl.sum_horizontal(_AMOUNTS[:2])
_TRADES_AT_ONCE = 1_000_000


class Dates(NamedTuple):
    """A range of trading days that includes both ends. An end that is None is unbounded."""

    since: datetime.date | None = None
    until: datetime.date | None = None

    def rules(self, stored: Stored) -> list[pl.Expr]:
        if any(self) and not is_dated(stored):
            raise InputError("The tape has no dates, so `since` and `until` cannot apply.")
        if self.since and self.until and self.since > self.until:
            raise InputError(f"{self.since} lies after {self.until}. Swap the dates.")
        rules = [pl.col("date") >= self.since] if self.since else []
        return [*rules, pl.col("date") <= self.until] if self.until else rules


def is_dated(stored: Stored) -> bool:
    return stored.manifest.clock in (DATES, LOCAL, UTC)


def whole_sum(*names: str) -> list[pl.Expr]:
    """Expressions that sum columns, giving null if any term is null.

    A total value is thus unknown, and not too low, if some trade has no price.
    """
    return [pl.col(name).fill_null(float("nan")).sum().fill_nan(None) for name in names]


def daily_table(stored: Stored, table: str, symbols: Sequence[str] | None = None) -> pl.LazyFrame:
    """Scan a table by day: `member_days`, `symbol_days`, `crosses`, `reasons` or `campaigns`.

    If the result is from an earlier release that did not store the table, it is computed from the
    trades.
    """
    if table in stored.manifest.tables:
        return stored.scan(table, symbols)
    key = None if symbols is None else tuple(symbols)
    if (tables := stored.made_anew.get(key)) is None:
        tables = _daily_tables(stored, symbols)
        stored.made_anew = {key: tables}
    return tables[table].lazy()


def _daily_tables(stored: Stored, symbols: Sequence[str] | None) -> dict[str, pl.DataFrame]:
    from segmenter.analysis.brief.reasons import brief_tables
    from segmenter.analysis.days import tally_days
    from segmenter.analysis.market import build_market
    from segmenter.analysis.periods.period import open_period

    known = stored.read("symbols").filter(True if symbols is None else among("symbol", symbols))
    parts = defaultdict(list)
    for run in even_runs(known["trades"].to_list(), _TRADES_AT_ONCE):
        market = build_market(stored.trades(known["symbol"][run].to_list()), True)
        for name, rows in brief_tables(tally_days(open_period(market))).open.items():
            parts[name].append(rows)
    names = ("member_days", "reasons", "campaigns", "crosses", "symbol_days")
    return {name: stack(name, parts[name]) for name in names}


def crossed_amounts(
    stored: Stored, symbols: Sequence[str] | None, member: str, dates: Dates
) -> pl.DataFrame:
    """The `volume` and `value` that a member traded with itself."""
    crosses = daily_table(stored, "crosses", symbols).filter(*_rules(stored, [member], dates))
    return crosses.select(whole_sum("volume", "value")).collect()


def _in_listed_orders(
    stored: Stored, symbols: Sequence[str] | None, rules: list[pl.Expr], max_q: float
) -> pl.LazyFrame:
    listed = stored.scan("orders", symbols).filter(pl.col("q") <= max_q)
    volumes = {
        f"listed_{side}_volume": (pl.col("volume") * (pl.col("side") == side)).sum()
        for side in ("buy", "sell")
    }
    days = stored.scan("order_days", symbols).filter(True, *rules)
    return days.join(listed, "id", "semi").group_by(_ACCOUNT).agg(**volumes)


def _rules(stored: Stored, members: Sequence[str] | None, dates: Dates) -> list[pl.Expr]:
    return dates.rules(stored) + ([] if members is None else [among("member", members)])


def with_listed_share(
    stored: Stored, flows: pl.DataFrame, dates: Dates, max_q: float
) -> pl.DataFrame:
    """Fill in `listed_share`, the fraction of a member's volume that is in listed orders, for a few
    rows of `flows` that were computed without it.
    """
    if not stored.has_kinds:
        return flows
    rules = _rules(stored, flows["member"].to_list(), dates)
    listed = _in_listed_orders(stored, flows["symbol"].to_list(), rules, max_q).collect()
    joined = flows.drop(_LISTED).join(listed, _ACCOUNT, "left", maintain_order="left")
    return joined.with_columns(pl.col(_LISTED).fill_null(0)).with_columns(
        listed_share=_LISTED_SHARE
    )


def net_flows(
    stored: Stored,
    symbols: Sequence[str] | None,
    members: Sequence[str] | None,
    dates: Dates,
    max_q: float | None,
) -> pl.DataFrame:
    """Compute the table `flows`, with the largest net buyer first.

    If `max_q` is None, the orders are not read and the columns on listed orders are null.
    """
    rules = _rules(stored, members, dates)
    flows = (
        daily_table(stored, "member_days", symbols)
        .filter(True, *rules)
        .group_by(_ACCOUNT)
        .agg(whole_sum(*_AMOUNTS))
    )
    if stored.has_kinds and max_q is not None:
        flows = flows.join(_in_listed_orders(stored, symbols, rules, max_q), _ACCOUNT, "left")
        flows = flows.with_columns(pl.col(_LISTED).fill_null(0))
    else:
        flows = flows.with_columns(listed_buy_volume=None, listed_sell_volume=None)
    return _ranked(flows)


def flows_of_trades(symbol: str, trades: pl.DataFrame) -> pl.DataFrame:
    """The table `flows` for some of one symbol's trades, without the share in listed orders."""
    between_two = trades.lazy().filter(pl.col("buyer").ne_missing(pl.col("seller")))
    value = pl.col("size") * pl.col("price")
    sides = [
        between_two.select(
            pl.col(role).cast(pl.String).alias("member"),
            pl.col("size").alias(f"{side}_volume"),
            value.alias(f"{side}_value"),
        )
        for role, side in (("buyer", "buy"), ("seller", "sell"))
    ]
    flows = pl.concat(sides, how="diagonal").drop_nulls("member").group_by("member")
    return _ranked(
        flows.agg(pl.col(_AMOUNTS).sum().fill_nan(None)).with_columns(
            symbol=pl.lit(symbol), listed_buy_volume=None, listed_sell_volume=None
        )
    )


def _ranked(flows: pl.LazyFrame) -> pl.DataFrame:
    bought, sold = pl.col("buy_volume"), pl.col("sell_volume")
    flows = flows.with_columns(
        net_volume=bought - sold,
        net_value=pl.col("buy_value") - pl.col("sell_value"),
        buy_price=(pl.col("buy_value") / bought).fill_nan(None),
        sell_price=(pl.col("sell_value") / sold).fill_nan(None),
        listed_share=_LISTED_SHARE,
    )
    ranked = flows.sort(-pl.col("net_value"), -pl.col("net_volume"), *_ACCOUNT, nulls_last=True)
    return conform(ranked.collect(engine="streaming"), "flows")
