"""Choosing the orders or patches for a fit of price impact, and drawing conclusions from it.

The *control* is the same fit on one-sided runs of trades after members have been shuffled. It shows
what law arises without any real orders.
"""

from collections.abc import Mapping

import polars as pl

from segmenter.analysis.impact.path import mean_path
from segmenter.analysis.impact.power_law import ImpactFit, NoFit, fit_impact
from segmenter.base.columns import among
from segmenter.base.errors import InputError
from segmenter.report.text.digest import choose_method
from segmenter.store.stored import Stored

# Only *clear* orders are fitted: those with a q of at most LARGEST_Q and a score of at least
# LEAST_SCORE. False discoveries and fragments of orders are small and move the price less, so they
# would steepen the fit.
LARGEST_Q, LEAST_SCORE = 0.01, 15
# The label and the filter of each group of orders. An order takes liquidity if it is the aggressor
# in most of its fills, and otherwise gives it.
_GROUPS = {
    "orders": ("clear orders", pl.lit(True)),
    "taking": ("orders that take liquidity", pl.col("f_mo") > 0.5),
    "giving": ("orders that give liquidity", pl.col("f_mo") <= 0.5),
}
CONTROL = "shuffled"
CANNOT_TELL = (
    "The tape names no aggressor, so orders that take liquidity cannot be told from those that "
    "give it. They move the price in opposite ways, and may cancel out here. The tick rule "
    "cannot help, since it guesses from the very prices that are fitted."
)


def label_of(rows: str) -> str:
    return _GROUPS[rows][0] if rows in _GROUPS else "members shuffled"


def clear_orders(stored: Stored, group: str) -> pl.LazyFrame:
    rows = stored.ordered("order_impact").filter(pl.col("q") <= min(stored.max_q, LARGEST_Q))
    if not stored.has_kinds and group == "orders":
        return rows
    stored.require_kinds()
    # An order's size is taken as the net change in its member's position, since other clients'
    # fills on the same side inflate its volume.
    clear = rows.filter(pl.col("score") >= LEAST_SCORE, pl.col("net_volume_share") > 0)
    if group != "orders":
        clear = clear.filter(~among("symbol", _symbols_with_guesses(stored)))
    return of_group(clear, group).with_columns(daily_volume_share="net_volume_share")


def of_group(orders: pl.LazyFrame, group: str) -> pl.LazyFrame:
    return orders.filter(_GROUPS[group][1])


def _symbols_with_guesses(stored: Stored) -> list[str]:
    """The symbols whose `f_mo` is estimated by the tick rule.

    That rule infers the aggressor from price moves, so splitting their orders into takers and
    givers for a fit of price impact would be circular.
    """
    orders = stored.scan("orders")
    if "f_mo_estimated" not in orders.collect_schema():
        return []
    return orders.filter("f_mo_estimated").select("symbol").unique().collect()["symbol"].to_list()


def order_groups(stored: Stored) -> list[str]:
    """The groups of orders to fit: "taking" and "giving" if the tape names aggressors, and
    otherwise the single group "orders".
    """
    if not stored.has_kinds:
        return ["orders"]
    is_known = pl.col("f_mo").is_not_null() & ~among("symbol", _symbols_with_guesses(stored))
    tells = stored.scan("order_impact").select(is_known.any()).collect().item()
    return ["taking", "giving"] if tells else ["orders"]


def fit_stored(stored: Stored, rows: str | None) -> ImpactFit | NoFit:
    """Fit impact for a group of orders, for the control, or for a method's directed patches."""
    if rows == CONTROL:
        stored.require_kinds()
        return fit_impact(stored.scan("shuffled_impact"), "runs of shuffled members")
    if rows not in _GROUPS:
        method = choose_method(stored, rows)
        what = f"directed patches of the method {method}"
        return fit_impact(stored.scan("impact").filter(method=method), what)
    if rows != "orders" and stored.has_kinds and rows not in order_groups(stored):
        raise InputError(CANNOT_TELL)
    return fit_impact(clear_orders(stored, rows), label_of(rows), scale_by_symbol=True)


def conclusion(fit: ImpactFit, control: ImpactFit | NoFit | None) -> str:
    """A sentence on whether the fitted exponent supports the square-root law.

    It is judged by whether the exponent's interval includes 0, 0.5 or the control's exponent.
    """
    marks = {"0": 0.0, "0.5": 0.5}
    if isinstance(control, ImpactFit):
        marks[f"the control's {control.exponent:.2f}"] = control.exponent
    held = [name for name, mark in marks.items() if fit.low <= mark <= fit.high]
    if "0" in held or len(held) > 1:
        return f"Inconclusive: the interval holds {' and '.join(held)}."
    law = "It agrees with" if "0.5" in held else "It departs from"
    if not isinstance(control, ImpactFit):
        if control is not None and control.shows_no_growth:
            return f"{law} the square-root law, and the control shows no such growth."
        return "Inconclusive: no control could be fitted to compare it with."
    if not are_apart(fit, control) or ("0.5" in held and control.low <= 0.5 <= control.high):
        return "Inconclusive: it cannot be told from the control."
    return f"{law} the square-root law, and differs from the control."


def are_apart(one: ImpactFit, other: ImpactFit) -> bool:
    return one.low > other.high or one.high < other.low


def conclusions(fits: Mapping[str, ImpactFit | NoFit]) -> list[str]:
    """A concluding sentence for each fitted group in `fits`, the result of `fits_of_orders`."""
    control = fits.get(label_of(CONTROL))
    return [
        f"{label.capitalize()}: {conclusion(fit, control)}"
        for label, fit in fits.items()
        if isinstance(fit, ImpactFit) and fit is not control
    ]


def fits_of_orders(stored: Stored) -> dict[str, ImpactFit | NoFit]:
    """The fit of each group of orders and of the control, by its label."""
    groups = order_groups(stored) + [CONTROL] * stored.has_kinds
    return {label_of(rows): fit_stored(stored, rows) for rows in groups}


def paths_of_orders(stored: Stored) -> dict[str, pl.DataFrame]:
    """The price's mean path for each group that has enough orders, by its label. Raises InputError
    if none has.
    """
    stored.require_kinds()
    paths = {
        label_of(group): mean_path(clear_orders(stored, group)) for group in order_groups(stored)
    }
    if found := {label: path for label, path in paths.items() if path is not None}:
        return found
    raise InputError(
        "Too few clear orders lie within one day and have prices, so no path is drawn."
    )
