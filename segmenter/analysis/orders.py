"""A market's candidate orders, and those of its decoy."""

import hashlib
from dataclasses import replace

import numpy as np
import polars as pl

from segmenter.analysis.impact import measure_impact
from segmenter.analysis.market import Market
from segmenter.analysis.patches import running_volume
from segmenter.base.tables import conform
from segmenter.core.arrays import Codes
from segmenter.core.orders.bursts import number_bursts, swap_bursts
from segmenter.core.orders.detect import detect_orders
from segmenter.core.orders.flow import evidence_table
from segmenter.core.orders.visits import BUY, ORDER, Orders


def bursts_of(market: Market) -> Codes:
    return number_bursts(market.bounds, market.buyer, market.seller, market.time)


def decoy_of(market: Market, seed: int = 0) -> Market:
    """The coins follow a symbol's name, so that they fall alike in whichever batch it is."""
    digests = (hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8] for name in market.symbols)
    seeds = np.frombuffer(b"".join(digests), "<u8")
    sides = market.buyer, market.seller, market.aggressor
    buyer, seller, aggressor = swap_bursts(market.bounds, bursts_of(market), seeds, *sides)
    return replace(market, buyer=buyer, seller=seller, aggressor=aggressor, guessed=None)


def _detect(market: Market) -> Orders:
    return detect_orders(
        market.bounds,
        bursts_of(market),
        market.buyer,
        market.seller,
        market.size,
        market.price,
        market.aggressor,
        market.guessed_aggressor(),
        market.time,
        market.day,
        len(market.members),
        evidence_table(),
    )


def _rounded_scores(found: Orders) -> pl.Series:
    return pl.Series("score", np.ascontiguousarray(found["score"])).round(2)


def decoy_scores(market: Market) -> pl.DataFrame:
    """The `decoys` table."""
    found = _detect(decoy_of(market))
    symbols = market.symbols.gather(np.ascontiguousarray(found["symbol"]))
    return pl.DataFrame({"symbol": symbols, "score": _rounded_scores(found)})


def find_candidates(market: Market) -> pl.DataFrame:
    """The `candidates` table: all of an order that does not depend on other symbols."""
    found = _detect(market)
    found = found[np.lexsort([found[key] for key in ("side", "first_tick", "member", "symbol")])]
    rows = pl.DataFrame({name: np.ascontiguousarray(found[name]) for name in ORDER.names or ()})
    symbol = found["symbol"]
    first, last = (market.bounds[symbol] + found[end] for end in ("first_tick", "last_tick"))
    ahead = running_volume(market.bounds, market.size)
    traded = (ahead[last] - ahead[first]).sum(axis=1) + market.size[last]
    value = pl.col("value").fill_nan(None)
    rows = rows.with_columns(
        symbol_code="symbol",
        symbol=market.symbols.gather(rows["symbol"]),
        member=market.members.gather(rows["member"]),
        side=pl.when(pl.col("side") == BUY).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        first_time=market.times(first),
        last_time=market.times(last),
        n="fills",
        value=value,
        vwap=value / pl.col("volume"),
        alpha_v=(pl.col("volume") / pl.Series(traded)).clip(upper_bound=1),
        f_mo=(pl.col("took") / pl.col("known")).fill_nan(None),
        score=_rounded_scores(found),
        ticks_after=market.bounds[symbol + 1] - 1 - last,
        symbol_end=market.times(market.bounds[symbol + 1] - 1),
    )
    if market.estimated is not None:
        rows = rows.with_columns(f_mo_estimated=market.estimated.gather(rows["symbol_code"]))
    return conform(measure_impact(market, rows), "candidates")
