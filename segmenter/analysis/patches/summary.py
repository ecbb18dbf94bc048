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
    note = (
        pl.when(False if market.estimated is None else market.estimated)
        .then(pl.lit(ESTIMATED))
        .when(~pl.Series(named, dtype=pl.Boolean))
        .then(pl.lit(NO_AGGRESSOR))
        .when(pl.col("f_mo_patches") == 0)
        .then(pl.lit(_NONE_KNOWN))
    )
    frames = []
    for method in methods:
        measured = patches.select("symbol_code", "directed", *_MEANS).filter(
            patches["method"] == method
        )
        columns: dict[str, np.ndarray] = {}
        columns["patches"] = np.bincount(measured["symbol_code"].to_numpy(), minlength=count)
        directed = measured.filter("directed")
        for name, counted in _MEANS.items():
            known = directed.drop_nulls(name)
            symbol = known["symbol_code"].to_numpy()
            columns[counted] = np.bincount(symbol, minlength=count)
            # NumPy adds in row order, so the last digit is the same on any number of threads.
            total = np.bincount(symbol, known[name].to_numpy(), count)
            columns[f"mean_{name}"] = total / np.where(columns[counted], columns[counted], np.nan)
        frame = pl.DataFrame({"symbol": market.symbols, **columns}, nan_to_null=True)
        frames.append(conform(frame.with_columns(method=pl.lit(method), f_mo_note=note), "summary"))
    return pl.concat(frames)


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
