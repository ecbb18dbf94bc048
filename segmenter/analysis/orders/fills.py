"""Each order's fills, and what they add up to on each day."""

import numpy as np
import polars as pl

from segmenter.analysis.impact.course import Course
from segmenter.analysis.periods.period import Period
from segmenter.base.columns import conform
from segmenter.core.arrays import Ints, bounds_of
from segmenter.core.orders.records import Records

# The name of the Polars categories that hold orders' ids and symbols, which as text would take four
# times the memory. They are kept apart from the categories of members.
_NAMES = "names of orders"


def list_order_fills(
    period: Period, course: Course, orders: pl.DataFrame, runs: Records
) -> dict[str, pl.DataFrame]:
    """Build the tables `order_fills` and `order_days`.

    `runs` has a record for each slice, and an order's slices start at the index `runs_from`. In
    `order_fills`, the id and the symbol are categorical until the table is written.
    """
    slices = orders["slices"].to_numpy()
    owner = np.arange(orders.height, dtype=np.uint32).repeat(slices)
    number = _places_within(slices)
    places = orders["runs_from"].to_numpy()[owner] + number
    ticks, fills = runs["tick"][places].astype(np.int64), runs["fills"][places]

    # A slice never spans two days, so its first tick determines its session.
    sessions = course.sessions_at(orders["symbol_code"].to_numpy()[owner], ticks)
    starts = np.flatnonzero((number == 0) | (np.diff(sessions, prepend=-1) != 0))
    days = orders.select("id", "symbol", "member", "side", "kind", "score")[owner[starts]]
    days = days.with_columns(
        date=period.sessions["date"].gather(sessions[starts]),
        n=np.add.reduceat(fills, starts),
        volume=np.add.reduceat(runs["volume"][places], starts),
        value=pl.Series(np.add.reduceat(runs["value"][places], starts), nan_to_null=True),
    )
    names = orders.select("id", "symbol").cast(pl.Categorical(_NAMES))
    order_fills = names[owner.repeat(fills)].with_columns(
        tick=ticks.repeat(fills) + _places_within(fills),
        slice=(number + 1).astype(np.int32).repeat(fills),
    )
    return {"order_fills": order_fills, "order_days": conform(days, "order_days")}


def _places_within(lengths: Ints) -> Ints:
    """The index of each item within its run, for consecutive runs of these lengths."""
    return np.arange(lengths.sum()) - bounds_of(lengths)[:-1].repeat(lengths)
