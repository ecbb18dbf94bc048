"""The table `summary`: mean statistics of patches (the paper's Table 1), by symbol and pooled."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.base.columns import conform, stack

ESTIMATED = "estimated by the tick rule"
NO_AGGRESSOR = "the tape names no aggressor"
_NONE_KNOWN = "no directed patch has a trade with a known aggressor"
_MEANS = {
    "n": "directed_patches",
    "t": "directed_patches",
    "alpha_v": "directed_patches",
    "f_mo": "f_mo_patches",
}


def summarise(market: Market, patches: pl.DataFrame, methods: Sequence[str]) -> pl.DataFrame:
    """Count and average the patches, in a row for each symbol and method."""
    count = len(market.symbols)
    named = [bool(market.guessed_aggressor()[rows].any()) for rows in market.symbol_rows()]
    of_symbols = market.symbols.to_frame("symbol").with_columns(
        is_estimated=False if market.estimated is None else market.estimated,
        names_aggressors=pl.Series(named, dtype=pl.Boolean),
    )
    note = (
        pl.when("is_estimated")
        .then(pl.lit(ESTIMATED))
        .when(~pl.col("names_aggressors"))
        .then(pl.lit(NO_AGGRESSOR))
        .when(pl.col("f_mo_patches") == 0)
        .then(pl.lit(_NONE_KNOWN))
    )
    # Each patch's row in the summary, which lists all the symbols for one method after another.
    method_numbers = patches["method"].cast(pl.Enum(methods)).to_physical().to_numpy()
    rows = method_numbers.astype(np.int64) * count + patches["symbol_code"].to_numpy()
    height, is_directed = len(methods) * count, patches["directed"].to_numpy()
    columns: dict[str, np.ndarray] = {"patches": np.bincount(rows, minlength=height)}
    for name, counted in _MEANS.items():
        is_known = is_directed & patches[name].is_not_null().to_numpy()
        columns[counted] = np.bincount(rows[is_known], minlength=height)
        # NumPy adds in row order, so the last digit is the same on any number of threads.
        total = np.bincount(rows[is_known], patches[name].to_numpy()[is_known], height)
        columns[f"mean_{name}"] = total / np.where(columns[counted], columns[counted], np.nan)
    summary = pl.concat(of_symbols.with_columns(method=pl.lit(method)) for method in methods)
    summary = summary.hstack(pl.DataFrame(columns).fill_nan(None))
    return conform(summary.with_columns(f_mo_note=note), "summary")


def with_pooled_rows(by_symbol: pl.DataFrame, methods: Sequence[str]) -> pl.DataFrame:
    """The summary table: a pooled row for each method, then the symbols in order."""
    pooled = []
    for method in methods:
        of_method = by_symbol.filter(method=method)
        row = {
            name: of_method[name].sum() for name in ("patches", "directed_patches", "f_mo_patches")
        }
        for name, counted in _MEANS.items():
            total = math.fsum((of_method[f"mean_{name}"] * of_method[counted]).drop_nulls())
            row[f"mean_{name}"] = total / int(row[counted]) if row[counted] else math.nan
        notes = set(of_method["f_mo_note"])
        why_null = NO_AGGRESSOR if notes == {NO_AGGRESSOR} else _NONE_KNOWN
        note = ESTIMATED if ESTIMATED in notes else None if row["f_mo_patches"] else why_null
        pooled.append({**row, "symbol": None, "method": method, "f_mo_note": note})
    rank = pl.col("method").replace_strict(list(methods), range(len(methods)))
    top = conform(pl.DataFrame(pooled).fill_nan(None), "summary")
    return stack("summary", [top, by_symbol.sort("symbol", rank)])
