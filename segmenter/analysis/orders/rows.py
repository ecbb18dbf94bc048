"""The detector's orders as rows of a table, for a run and for `watch` alike."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from segmenter.analysis.orders.decoy import digests
from segmenter.analysis.orders.ids import order_ids
from segmenter.core.arrays import Ints
from segmenter.core.orders.confidence import confidence_of
from segmenter.core.orders.definitions import BUY, KINDS, RESTING, UNDISCLOSED
from segmenter.core.orders.records import ORDER, TRAITS, Records

# The fields of the detector's record that the tables and the alerts are made from.
_COLUMNS = [name for name in ORDER.names or () if name not in TRAITS]


def member_numbers(names: Iterable[str]) -> Ints:
    """The detector's 64-bit number for each member's name.

    `UNDISCLOSED` is appended, so that indexing the result with the code -1 gives that number.
    """
    return np.append(digests(names).view(np.int64), UNDISCLOSED)


def order_rows(
    orders: Records, symbols: pl.Series, members: pl.Series, timed: bool
) -> pl.DataFrame:
    """The detector's orders as rows of a table. `symbols` and `members` have each order's names."""
    names = symbols.unique().sort()
    places = names.search_sorted(symbols).to_numpy()
    value, has_beat = pl.col("value").fill_nan(None), pl.col("step") > 0
    frame = pl.DataFrame({name: orders[name].copy() for name in _COLUMNS})
    return frame.with_columns(
        pl.when(has_beat).then(pl.col("step", "step_error", "beats", "beats_due")).name.keep(),
        pl.when(pl.col("sized_slices") > 0)
        .then(pl.col("least_size", "most_size", "sized_slices"))
        .name.keep(),
        pl.when(pl.col("kind") == RESTING).then("held_slices").name.keep(),
        pl.when(timed).then(pl.col("first_time", "last_time").cast(pl.Datetime("ns"))).name.keep(),
        pl.col("score").round(2),
        id=order_ids(digests(names)[places], orders),
        confidence=pl.Series(confidence_of(orders), nan_to_null=True),
        symbol=symbols,
        member=members,
        kind=pl.Series(KINDS).gather(orders["kind"].astype(np.int64)),
        side=pl.when(pl.col("side") == BUY).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        value=value,
        vwap=value / pl.col("volume"),
        alpha_v=(pl.col("volume") / pl.col("market_volume")).clip(0, 1),
        f_mo=(pl.col("aggressive_fills") / pl.col("known_fills")).fill_nan(None),
    )
