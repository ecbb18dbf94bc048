"""Scoring each method of finding orders, on a tape with known true orders and on its decoy."""

import polars as pl

from segmenter.analysis.inventory import rank_members
from segmenter.analysis.market import Market
from segmenter.analysis.orders.candidates import search_market
from segmenter.analysis.orders.decoy import decoy_of
from segmenter.analysis.orders.q_values import add_up, rate_candidates, rate_decoy
from segmenter.analysis.patches.cutting import study_members
from segmenter.analysis.scoring.yardstick import (
    count_hidden,
    fills_named,
    fills_within,
    gap_rule,
    list_fills,
    match_orders,
    shared_volume,
)
from segmenter.base.columns import conform
from segmenter.config.settings import Settings
from segmenter.core.orders.definitions import KINDS

MATCHED, _RECOVERED = 0.5, 0.75
# The orders that each method lists, keyed by method and kind (None for all kinds).
Lists = dict[tuple[str, str | None], pl.DataFrame]


def listed_candidates(market: Market, max_q: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The orders that a run would list, and the table `order_fills`."""
    search = search_market(market)
    rated = rate_candidates(search.candidates, add_up(search.chance))
    return rated.filter(pl.col("q") <= max_q), search.order_fills


def score_lists(
    market: Market, fills: pl.DataFrame, true: pl.DataFrame, settings: Settings, has_clock: bool
) -> pl.DataFrame:
    """Build the table `scores`, with a row for each method and for each kind of detected order.

    The baseline "gap rule" is included only if the tape has times of day (`has_clock`).
    """
    candidates, order_fills, _, counts = search_market(market)
    chance = add_up(counts)

    def lists(tape: Market, true_orders: pl.DataFrame, rated: pl.DataFrame) -> Lists:
        members = rank_members(tape).filter(pl.col("trades") >= settings.min_trades)
        patches = study_members(tape, members, settings)["patches"].filter("directed")
        orders = rated.filter(pl.col("q") <= settings.max_q)
        return {
            ("orders", None): orders,
            **{("orders", kind): orders.filter(kind=kind) for kind in KINDS},
            **{(method, None): patches.filter(method=method) for method in settings.methods},
            **({("gap rule", None): gap_rule(true_orders)} if has_clock else {}),
        }

    decoy = decoy_of(market, seed=1)
    decoy_fills = list_fills(decoy)
    by_chance = lists(decoy, decoy_fills, rate_decoy(search_market(decoy).candidates, chance))
    rows = [
        {
            "method": method,
            "kind": kind,
            "decoy_rows": count_hidden(by_chance[method, kind], decoy_fills),
            **judge(true, listed, fills),
            **judge_by_fills(true, listed, fills, order_fills if method == "orders" else None),
        }
        for (method, kind), listed in lists(
            market, fills, rate_candidates(candidates, chance)
        ).items()
    ]
    ratio = pl.when(pl.col("rows") > 0).then(pl.col("decoy_rows") / pl.col("rows"))
    return conform(pl.DataFrame(rows).with_columns(decoy_ratio=ratio), "scores")


def judge(true: pl.DataFrame, listed: pl.DataFrame, fills: pl.DataFrame) -> dict[str, float | None]:
    if "volume" not in listed.columns:
        listed = listed.with_columns(volume=pl.max_horizontal("buy_volume", "sell_volume"))
    matches, rows = match_orders(true, listed, fills), count_hidden(listed, fills)
    found = matches["row"].n_unique()
    return {
        "true_orders": true.height,
        "found": found / true.height,
        "whole": matches.filter("whole")["row"].n_unique() / true.height,
        "rows": rows,
        # One listed row can overlap two true orders by half, but counts as only one correct row.
        "precision": min(found, matches["other"].n_unique(), rows) / rows if rows else None,
    }


def judge_by_fills(
    true: pl.DataFrame, listed: pl.DataFrame, fills: pl.DataFrame, order_fills: pl.DataFrame | None
) -> dict[str, float | None]:
    """Score listed orders by the volume of the fills that they share with true orders.

    Without `order_fills`, a listed order is taken to contain all of its member's fills on its side
    within its span.
    """
    held = fills_within(listed, fills) if order_fills is None else fills_named(listed, order_fills)
    matches = shared_volume(true, held, fills).filter(pl.col("share") > MATCHED)
    rows = count_hidden(listed, fills)
    return {
        "matched": matches["true"].n_unique() / true.height,
        "recovered": matches.filter(pl.col("share") >= _RECOVERED)["true"].n_unique() / true.height,
        "right": min(matches["row"].n_unique() / rows, 1.0) if rows else None,
    }
