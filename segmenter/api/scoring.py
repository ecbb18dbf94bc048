"""Scoring every method on a tape whose true orders are known."""

from typing import Any

import polars as pl

from segmenter.analysis.market import build_market
from segmenter.analysis.scoring.scores import score_lists
from segmenter.analysis.scoring.yardstick import list_fills, orders_among
from segmenter.base.errors import InputError, listed
from segmenter.config.settings import Scoring, make_settings
from segmenter.core.orders.definitions import FEWEST_BURSTS, FEWEST_FILLS
from segmenter.core.patches.thresholds import METHODS
from segmenter.tape.findings import DATES, TIMELESS, TRUTH
from segmenter.tape.reading.whole_input import read_tape


def score(inputs: Any, by_kind: bool = False, **options: Any) -> pl.DataFrame:
    """Score each method by how many of a tape's true orders it finds, and how many by chance.

    The column roles `buyer_order` and `seller_order` name each fill's true order, or `order` if
    each row is one side of a trade. The options are those of `run` that concern reading, with
    `methods`, their thresholds, `symbols` and `max_q`. Every member is studied. With `by_kind`, the
    row of `orders` is followed by one for each kind of order, named in the column `kind`.
    """
    settings = make_settings({**options, "methods": options.get("methods") or METHODS}, Scoring)
    tape = read_tape(inputs, settings, True, settings.symbols)
    tape.log_account()
    rows, files = tape.merged, listed([record.path for record in tape.records], 2)
    if not set(TRUTH) & set(rows.columns):
        raise InputError(
            f"{files}: no column names the true orders. Give --column buyer_order=NAME "
            "--column seller_order=NAME, or --column order=NAME where a row is one side."
        )
    market = build_market(rows, tape.clock not in TIMELESS)
    fills = list_fills(market, rows.select(TRUTH))
    true = orders_among(fills)
    if true.is_empty():
        raise InputError(
            f"{files}: no true order has {FEWEST_FILLS} fills of one member and side in "
            f"{FEWEST_BURSTS} bursts, so there is nothing to find. Give a longer tape, or name "
            "the column of the parent order or the client."
        )
    scores = score_lists(market, fills, true, settings, tape.clock not in (*TIMELESS, DATES))
    return scores if by_kind else scores.filter(pl.col("kind").is_null()).drop("kind")
