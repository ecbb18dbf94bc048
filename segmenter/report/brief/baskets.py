"""Baskets: one member's orders in several symbols that start together and keep one beat."""

import polars as pl

from segmenter.base.columns import empty, stack
from segmenter.store.stored import Stored

# Orders are of one basket if their steps differ by at most this share, and they start within one
# step.
_SAME_STEP = 0.02


def basket_reasons(stored: Stored) -> pl.DataFrame:
    """The baskets of all days, as rows of `reasons`. Each has the `id` of its order in
    that symbol.
    """
    if not stored.has_kinds:
        return empty("reasons").with_columns(id=pl.lit(None, pl.String))
    clocks = stored.listed().filter(pl.col("step").is_not_null()).select("id", "step", "first_time")
    days = stored.scan("order_days").join(clocks, "id").collect()
    apart = (pl.col("first_time") - pl.col("first_time_right")).dt.total_milliseconds() / 1000
    legs = (
        days.join(days["member", "date", "symbol", "step", "first_time"], ["member", "date"])
        .filter(
            pl.col("symbol") != pl.col("symbol_right"),
            (pl.col("step") - pl.col("step_right")).abs() <= _SAME_STEP * pl.col("step"),
            apart.abs() <= pl.col("step"),
        )
        .group_by("id", "symbol", "member", "date", "side", "volume", "value")
        .agg(count=pl.n_unique("symbol_right").cast(pl.Int64), other=pl.min("symbol_right"))
        .sort("volume", "id")
        .unique(["symbol", "member", "date", "side"], keep="last")
    )
    return stack("reasons", [legs.with_columns(reason=pl.lit("basket"))])
