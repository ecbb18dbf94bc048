"""report.html: one file, drawn from the stored result alone."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from segmenter.base.errors import InputError
from segmenter.report.charts.chart import Chart, Spec
from segmenter.report.charts.distributions import density_chart, survival_chart
from segmenter.report.charts.impact import impact_chart
from segmenter.report.charts.market import explore, explorer_spec, require_studied
from segmenter.report.text import digest
from segmenter.report.text.headline import finding, largest_table, news
from segmenter.report.text.wording import number
from segmenter.report.web.embedded import explorer_members, largest_orders
from segmenter.report.web.scripts import vega_script
from segmenter.store.claim import REPORT
from segmenter.store.folders import write
from segmenter.store.lock import locked
from segmenter.store.stored import Stored

_ASSETS = Path(__file__).with_name("assets")
# With the number of members in the explorer, these bound the page's size.
_POINTS = 1200
_MOST_PATCHES = 500


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["number"] = number
    return templates


def _summary(stored: Stored) -> dict[str, Any]:
    return {
        "sentences": [finding(stored), *filter(None, [news(stored)]), digest.account(stored)],
        "largest": largest_table(stored),
        "notes": stored.manifest.notes,
        "table_one": digest.table_one(stored),
        "f_mo_remark": digest.f_mo_remark(stored),
        "comparisons": digest.comparison_table(stored),
    }


def summary_html(stored: Stored) -> str:
    return _templates().get_template("summary.html").render(_summary(stored))


def redraw_report(opened: Stored, also: Sequence[Sequence[str]]) -> str:
    # Under the lock, or a run could replace the result while it is being drawn.
    with locked(opened.folder):
        stored = Stored.in_folder(opened.folder, opened.chosen_max_q)
        for symbol, member in also:
            require_studied(stored, symbol, member)
        write_report(stored, also)
    return f"{stored.folder.location}/{REPORT}"


def write_report(stored: Stored, also: Sequence[Sequence[str]] = ()) -> None:
    method = digest.choose_method(stored)
    fit = digest.fit_stored(stored, method)
    figures = {
        "survival": _drawn(survival_chart, stored, False),
        "alpha_v": _drawn(density_chart, stored, "alpha_v"),
        "f_mo": _drawn(density_chart, stored, "f_mo"),
        "scaled": _drawn(survival_chart, stored, True),
        "impact": fit if isinstance(fit, str) else impact_chart(fit).to_dict(),
    }
    orders = largest_orders(stored)
    wanted = explorer_members(stored, orders, also)
    explored = {
        # The member with the most directed patches has the most to show, so it comes first.
        symbol: {
            "name": symbol,
            "price": price,
            "members": sorted(members, key=lambda m: -m["patches"]),
        }
        for symbol, price, members in explore(stored, wanted, _POINTS, _MOST_PATCHES)
    }
    data = {
        "figures": {name: spec for name, spec in figures.items() if not isinstance(spec, str)},
        "symbols": [explored[symbol] for symbol in wanted],
        "explorer": [
            Chart(explorer_spec(stored, stored.methods, priced)).to_dict()
            for priced in (False, True)
        ],
    }
    page = (
        _templates()
        .get_template("page.html")
        .render(
            _summary(stored),
            manifest=stored.manifest,
            method=method,
            figures=figures,
            fit=fit,
            orders=orders.to_dicts(),
            estimated=digest.is_estimated(stored),
            wanted=wanted,
            shown_members=sum(map(len, wanted.values())),
            all_members=stored.read("members").height,
            data=data,
            vega=vega_script(),
        )
    )
    write(stored.folder, REPORT, page.encode())


def _drawn(draw: Callable[..., Chart], *arguments: Any) -> Spec | str:
    """A chart, or the sentence that stands in its place."""
    try:
        return draw(*arguments).to_dict()
    except InputError as reason:
        return str(reason)
