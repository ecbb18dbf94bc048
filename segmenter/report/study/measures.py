"""The study's estimates: tails, scaling, memory of signs and impact.

The same measures are estimated for each *cut*, which is one way of dividing the tape into orders:
the listed orders, those of one kind, the true orders, or one method's directed patches.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.impact.power_law import ImpactFit, NoFit, fit_impact
from segmenter.analysis.study.resampling import Estimate
from segmenter.analysis.study.scaling import scaling_exponent
from segmenter.analysis.study.signs import Memory, arrivals_in, memory_of_signs
from segmenter.analysis.study.tails import Tail, fit_tail
from segmenter.base.columns import conform
from segmenter.base.errors import InputError
from segmenter.base.sharing import even_runs
from segmenter.core.arrays import Floats
from segmenter.report import impact
from segmenter.report.study.rereading import find_true_orders
from segmenter.report.text.headline import KIND_MEANINGS
from segmenter.report.views.flows import daily_table
from segmenter.report.views.selection import Filters
from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, TIMELESS

SIZES = ("n", "value", "duration")
_TRADES_AT_ONCE = 2_000_000
_SPAN = ["symbol", "member", "side", "first_tick"]
Fit = ImpactFit | NoFit
PARENTS, RESTING, TRUE = "confident parents", "confident resting", "true orders"
# The least confidence of the orders in the study's first two sets, PARENTS and RESTING.
HIGH_CONFIDENCE = 0.8
IMPACTS = {"impact": "orders", "impact of takers": "taking", "impact of givers": "giving"}


class Line(NamedTuple):
    rows: str
    measure: str
    figure: Estimate


class Study:
    def __init__(self, stored: Stored, filters: Filters, frame: Any = None) -> None:
        """Prepare a study of a stored result.

        `frame` is the run's input if that was a data frame and not files. The true orders are read
        from it, if it names them.
        """
        self._frame, self.methods = frame, stored.methods
        # The fits are cached, because the table and the figures need the same ones.
        self.tail, self.scaling = cache(self._tail), cache(self._scaling)
        self.impacts = cache(self._impacts)
        self._stored, self._max_q = stored, filters.query().largest_q(stored)
        self._min_confidence = filters.query().least_confidence(stored)
        if not (stored.has_orders or stored.has_patches):
            raise InputError(f"{stored.folder.location}: {stored.why_no_orders()}")
        self._symbols = [pl.lit(True), *filters.by_name(stored)]
        self._dates, self._filters = [pl.lit(True), *filters.dates.rules(stored)], filters

    def table(self) -> pl.DataFrame:
        lines = [line for name in self.row_sets for line in self._lines(name)]
        if isinstance(self._truth, str):
            lines.append(Line(TRUE, "tail of n", Estimate(note=self._truth)))
        rows = [
            {"rows": rows, "measure": measure, **figure._asdict()}
            for rows, measure, figure in lines
        ]
        return conform(pl.DataFrame(rows, infer_schema_length=None), "study")

    @cached_property
    def row_sets(self) -> dict[str, pl.DataFrame]:
        """The sets of rows to study, by name, such as "orders", a kind or a patch method.

        Each has the orders or directed patches that start within the chosen dates.
        """
        stored, found = self._stored, {}
        if stored.has_orders:
            orders = stored.scan("orders").filter(pl.col("q") <= self._max_q)
            if self._min_confidence:
                orders = orders.filter(pl.col("confidence") >= self._min_confidence)
            listed = self._timed(orders.with_columns(slices="bursts"))
            if stored.has_confidence:
                # Resting orders are studied separately: each is a single limit order in the book,
                # and follows different laws from a parent order worked in slices.
                confident = listed.filter(pl.col("confidence") >= HIGH_CONFIDENCE)
                found[PARENTS] = confident.filter(pl.col("kind") != "resting")
                found[RESTING] = confident.filter(kind="resting")
            if isinstance(self._truth, pl.DataFrame):
                found[TRUE] = self._timed(self._truth.lazy().with_columns(slices="bursts"))
            found["orders"] = listed
        for kind in KIND_MEANINGS if stored.has_kinds else ():
            found[kind] = found["orders"].filter(kind=kind)
        for method in stored.methods:
            patches = stored.scan("patches").filter("directed", method=method)
            prices = stored.scan("impact").filter(method=method).select(*_SPAN, "vwap")
            value = pl.col("vwap") * (pl.col("buy_volume") + pl.col("sell_volume"))
            joined = patches.join(prices, _SPAN, "left")
            found[method] = self._timed(joined.with_columns(value=value, slices="n"))
        return found

    @cached_property
    def _truth(self) -> pl.DataFrame | str | None:
        return find_true_orders(self._stored, self._frame) if self._stored.has_orders else None

    @cached_property
    def _sessions(self) -> pl.DataFrame:
        """The market's trading days, each with its first and last time, and the total trading time
        `before` it in nanoseconds.
        """
        days = daily_table(self._stored, "symbol_days").group_by("date")
        length = pl.col("closes") - pl.col("opens")
        return (
            days.agg(opens=pl.min("first_time"), closes=pl.max("last_time"))
            .sort("date")
            .with_columns(before=length.cum_sum() - length)
            .collect()
        )

    def _timed(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Keep the rows of the chosen symbols and dates, and add the columns that the estimators
        need.

        `date` is the day on which a row starts, and `duration` its length in seconds of trading
        time. `code` numbers the symbols, and `day` the pairs of symbol and date.
        """
        found, sessions = rows.filter(*self._symbols).collect(), self._sessions
        times = [found[end].to_physical().fill_null(0) for end in ("first_time", "last_time")]
        days = [
            (sessions["opens"].search_sorted(time, "right").cast(int) - 1).clip(0) for time in times
        ]
        start, end = (
            time - sessions["opens"].gather(day) + sessions["before"].gather(day)
            for time, day in zip(times, days, strict=True)
        )
        return (
            found.with_columns(date=sessions["date"].gather(days[0]), duration=(end - start) / 1e9)
            .filter(*self._dates)
            .sort("symbol", "first_tick", "member")
            .with_columns(code=pl.col("symbol").rle_id(), day=pl.struct("symbol", "date").rle_id())
        )

    def why_not(self, size: str) -> str | None:
        if size == "duration" and self._stored.manifest.clock in (*TIMELESS, DATES):
            return "The tape has no times of day."
        priced = daily_table(self._stored, "symbol_days").select(pl.col("day_value").count())
        return (
            "The tape has no prices." if size == "value" and not priced.collect().item() else None
        )

    def _lines(self, name: str) -> Iterator[Line]:
        for size in SIZES:
            yield Line(name, f"tail of {size}", self.tail(name, size).exponent)
        for size in ("n", "duration"):
            yield Line(name, f"scaling of {size}", self.scaling(name, size))
        yield Line(name, "memory from lengths", _less_one(self.tail(name, "slices").exponent))
        if name == ("orders" if self._stored.has_orders else self._stored.methods[0]):
            measures = ("of signs", "within members", "between members", "share within members")
            for measure, figure in zip(measures, self.memory[:4], strict=True):
                yield Line(name, f"memory {measure}", figure)
        for measure, fit in self.impacts(name).items():
            yield Line(name, measure, self._impact_estimate(name, measure, fit))

    def _impact_estimate(self, name: str, measure: str, fit: Fit) -> Estimate:
        if isinstance(fit, NoFit):
            return Estimate(note=fit.reason)
        note = impact.conclusion(fit, self._control)
        if "control" in measure:
            note = "Runs of members drawn at random, which are no orders."
        elif name != TRUE and TRUE in self.row_sets and not self._true_orders_show(measure, fit):
            note = "Inconclusive: the true orders do not show the same."
        return Estimate(fit.exponent, fit.low, fit.high, fit.patches, note)

    def _true_orders_show(self, measure: str, fit: ImpactFit) -> bool:
        true = self.impacts(TRUE).get(measure)
        return isinstance(true, ImpactFit) and not impact.are_apart(fit, true)

    def _tail(self, name: str, size: str) -> Tail:
        if reason := self.why_not(size):
            return Tail(Estimate(note=reason))
        rows = self.row_sets[name].filter(pl.col(size) > 0)
        return fit_tail(_floats(rows[size]), rows["day"].to_numpy(), size in ("n", "slices"))

    def _scaling(self, name: str, size: str) -> Estimate:
        if reason := self.why_not("value") or self.why_not(size):
            return Estimate(note=reason)
        rows = self.row_sets[name].filter(pl.col(size) > 0, pl.col("value") > 0)
        groups = rows["code"].to_numpy(), rows["day"].to_numpy()
        return scaling_exponent(_floats(rows["value"]), _floats(rows[size]), *groups)

    @cached_property
    def memory(self) -> Memory:
        """The long memory of trade signs, over all arrivals of aggressive orders on the tape. It
        does not depend on which orders were detected.
        """
        stored = self._stored
        if not any(part.aggressors for record in stored.records for part in record.parts):
            return Memory.lacking("The tape names no aggressor.")
        symbols = stored.read("symbols").filter(*self._symbols)
        dated = pl.col("day").cast(pl.Date)
        arrivals = (
            arrivals_in(stored.trades(symbols["symbol"][run].to_list()))
            .with_columns(date=dated)
            .filter(*self._dates)
            for run in even_runs(symbols["trades"].to_list(), _TRADES_AT_ONCE)
        )
        return memory_of_signs(pl.concat(arrivals))

    @cached_property
    def _control(self) -> Fit | None:
        if not self._stored.has_kinds:
            return None
        return fit_impact(
            self._stored.scan("shuffled_impact").filter(*self._symbols), "shuffled runs"
        )

    def _impacts(self, name: str) -> dict[str, Fit]:
        """The fits of impact for one set of rows, by the name of the measure."""
        stored, days = self._stored, self.row_sets[name].lazy().select(*_SPAN, cluster="day")
        if name in stored.methods:
            patches = stored.scan("impact").filter(method=name)
            return {"impact": fit_impact(patches.join(days, _SPAN))}
        fits: dict[str, Fit] = {}
        for measure, group in IMPACTS.items():
            if group != "orders" and group not in impact.order_groups(stored):
                fits |= {measure: NoFit("The tape names no aggressor.")} if name == "orders" else {}
            elif name == TRUE:
                rows = impact.of_group(self.row_sets[name].lazy(), group).with_columns(
                    cluster="day"
                )
                fits[measure] = fit_impact(rows, TRUE, scale_by_symbol=True)
            else:
                rows = impact.clear_orders(stored, group).join(days, _SPAN)
                fits[measure] = fit_impact(rows, impact.label_of(group), scale_by_symbol=True)
        if name == "orders" and self._control is not None:
            fits["impact of the control"] = self._control
        return fits


def _floats(column: pl.Series) -> Floats:
    return np.asarray(column.to_numpy(), float)


def _less_one(tail: Estimate) -> Estimate:
    if tail.estimate is None or tail.low is None or tail.high is None:
        return tail
    note = "α − 1, from the tail of the rows' lengths."
    if not 1 < tail.estimate < 2:
        note += " The prediction needs an α between 1 and 2."
    return Estimate(tail.estimate - 1, tail.low - 1, tail.high - 1, tail.count, note)
