"""Measuring a tape's known true orders in the same way as detected orders."""

import polars as pl

from segmenter.analysis.impact.course import Course
from segmenter.analysis.impact.returns import measure_impact
from segmenter.analysis.market import Market
from segmenter.analysis.pairing import OWNER
from segmenter.analysis.periods.period import open_period
from segmenter.analysis.scoring.yardstick import list_fills, orders_among


def true_orders(market: Market, names: pl.DataFrame) -> pl.DataFrame:
    """The true orders that have fills enough to be listed. `names` has each trade's `buyer_order`
    and `seller_order`.
    """
    codes = market.symbols.to_frame("symbol").with_row_index("symbol_code")
    fills = list_fills(market, names).drop_nulls("order").join(codes, "symbol")
    rows = market.bounds[fills["symbol_code"].to_numpy()] + fills["tick"].to_numpy()
    aggressor = pl.lit(pl.Series(market.aggressor[rows]))
    takes = pl.when(aggressor != 0).then((aggressor > 0) == (pl.col("side") == "buy"))
    measured = (
        fills.with_columns(value=pl.col("size") * market.price[rows], takes=takes)
        .group_by(*OWNER, "order")
        .agg(
            pl.first("symbol_code").cast(pl.Int32),
            pl.sum("value").fill_nan(None),
            first_time=pl.min("time").cast(pl.Datetime("ns")),
            last_time=pl.max("time").cast(pl.Datetime("ns")),
            f_mo=pl.mean("takes"),
        )
    )
    orders = orders_among(fills.sort(*OWNER, "tick")).join(measured, [*OWNER, "order"])
    period = open_period(market)
    return measure_impact(period, Course(period), orders)
