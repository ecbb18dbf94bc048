"""A market's candidate orders, and those of its decoy."""

import hashlib
from dataclasses import replace

import numpy as np
import polars as pl

from segmenter.analysis.impact import measure_impact
from segmenter.analysis.market import FILLS_AT_ONCE, Market
from segmenter.analysis.volumes import market_volume
from segmenter.base.tables import conform
from segmenter.core.arrays import Codes, Signs
from segmenter.core.orders.bursts import find_bursts, toss_coins
from segmenter.core.orders.detect import detect_orders
from segmenter.core.orders.flow import evidence_table
from segmenter.core.orders.visits import BUY, ORDER, Orders


def _starts(market: Market, swapped: Signs) -> Signs:
    return find_bursts(market.bounds, market.buyer, market.seller, market.time, swapped)


def _none_swapped(market: Market) -> Signs:
    return np.zeros(len(market.size), np.int8)


def bursts_of(market: Market) -> Codes:
    """Each trade's burst, counted from 0 in each symbol."""
    burst = _starts(market, _none_swapped(market)).cumsum(dtype=np.int32)
    return burst - burst[market.bounds[:-1]].repeat(np.diff(market.bounds))  # type: ignore[no-any-return]


def _swaps(market: Market, seed: int = 0) -> Signs:
    """The coins follow a symbol's name, so that they fall alike in whichever batch it is."""
    digests = (hashlib.sha256(f"{seed}:{name}".encode()).digest()[:8] for name in market.symbols)
    seeds = np.frombuffer(b"".join(digests), "<u8")
    return toss_coins(market.bounds, _starts(market, _none_swapped(market)), seeds)


def decoy_of(market: Market, seed: int = 0) -> Market:
    """The decoy as a market of its own. Whoever took liquidity still takes it."""
    swapped = _swaps(market, seed)
    return replace(
        market,
        buyer=np.where(swapped, market.seller, market.buyer),
        seller=np.where(swapped, market.buyer, market.seller),
        aggressor=np.where(swapped, -market.aggressor, market.aggressor),
        guessed=None,
    )


def _detect(market: Market, swapped: Signs) -> Orders:
    return detect_orders(
        market.bounds,
        _starts(market, swapped),
        swapped,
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
        FILLS_AT_ONCE,
    )


def _rounded_scores(found: Orders) -> pl.Series:
    return pl.Series("score", np.ascontiguousarray(found["score"])).round(2)


def decoy_scores(market: Market) -> pl.DataFrame:
    """The `decoys` table."""
    found = _detect(market, _swaps(market))
    symbols = market.symbols.gather(np.ascontiguousarray(found["symbol"]))
    return pl.DataFrame({"symbol": symbols, "score": _rounded_scores(found)})


def find_candidates(market: Market) -> pl.DataFrame:
    """The `candidates` table: all of an order that does not depend on other symbols."""
    found = _detect(market, _none_swapped(market))
    found = found[np.lexsort([found[key] for key in ("side", "first_tick", "member", "symbol")])]
    rows = pl.DataFrame({name: np.ascontiguousarray(found[name]) for name in ORDER.names or ()})
    symbol = found["symbol"]
    first, last = (market.bounds[symbol] + found[end] for end in ("first_tick", "last_tick"))
    traded = market_volume(market, market.bounds[symbol], first, last)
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
