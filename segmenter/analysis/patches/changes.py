"""How the directed patches differ from those of the last run."""

import polars as pl

from segmenter.analysis.pairing import pair_off, placed
from segmenter.base.columns import conform

_FIGURES = ["start", "end", "n", "buy_volume", "sell_volume", "alpha_v", "f_mo"]


def find_changes(earlier: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Build the table `changes` by matching the directed patches of two runs one to one.

    A patch that differs but keeps its side and its start, or else its end, is `changed`. The
    unmatched ones are `new` or `gone`. Patches are located by time, because a file that arrives
    late renumbers every later tick.
    """
    now, earlier = (placed(patches.filter("directed")) for patches in (now, earlier))
    if earlier.is_empty():
        return conform(now.with_columns(change=pl.lit("new")), "changes")
    _, now, earlier = pair_off(now, earlier, ["method", *_FIGURES])
    same_start, now, earlier = pair_off(now, earlier, ["method", "start"])
    same_end, now, earlier = pair_off(now, earlier, ["method", "end"])
    kinds = [("changed", same_start), ("changed", same_end), ("new", now), ("gone", earlier)]
    found = [conform(rows.with_columns(change=pl.lit(kind)), "changes") for kind, rows in kinds]
    return pl.concat(found).sort("symbol", "member", "method", "first_tick", "change")
