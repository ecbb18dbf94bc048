"""The list of campaigns, and the figures for one campaign's page.

A *campaign* is a position that one member builds in one symbol over several days.
"""

import datetime
from typing import Any

import polars as pl

from segmenter.base.columns import empty
from segmenter.base.errors import InputError
from segmenter.report.text.venue import unit_of
from segmenter.report.text.wording import PAST, average_text, day_text, traded
from segmenter.report.views.flows import daily_table
from segmenter.report.views.query import Query, search_rule
from segmenter.report.views.symbol import SymbolTape, counterparties
from segmenter.report.views.trades import average_price, net_amounts
from segmenter.store.stored import Stored

_AS_TEXT = pl.col("first_date", "last_date").cast(pl.String)


def select_campaigns(stored: Stored, query: Query) -> pl.LazyFrame:
    """The campaigns that match a query, largest first. If it has dates, a campaign need only
    overlap them.
    """
    query.dates.rules(stored)
    equal = {name: getattr(query, name) for name in ("member", "side")}
    return (
        daily_table(stored, "campaigns", query.symbols)
        .filter(
            pl.col("last_date") >= (query.since or datetime.date.min),
            pl.col("first_date") <= (query.until or datetime.date.max),
            pl.coalesce("net_value", "net_volume").abs() >= (query.min_value or 0),
            search_rule(stored, query),
            *(pl.col(name) == value for name, value in equal.items() if value is not None),
        )
        .sort(-pl.col("net_value"), -pl.col("net_volume"), "symbol", "member", nulls_last=True)
    )


def campaign_page(stored: Stored, query: Query) -> dict[str, Any]:
    # A result from an earlier release has no table of campaigns. They are then computed only for a
    # single symbol, since the whole market would take as long as a run.
    is_at_hand = "campaigns" in stored.manifest.tables or query.symbol is not None
    found = select_campaigns(stored, query).collect() if is_at_hand else empty("campaigns")
    rows = found.slice(query.offset, query.limit).with_columns(_AS_TEXT)
    return {"total": found.height, "rows": rows.to_dict(as_series=False)}


def campaign_of(
    stored: Stored, order: dict[str, Any], date: datetime.date
) -> dict[str, Any] | None:
    """The campaign of the order's member, symbol and side that was being built on
    `date`, if any.
    """
    query = Query(symbol=order["symbol"], member=order["member"], side=order["side"])
    is_within = pl.lit(date).is_between("first_date", "last_date")
    found = select_campaigns(stored, query).filter(is_within).with_columns(_AS_TEXT).collect()
    return found.row(0, named=True) if found.height else None


def campaign_view(stored: Stored, tape: SymbolTape, query: Query) -> dict[str, Any]:
    """The figures for one campaign's page, as of the query's last date or else of its peak.

    If that date is not the peak's, `peak` has a sentence on the peak.
    """
    assert query.member is not None
    member = tape.known_member(query.member)
    campaigns = select_campaigns(stored, Query(symbol=query.symbol, member=member))
    found = campaigns.filter(first_date=query.campaign).collect()
    if found.is_empty():
        raise InputError(f"This member has no campaign that starts on {query.campaign}.")
    campaign, unit = found.row(0, named=True), unit_of(stored)
    side, peak = campaign["side"], campaign["last_date"]
    day = max(query.until or peak, campaign["first_date"])
    first, last = tape.ticks_in_view(Query(since=campaign["first_date"], until=day))
    trades = tape.trades_of(member).filter(pl.col("tick").is_between(first, last))
    sign, own = 1 if side == "buy" else -1, trades.filter(side=side)
    value, volume = net_amounts(trades)
    if sign * volume < 0:
        side, sign = "sell" if side == "buy" else "buy", -sign
    by_day = trades.with_columns(day=tape.days(trades["tick"].to_numpy()).astype(int))
    adds = pl.when(side=campaign["side"]).then(pl.col("size")).otherwise(-pl.col("size")).sum()
    days = by_day.group_by("day").agg(adds=adds).filter(pl.col("adds") > 0).height
    own_trades = "purchases" if campaign["side"] == "buy" else "sales"
    position = traded(value and sign * value, sign * volume, unit)
    at_peak = f"{traded(campaign['net_value'], campaign['net_volume'], unit)} on {day_text(peak)}"
    peak_words = "Later it grew to a peak of" if day < peak else "Its peak was"
    return found.with_columns(_AS_TEXT).row(0, named=True) | {
        "tiles": [
            (position, f"{PAST[side]} net, by {'its peak on ' * (day == peak)}{day_text(day)}"),
            (average_text(average_price(own)), f"the average price of its {own_trades}"),
            (f"{days:,}", "days added to it"),
        ],
        "peak": None if day == peak else f"{peak_words} {at_peak}.",
        "counterparties": counterparties(own),
    }
