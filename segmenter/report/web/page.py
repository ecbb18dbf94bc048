"""The page. As report.html it carries its data; in the explorer it asks for it."""

import functools
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from segmenter.base.errors import InputError
from segmenter.report.charts.chart import Chart, Spec
from segmenter.report.charts.distributions import density_chart, survival_chart
from segmenter.report.charts.impact import impact_chart
from segmenter.report.charts.market import GUTTER, Look, market_spec
from segmenter.report.text import digest
from segmenter.report.text.headline import count_orders, finding, kinds_table, largest_table, news
from segmenter.report.text.wording import number, shortened
from segmenter.report.web.embedded import embedded_data
from segmenter.report.web.scripts import vega_script
from segmenter.store.stored import Stored
from segmenter.tape.findings import TIME_OF_DAY, TIMELESS

_ASSETS = Path(__file__).with_name("assets")


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {"number": number, "shortened": shortened}
    return templates


def _summary(stored: Stored) -> dict[str, Any]:
    return {
        "finding": finding(stored),
        "kinds": kinds_table(stored),
        "news": news(stored),
        "account": digest.account(stored),
        "notes": stored.manifest.notes,
        "patch_sentence": digest.patch_sentence(stored),
        "table_one": digest.table_one(stored),
        "f_mo_remark": digest.f_mo_remark(stored),
        "comparisons": digest.comparison_table(stored),
    }


def summary_html(stored: Stored) -> str:
    template = _templates().get_template("summary.html")
    return template.render(_summary(stored), largest=largest_table(stored))


def report_html(stored: Stored, also: Sequence[Sequence[str]] = ()) -> bytes:
    return _render(stored, {"embedded": embedded_data(stored, also)}, vega_script()).encode()


def explorer_html(stored: Stored, version: str) -> str:
    return _render(stored, {"version": version}, None)


def _render(stored: Stored, source: dict[str, Any], vega: str | None) -> str:
    rows = ["orders"] * stored.has_orders + [digest.choose_method(stored)]
    fits = {name: digest.fit_stored(stored, name) for name in rows}
    figures = {
        "survival": _drawn(survival_chart, stored, False),
        "alpha_v": _drawn(density_chart, stored, "alpha_v"),
        "f_mo": _drawn(density_chart, stored, "f_mo"),
        "scaled": _drawn(survival_chart, stored, True),
        **{
            name: None if fit.bins is None else impact_chart(fit).to_dict()
            for name, fit in fits.items()
        },
    }
    counts = count_orders(stored) if stored.has_orders else None
    clock, estimated = stored.manifest.clock, digest.is_estimated(stored)
    looks = itertools.starmap(
        Look, itertools.product(("day", "tick"), (False, True), (False, True))
    )
    data = {
        **source,
        "max_q": stored.max_q,
        "gutter": GUTTER,
        "figures": {name: spec for name, spec in figures.items() if isinstance(spec, dict)},
        "charts": {
            f"{view} {look.along} {look.priced:d} {look.has_orders:d}": Chart(
                market_spec(look, clock, methods, estimated)
            ).to_dict()
            for look in looks
            for view, methods in (("symbol", None), ("member", stored.methods))
        },
    }
    return (
        _templates()
        .get_template("page.html")
        .render(
            _summary(stored),
            manifest=stored.manifest,
            counts=counts,
            symbols=stored.read("symbols").height,
            dated=clock not in (*TIMELESS, TIME_OF_DAY),
            figures=figures,
            fits=fits,
            fitted_q=digest.fitted_q(stored),
            by_symbol=digest.jaccard_by_symbol(stored),
            estimated=estimated,
            data=data,
            vega=vega,
        )
    )


def _drawn(draw: Callable[..., Chart], *arguments: Any) -> Spec | str:
    """A chart, or the sentence that stands in its place."""
    try:
        return draw(*arguments).to_dict()
    except InputError as reason:
        return str(reason)
