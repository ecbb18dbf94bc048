"""A period's tables of candidate orders and their fills, and the counts from which q is computed.

A candidate is any order that the detector reports, before it is filtered by q, its false discovery
rate. `periods/period.py` defines periods and their cut.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import polars as pl

from segmenter.analysis.impact.control import shuffled_impact
from segmenter.analysis.impact.course import Course
from segmenter.analysis.impact.returns import measure_orders, path_end
from segmenter.analysis.market import Market
from segmenter.analysis.orders.fills import list_order_fills
from segmenter.analysis.orders.gathering import Gathered, gather_shares
from segmenter.analysis.orders.q_values import count_scores
from segmenter.analysis.orders.searching import Searched, numbers_of_members, search_members
from segmenter.analysis.periods.past import after
from segmenter.analysis.periods.period import Findings, Period, open_period
from segmenter.base.columns import conform
from segmenter.core.arrays import Ints
from segmenter.core.orders.parameters import DEFAULTS, Parameters
from segmenter.core.orders.sharing import EVERYONE


class Search(NamedTuple):
    """The tables from the search of a whole history. Each field is named for its table."""

    candidates: pl.DataFrame
    order_fills: pl.DataFrame
    order_days: pl.DataFrame
    chance: pl.DataFrame


def search_market(market: Market, parameters: Parameters = DEFAULTS) -> Search:
    """Search a market's whole history for candidate orders.

    The candidates have no q yet, since q depends on counts from all symbols.
    """
    period = open_period(market)
    members = numbers_of_members(period)
    parts = search_members(period, members, EVERYONE, parameters)
    gathered = gather_shares(period, members, [parts], parameters)
    tables = _candidate_tables(period, Course(period), gathered).open
    return Search(*(tables[name] for name in Search._fields))


def order_tables(
    period: Period, members: Ints, shares: Sequence[Iterable[Searched | None]]
) -> Findings:
    """Build the period's tables of orders from the parallel searches of its members.

    `shares` has the output of `search_members` for each subset of members, in order of their
    numbers.
    """
    gathered, course = gather_shares(period, members, shares, DEFAULTS), Course(period)
    numbers = pl.DataFrame({"number": members[:-1]}).with_row_index("member")
    for_later = Findings(
        settled={"prices": course.prices_to_store()},
        carried={"states": gathered.states, "numbers": numbers},
    )
    return _candidate_tables(period, course, gathered) | shuffled_impact(period, course) | for_later


def _candidate_tables(period: Period, course: Course, gathered: Gathered) -> Findings:
    """Build the period's tables of candidates, their fills and the counts behind q.

    An order's fills are stored permanently once it is settled. Its own row is passed to the next
    period in the table `pending`, until it has been counted for q and the tape covers its whole
    price path.
    """
    is_early, is_counted = pl.col("is_early"), period.is_before_cut("counted_on")
    fills = (
        list_order_fills(period, course, gathered.orders.filter(which), gathered.runs)
        for which in (is_early, ~is_early)
    )
    findings = Findings(*fills)
    orders = after(
        period.past, "pending", _with_days_rated(gathered.orders.drop("runs_from"), gathered.clocks)
    )
    orders = _with_days_counted(orders, gathered.clocks)
    counts = count_scores(orders.filter("is_newly_counted"), gathered.tries)
    orders = orders.drop("is_newly_counted").sort("symbol_code", "member", "first_tick")

    ticks = pl.lit(pl.Series(period.ticks(period.is_before_cut()))).gather("symbol_code")
    has_path = path_end(pl.col("first_tick"), pl.col("last_tick")) < ticks
    is_final = is_early & is_counted & has_path
    findings.carried["pending"] = orders.filter(is_early, ~is_final).with_columns(
        counted_on=pl.when(is_counted).then("counted_on")
    )
    orders = orders.with_columns(is_final=is_final).filter(pl.col("is_final") | period.is_last)
    measured = _measured(period, course, orders)
    findings.settled["candidates"] = measured.filter(orders["is_final"])
    findings.open["candidates"] = measured.filter(~orders["is_final"])
    return findings | period.by_date({"chance": counts})


def _with_days_counted(orders: pl.DataFrame, clocks: pl.DataFrame) -> pl.DataFrame:
    """Add `counted_on`, the day from which an order counts towards the q of other orders.

    That is the first of its symbol's days by whose end the order was certain to be settled, which
    does not depend on how the history is divided into periods.
    """
    date = pl.when(~pl.col("open")).then(_day_near_settling(orders, clocks, "clock", "forward"))
    return orders.with_columns(
        is_newly_counted=pl.col("counted_on").is_null() & date.is_not_null(),
        counted_on=pl.coalesce("counted_on", date),
    )


def _with_days_rated(orders: pl.DataFrame, clocks: pl.DataFrame) -> pl.DataFrame:
    """Add `rated_on`, the day whose market-wide counts give an order its q.

    That is the last of its symbol's days that opened before the order was settled. So an order that
    is settled overnight has its final q before the symbol trades again.
    """
    return orders.with_columns(
        rated_on=_day_near_settling(orders, clocks, "opening_clock", "backward")
    )


def _day_near_settling(
    orders: pl.DataFrame, clocks: pl.DataFrame, clock: str, way: Literal["forward", "backward"]
) -> pl.Series:
    """For each order, the nearest date whose `clock` is after or before the order's settling.

    `way` is "forward" for after, and "backward" for before.
    """
    settlings = orders.select("symbol_code", "settled_at").with_row_index().sort("settled_at")
    days = settlings.join_asof(
        clocks,
        left_on="settled_at",
        right_on=clock,
        by="symbol_code",
        strategy=way,
        allow_exact_matches=False,
        check_sortedness=False,
    )
    return days.sort("index")["date"]


def _measured(period: Period, course: Course, orders: pl.DataFrame) -> pl.DataFrame:
    last_days = course.sessions_at(orders["symbol_code"].to_numpy(), orders["last_tick"].to_numpy())
    of_days = [pl.col("date")]
    if period.market.estimated is not None:
        of_days.append(
            pl.col("has_estimates").cum_max().over("symbol_code").alias("f_mo_estimated")
        )
    orders = orders.hstack(period.sessions.select(of_days)[last_days])
    orders = orders.with_columns(rated_on=pl.max_horizontal("rated_on", "date"))
    return conform(measure_orders(period, course, orders), "candidates")
