"""Finding baskets: one member's orders in several symbols that start together and trade at the same
fixed interval.
"""

import polars as pl

from segmenter.base.columns import empty, stack
from segmenter.store.stored import Stored

# Two orders belong to one basket if their intervals between slices (`step`) differ by at most this
# fraction, and they start within one interval of each other.
_SAME_STEP = 0.02


def basket_reasons(stored: Stored) -> pl.DataFrame:
    """Find the baskets of all days, as rows of the table `reasons`.

    There is a row for each symbol of a basket, with an extra column `id` that names the basket's
    order in that symbol.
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
