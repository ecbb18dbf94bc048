"""Running the pipeline, and the result that it gives."""

import atexit
import datetime
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import polars as pl

from segmenter.analysis.impact.power_law import ImpactFit, NoFit
from segmenter.api.options import RunOptions
from segmenter.base.columns import empty
from segmenter.base.errors import InputError, shown
from segmenter.base.remote import StorageOptions
from segmenter.config.settings import make_settings
from segmenter.config.validation import read_date, suggest
from segmenter.pipeline.update import update
from segmenter.report.brief.items import Briefs
from segmenter.report.impact import fit_stored, fits_of_orders, paths_of_orders
from segmenter.report.text.digest import as_text
from segmenter.report.views.flows import Dates, daily_table
from segmenter.report.views.selection import Filters, flows_within, listed_orders
from segmenter.report.views.symbol import require_symbol
from segmenter.store.fills import fills_of, in_batches_of_symbols, orders_named
from segmenter.store.holding.claim import mark_reported
from segmenter.store.manifest import as_json
from segmenter.store.stored import Stored
from segmenter.tape.files.formats.frames import is_frame
from segmenter.tape.reading.whole_input import public_trades

if TYPE_CHECKING:
    from segmenter.report.charts.chart import Chart
    from segmenter.report.study.measures import Study


def _table(name: str, meaning: str) -> Any:
    return property(lambda self: self._stored.read(name), doc=meaning)


Day = datetime.date | str | None
Names = Sequence[str] | str | None


def _dates(since: Day, until: Day) -> Dates:
    return Dates(read_date("since", since), read_date("until", until))


def _names(given: Names) -> list[str] | None:
    """Convert a filter's value to a list of strings.

    A single name counts as a list of one, and a number is converted to its digits.
    """
    if given is None:
        return None
    return list(map(str, [given] if isinstance(given, str | int) else given))


class OrderFilters(TypedDict, total=False):
    """The filters of `listed`. Both dates are included, and `min_value` is a volume on a tape
    without prices.
    """

    symbols: Names
    members: Names
    side: Literal["buy", "sell"] | None
    kinds: Names
    since: Day
    until: Day
    min_value: float | None
    max_q: float | None
    min_confidence: float | None


def _filters(given: OrderFilters) -> Filters:
    for name in given.keys() - OrderFilters.__annotations__.keys():
        raise InputError(
            f"there is no filter {shown(name)}. {suggest(name, [*OrderFilters.__annotations__])}"
        )
    return Filters(
        symbols=_names(given.get("symbols")),
        members=_names(given.get("members")),
        side=given.get("side"),
        kinds=_names(given.get("kinds")),
        dates=_dates(given.get("since"), given.get("until")),
        min_value=given.get("min_value"),
        max_q=given.get("max_q"),
        min_confidence=given.get("min_confidence"),
    )


class Results:
    """A stored result. Its tables are Polars frames, loaded on first use."""

    orders: pl.DataFrame = _table("orders", "All candidates. `listed` has those that count.")
    order_fills: pl.DataFrame = _table("order_fills", "The tick of each fill of each order.")
    order_changes: pl.DataFrame = _table("order_changes", "Orders that the last run changed.")
    order_impact: pl.DataFrame = _table("order_impact", "Price impact of each order.")
    patches: pl.DataFrame = _table("patches", "A row for each patch, directed or not.")
    comparisons: pl.DataFrame = _table("comparisons", "Local against composite, by member.")
    summary: pl.DataFrame = _table("summary", "Table 1 by symbol; a null symbol pools them all.")
    members: pl.DataFrame = _table("members", "The members studied.")
    impact: pl.DataFrame = _table("impact", "Price impact of each directed patch.")
    changes: pl.DataFrame = _table("changes", "Directed patches that the last run changed.")
    symbols: pl.DataFrame = _table("symbols", "Each symbol's trades and dropped rows.")
    bad_rows: pl.DataFrame = _table("bad_rows", "The rows that skip_bad_rows left out.")

    def __init__(self, stored: Stored, frame: Any = None) -> None:
        # Keep an input data frame, since `study` reads the true orders from the input again, and a
        # frame has no path to read it from.
        self._stored, self._frame = stored, frame

    @property
    def manifest(self) -> dict[str, Any]:
        """The content of manifest.json, with all `inputs` even if the file omits them."""
        whole = replace(self._stored.manifest, inputs=self._stored.records)
        return dict(json.loads(as_json(whole)))

    def scan(self, table: str) -> pl.LazyFrame:
        """Scan a table by name as a LazyFrame, without loading it."""
        return self._stored.ordered(table)

    def fills(self, id: str) -> pl.DataFrame:
        """The trades of the order with this id, each with its counterparty."""
        return fills_of(self._stored, orders_named(self._stored, [str(id)]))

    def listed(self, **filters: Unpack[OrderFilters]) -> pl.DataFrame:
        """The orders and flows that pass the limit on q and the given filters.

        The filters are the same as the explorer's. The table `orders` has the weaker candidates
        too. `min_confidence` leaves out the flows, which have no confidence. With `since` or
        `until`, the result has the orders with a fill within those dates, and how much of each
        order lies within them.
        """
        return listed_orders(self._stored, _filters(filters)).collect()

    def listed_fills(self, **filters: Unpack[OrderFilters]) -> pl.DataFrame:
        """All fills of the orders that `listed` gives, as trades with their order's `id`."""
        self._stored.require_kinds()
        turns = in_batches_of_symbols(self._stored, self.listed(**filters))
        fills = [fills_of(self._stored, orders) for orders in turns]
        return pl.concat([empty("fills"), *fills], how="vertical_relaxed")

    def study(
        self,
        max_q: float | None = None,
        symbols: Names = None,
        since: Day = None,
        until: Day = None,
        min_confidence: float | None = None,
    ) -> pl.DataFrame:
        """Estimate size tails, scaling laws, the memory of order signs, and price impact.

        The table has estimates for each way of dividing the tape into orders or patches.
        """
        return self._study(max_q, symbols, since, until, min_confidence).table()

    def plot_study(
        self,
        max_q: float | None = None,
        symbols: Names = None,
        since: Day = None,
        until: Day = None,
        min_confidence: float | None = None,
    ) -> dict[str, "Chart"]:
        """The charts of `study`, by name. Charts that the tape cannot support are left out."""
        from segmenter.report.study.figures import figures

        return dict(figures(self._study(max_q, symbols, since, until, min_confidence)))

    def _study(
        self,
        max_q: float | None,
        symbols: Names,
        since: Day,
        until: Day,
        min_confidence: float | None,
    ) -> "Study":
        from segmenter.report.study.measures import Study

        filters = Filters(
            symbols=_names(symbols),
            dates=_dates(since, until),
            max_q=max_q,
            min_confidence=min_confidence,
        )
        return Study(self._stored, filters, self._frame)

    def trades(self, symbol: str) -> pl.DataFrame:
        """A symbol's trades after cleaning and merging, each with its `tick`."""
        require_symbol(self._stored, str(symbol))
        symbol_trades = public_trades(
            self._stored.trades([str(symbol)]), self._stored.manifest.clock
        )
        return symbol_trades.with_columns(tick=pl.int_range(pl.len()))

    def flows(
        self, symbols: Names = None, members: Names = None, since: Day = None, until: Day = None
    ) -> pl.DataFrame:
        """What each member bought and sold of each symbol. Both dates are included."""
        filters = Filters(
            symbols=_names(symbols), members=_names(members), dates=_dates(since, until)
        )
        return flows_within(self._stored, filters)

    def brief(self, date: Day = None) -> pl.DataFrame:
        """All items of a day's brief in rank order, by default those of the last day."""
        return Briefs(self._stored).of(read_date("date", date)).items

    @property
    def campaigns(self) -> pl.DataFrame:
        """Positions that were built over days, each at its peak."""
        campaigns = daily_table(self._stored, "campaigns")
        return campaigns.sort("symbol", "member", "first_date").collect()

    def fit_impact(self, method: str | None = None) -> ImpactFit:
        """Fit a power law of price impact against size.

        `method` is a segmentation method, for its directed patches, or "orders". It may also be
        "taking" or "giving", for the orders that take or provide liquidity, or "shuffled", for the
        control with members assigned at random. By default the patches of the best method that was
        run are fitted, and the fit's `rows` says which. Raises InputError, with the reason, if no
        law can be fitted.
        """
        fit = fit_stored(self._stored, method)
        if isinstance(fit, NoFit):
            raise InputError(fit.reason)
        if method is None:
            logging.getLogger("segmenter").warning(
                "This fit is of the %s, whose exponent is too high. For the orders, call "
                'fit_impact("orders"), or study().',
                fit.rows,
            )
        return fit

    def plot_symbol(self, symbol: str, since: Day = None, until: Day = None) -> "Chart":
        """Plot a symbol's price, with its members' orders as bars below on the same time axis."""
        from segmenter.report.views.figures import symbol_chart

        return symbol_chart(self._stored, str(symbol), _dates(since, until))

    def plot_member(
        self,
        symbol: str,
        member: str,
        methods: Sequence[str] | None = None,
        since: Day = None,
        until: Day = None,
    ) -> "Chart":
        """Plot a member's inventory and the price, above its orders and its directed patches."""
        from segmenter.report.views.figures import member_chart

        return member_chart(self._stored, str(symbol), str(member), methods, _dates(since, until))

    def plot_order(self, id: str) -> "Chart":
        """Plot an order's fills on the price, among its member's other trades, and its progress."""
        from segmenter.report.views.figures import order_chart

        return order_chart(self._stored, str(id))

    def plot_n(self, scaled: bool = False) -> "Chart":
        """Plot the survival function of N, the number of trades in a directed patch.

        With `scaled`, each method's N is rescaled to a common mean.
        """
        from segmenter.report.charts.distributions import survival_chart

        return survival_chart(self._stored, scaled)

    def plot_alpha_v(self) -> "Chart":
        """Plot the distribution of the patches' participation rate, α_V."""
        from segmenter.report.charts.distributions import density_chart

        return density_chart(self._stored, "alpha_v")

    def plot_f_mo(self) -> "Chart":
        """Plot the distribution of the patches' share of aggressive trades, f_MO."""
        from segmenter.report.charts.distributions import density_chart

        return density_chart(self._stored, "f_mo")

    def plot_impact(self, method: str | None = None) -> "Chart":
        """Plot mean price impact against size, with error bars and any fitted laws.

        For "orders", the chart shows liquidity-taking and liquidity-providing orders separately,
        beside the shuffled control.
        """
        from segmenter.report.charts.impact import groups_chart, impact_chart

        stored, are_orders = self._stored, method == "orders"
        fits = fits_of_orders(stored) if are_orders else {"": fit_stored(stored, method)}
        first = next(iter(fits.values()))
        if isinstance(first, NoFit) and all(fit.bins is None for fit in fits.values()):
            raise InputError(first.reason)
        return groups_chart(fits) if are_orders else impact_chart(first)

    def plot_price_path(self) -> "Chart":
        """Plot the mean path of the price while an order runs, and its decay afterwards."""
        from segmenter.report.charts.impact import path_chart

        return path_chart(paths_of_orders(self._stored))

    def __repr__(self) -> str:
        return as_text(self._stored)

    def _repr_html_(self) -> str:
        from segmenter.report.web.page import summary_html

        return summary_html(self._stored)


def run(
    inputs: Any,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    **options: Unpack[RunOptions],
) -> Results:
    """Segment the trades in files, folders, globs or URLs, or in a Polars or pandas frame.

    A run into an earlier `out` redoes only what has changed. Without `out` the result lives
    in a temporary folder until Python exits, and has no report. `client` is a distributed
    Client. The options are the keys of a job file, such as `methods` and `top_members`.
    """
    if out is not None:
        settings = make_settings(options)
    else:
        settings = make_settings({"report": False, **options})
        out = tempfile.mkdtemp(prefix="segmenter-")
        # The folder is deleted only at exit, since a LazyFrame from `scan` may outlive its Results.
        atexit.register(shutil.rmtree, out, ignore_errors=True)
    stored = update(inputs, os.fspath(out), settings, client)
    mark_reported(stored)
    return Results(stored, inputs if is_frame(inputs) else None)


def open_results(
    out: str | os.PathLike[str], storage_options: StorageOptions | None = None
) -> Results:
    """Open the last complete result in a folder or at a URL."""
    return Results(Stored.open(out, storage_options=storage_options))
