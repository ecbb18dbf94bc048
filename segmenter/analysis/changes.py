"""Which directed patches are new, changed and gone since the last run."""

import polars as pl

from segmenter.base.tables import conform

_OWNER = ["symbol", "member", "method", "side"]
_FIGURES = ["start", "end", "n", "buy_volume", "sell_volume", "alpha_v", "f_mo"]


def find_changes(earlier: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Match two patches tables one to one, so that earlier + new - gone = now.

    A patch that differs but keeps its side and its start, or else its end, has changed. Times
    say where it lies, because a late file renumbers every later tick.
    """
    now = _placed(now)
    if earlier.is_empty():
        return conform(now.with_columns(change=pl.lit("new")), "changes")
    _, now, earlier = _pair_off(now, _placed(earlier), _FIGURES)
    same_start, now, earlier = _pair_off(now, earlier, ["start"])
    same_end, now, earlier = _pair_off(now, earlier, ["end"])
    kinds = [("changed", same_start), ("changed", same_end), ("new", now), ("gone", earlier)]
    found = [conform(rows.with_columns(change=pl.lit(kind)), "changes") for kind, rows in kinds]
    return pl.concat(found).sort("symbol", "member", "method", "first_tick", "change")


def _placed(patches: pl.DataFrame) -> pl.DataFrame:
    return patches.filter("directed").with_columns(
        start=pl.coalesce(pl.col("first_time").to_physical(), "first_tick"),
        end=pl.coalesce(pl.col("last_time").to_physical(), "last_tick"),
    )


def _pair_off(
    now: pl.DataFrame, earlier: pl.DataFrame, equal: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The rows of `now` that have a partner, and the rows of each side that have none."""
    key = _OWNER + equal
    # Where times tie, the first pairs with the first and the second with the second.
    now, earlier = (
        rows.with_columns(turn=pl.int_range(pl.len()).over(key)) for rows in (now, earlier)
    )
    on = [*key, "turn"]
    return (
        now.join(earlier, on, "semi", nulls_equal=True, maintain_order="left"),
        now.join(earlier, on, "anti", nulls_equal=True, maintain_order="left"),
        earlier.join(now, on, "anti", nulls_equal=True, maintain_order="left"),
    )
