"""Rendering a result's web page. As report.html it embeds its data, and in the explorer it fetches
the data from the server.
"""

import datetime
import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from segmenter.analysis.impact.power_law import ImpactFit, NoFit
from segmenter.base.errors import InputError
from segmenter.report import impact
from segmenter.report.brief.forms import STATUSES
from segmenter.report.brief.sentences import MEANINGS
from segmenter.report.charts.chart import Chart, Spec
from segmenter.report.charts.distributions import density_chart, survival_chart
from segmenter.report.charts.flows import flows_spec
from segmenter.report.charts.impact import groups_chart, impact_chart, path_chart
from segmenter.report.charts.timelines import GUTTER, Display, market_spec, order_spec, trades_spec
from segmenter.report.text import digest
from segmenter.report.text.headline import (
    CONFIDENCE_MEANING,
    CROWD,
    FEW,
    KIND_MEANINGS,
    Q_MEANING,
    changes_by_group,
    count_orders,
    finding,
    kinds_table,
    largest_tables,
    news,
    opening_confidence,
)
from segmenter.report.text.venue import unit_of
from segmenter.report.views.flows import is_dated
from segmenter.report.web.embedded import embedded_data
from segmenter.report.web.scripts import vega_script
from segmenter.report.web.templates import templates
from segmenter.store.stored import NO_PATCHES, Stored


def _summary(stored: Stored) -> dict[str, Any]:
    return {
        "finding": finding(stored),
        "kinds": kinds_table(stored),
        "news": news(stored),
        "account": digest.account(stored),
        "notes": stored.manifest.notes,
        "paper": _paper_tables(stored) if stored.has_patches else None,
        "no_patches": NO_PATCHES,
    }


def _paper_tables(stored: Stored) -> dict[str, Any]:
    return {
        "patch_sentence": digest.patch_sentence(stored),
        "table_one": digest.table_one(stored),
        "f_mo_remark": digest.f_mo_remark(stored),
        "comparisons": digest.comparison_table(stored),
    }


def _paper_figures(stored: Stored, fit: ImpactFit | NoFit) -> dict[str, Spec | str | None]:
    return {
        "survival": _drawn(survival_chart, stored, False),
        "alpha_v": _drawn(density_chart, stored, "alpha_v"),
        "f_mo": _drawn(density_chart, stored, "f_mo"),
        "scaled": _drawn(survival_chart, stored, True),
        "patches": None if fit.bins is None else impact_chart(fit).to_dict(),
    }


def summary_html(stored: Stored) -> str:
    template = templates().get_template("summary.html")
    return template.render(_summary(stored), largest=largest_tables(stored))


def report_html(stored: Stored, also: Sequence[Sequence[str]] = ()) -> bytes:
    with ThreadPoolExecutor(1) as beside:
        context = beside.submit(_context, stored)
        embedded = embedded_data(stored, also)
    source = {"embedded": embedded, "brief_dates": [brief["date"] for brief in embedded["briefs"]]}
    return _render(context.result(), source, vega_script()).encode()


def explorer_html(stored: Stored, version: str, dates: Sequence[datetime.date]) -> str:
    source = {"version": version, "brief_dates": list(map(str, dates))[::-1]}
    return _render(_context(stored), source, None)


def _render(context: dict[str, Any], source: dict[str, Any], vega: str | None) -> str:
    """Render the page. `source` has its embedded rows, or says where its script fetches them."""
    template = templates().get_template("page.html")
    return template.render(context, data=source | context["data"], vega=vega)


def _context(stored: Stored) -> dict[str, Any]:
    """The template's variables that the report and the explorer share."""
    method = digest.choose_method(stored) if stored.has_patches else None
    patch_fit = impact.fit_stored(stored, method) if method else None
    order_fits = impact.fits_of_orders(stored) if stored.has_orders else {}
    figures = {
        **({} if patch_fit is None else _paper_figures(stored, patch_fit)),
        "orders": groups_chart(order_fits).to_dict()
        if any(fit.bins is not None for fit in order_fits.values())
        else None,
        "path": _drawn(lambda: path_chart(impact.paths_of_orders(stored))),
    }
    counts = count_orders(stored) if stored.has_orders else None
    estimated = digest.is_estimated(stored)
    are_mixed = stored.has_kinds and impact.order_groups(stored) == ["orders"]
    data = {
        "max_q": stored.max_q,
        "gutter": GUTTER,
        "figures": {name: spec for name, spec in figures.items() if isinstance(spec, dict)},
        "has_patches": stored.has_patches,
        "has_kinds": stored.has_kinds,
        "has_confidence": stored.has_confidence,
        "min_confidence": opening_confidence(stored),
        "few": FEW,
        "dated": is_dated(stored),
        "unit": unit_of(stored),
        "reasons": MEANINGS,
        "kinds": KIND_MEANINGS,
        "charts": _chart_specs(stored, estimated),
    }
    return _summary(stored) | {
        "manifest": stored.manifest,
        "counts": counts,
        "symbols": stored.read("symbols").height,
        "changes": changes_by_group(stored),
        "statuses": STATUSES,
        "confidence_meaning": CONFIDENCE_MEANING,
        "figures": figures,
        "method": method,
        "patch_fit": patch_fit,
        "order_fits": order_fits,
        "conclusions": impact.conclusions(order_fits),
        "cannot_tell": impact.CANNOT_TELL if are_mixed else None,
        "largest_q": min(stored.max_q, impact.LARGEST_Q),
        "least_score": impact.LEAST_SCORE,
        "q_meaning": Q_MEANING,
        "crowd": CROWD,
        "by_symbol": digest.jaccard_by_symbol(stored) if stored.has_patches else None,
        "estimated": estimated,
        "data": data,
    }


def _chart_specs(stored: Stored, estimated: bool) -> dict[str, Spec]:
    """The Vega-Lite specifications that the page fills with data, in every variant it may need.

    A variant's key gives the view, the axis, and whether there are prices and orders.
    """
    clock, specs = stored.manifest.clock, {"flows": flows_spec()}
    for display in itertools.starmap(
        Display, itertools.product(("day", "tick"), *[(False, True)] * 2)
    ):
        key = f"{display.along} {display.priced:d} {display.has_orders:d}"
        specs[f"symbol {key}"] = market_spec(display, clock, None, estimated)
        specs[f"member {key}"] = market_spec(display, clock, stored.methods, estimated)
        specs[f"order {key}"] = order_spec(display, clock)
        specs[f"trades {key}"] = trades_spec(display, clock)
    return {name: Chart(spec).to_dict() for name, spec in specs.items()}


def _drawn(draw: Callable[..., Chart], *arguments: Any) -> Spec | str:
    """The specification of the chart that `draw` makes, or the reason why it cannot be drawn."""
    try:
        return draw(*arguments).to_dict()
    except InputError as reason:
        return str(reason)
