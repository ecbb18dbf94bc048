"""The control for price impact: the runs of members who are drawn at random.

Even such runs can show a square-root law, since a trade that takes liquidity moves the price. So
the orders' law says something about parents only where it differs from this one.
"""

import numpy as np
import polars as pl

from segmenter.analysis.impact.returns import measure_impact
from segmenter.analysis.market import Market
from segmenter.analysis.orders.decoy import digests
from segmenter.core.orders.bursts import scramble

# So many of each symbol's last trades are shuffled, and a run has at least so many fills.
_TRADES, _FEWEST_FILLS = 1500, 3


def shuffled_impact(market: Market) -> pl.DataFrame:
    """Each trade goes to the member of another. A run is one member's, on one side, in one day.

    Where the aggressor is known, only its side of the trade counts.
    """
    lengths = np.minimum(np.diff(market.bounds), _TRADES)
    symbol = np.arange(len(lengths)).repeat(lengths)
    back = np.cumsum(lengths)[symbol] - np.arange(len(symbol))
    row = market.bounds[symbol + 1] - back
    bits = scramble(digests(market.symbols)[symbol] + back.astype(np.uint64))
    other = (
        market.bounds[symbol + 1] - 1 - (bits >> np.uint64(1)).astype(np.int64) % lengths[symbol]
    )
    aggressor = market.aggressor[row]
    buys = np.where(aggressor == 0, bits % np.uint64(2) == 0, aggressor > 0)
    fills = pl.DataFrame(
        {
            "symbol_code": symbol,
            "member": np.where(
                other % 2 == market.bounds[symbol] % 2, market.buyer[other], market.seller[other]
            ),
            "day": market.day[row],
            "buys": buys,
            "tick": row - market.bounds[symbol],
            "size": market.size[row],
        }
    )
    runs = (
        fills.filter(pl.col("member") >= 0)
        .sort("symbol_code", "member", maintain_order=True)
        .group_by(
            run=pl.struct("symbol_code", "member", "day", "buys").rle_id(), maintain_order=True
        )
        .agg(
            pl.first("symbol_code", "buys"),
            first_tick=pl.first("tick"),
            last_tick=pl.last("tick"),
            volume=pl.sum("size"),
            n=pl.len(),
        )
        .filter(pl.col("n") >= _FEWEST_FILLS)
    )
    named = runs.with_columns(
        symbol=market.symbols.gather(runs["symbol_code"]),
        side=pl.when("buys").then(pl.lit("buy")).otherwise(pl.lit("sell")),
    )
    return measure_impact(market, named)
