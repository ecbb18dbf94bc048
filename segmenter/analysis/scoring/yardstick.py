"""Matching listed orders to true orders, by overlapping spans or by shared fills.

A "row" is an order in either list. It has a symbol, member and side, a first and a last tick, and a
volume.
"""

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.analysis.orders.decoy import bursts_of
from segmenter.analysis.pairing import OWNER
from segmenter.core.orders.definitions import FEWEST_BURSTS, FEWEST_FILLS

_PAUSE = 30 * 60 * 10**9
# A listed order finds a true order if the Jaccard index of their spans is at least `_FOUND`. It
# finds the order whole if the ratio of its volume to the true volume is also within `_WHOLE`.
_FOUND = 0.5
_WHOLE = (0.8, 1.25)


def list_fills(market: Market, true_orders: pl.DataFrame | None = None) -> pl.DataFrame:
    """A row for each side of each trade, sorted by symbol, member and tick, and numbered by
    `place`.

    Undisclosed members, and a member's trades with itself, are left out. `true_orders` has the
    `buyer_order` and `seller_order` of each of the market's trades.
    """
    symbol = np.repeat(np.arange(len(market.symbols)), np.diff(market.bounds))
    trades = pl.DataFrame(
        {
            "symbol": symbol,
            "tick": np.arange(len(symbol)) - market.bounds[symbol],
            "time": market.time,
            "burst": bursts_of(market),
            "size": market.size,
        }
    )
    sides = [
        trades.with_columns(
            member=getattr(market, role),
            side=pl.lit(side),
            order=None if true_orders is None else true_orders[f"{role}_order"],
        ).filter(pl.col("member") >= 0, market.buyer != market.seller)
        for role, side in {"buyer": "buy", "seller": "sell"}.items()
    ]
    return (
        pl.concat(sides)
        .sort("symbol", "member", "tick")
        .with_columns(
            place=pl.int_range(pl.len()),
            bursts_before=pl.col("burst").rle_id(),
            symbol=pl.lit(market.symbols).gather(pl.col("symbol")),
            member=pl.lit(market.members).gather(pl.col("member")),
        )
    )


def orders_among(fills: pl.DataFrame) -> pl.DataFrame:
    """Group fills by `order`, and keep the groups with enough fills and bursts for an order."""
    return (
        fills.drop_nulls("order")
        .group_by(*OWNER, "order", maintain_order=True)
        .agg(
            first_tick=pl.col("tick").min(),
            last_tick=pl.col("tick").max(),
            n=pl.len(),
            volume=pl.col("size").sum(),
            bursts=pl.col("burst").n_unique(),
        )
        .filter(pl.col("n") >= FEWEST_FILLS, pl.col("bursts") >= FEWEST_BURSTS)
    )


def fills_within(rows: pl.DataFrame, fills: pl.DataFrame) -> pl.DataFrame:
    """Assign to each row all of its member's fills on its side within its span.

    This serves for methods, such as patches, that give a span and no list of fills.
    """
    spans = _spans(rows, fills).select(
        "row", "side", place=pl.int_ranges("first", pl.col("last") + 1)
    )
    held = spans.explode("place", empty_as_null=False).join(fills, ["place", "side"])
    return held.select("row", "symbol", "side", "tick")


def fills_named(rows: pl.DataFrame, order_fills: pl.DataFrame) -> pl.DataFrame:
    """The fills of listed orders, each with its `row`, from the table `order_fills`."""
    names = rows.select("id", "symbol", "side").with_row_index("row")
    return names.join(order_fills.select(pl.col("id").cast(pl.String), "tick"), "id").drop("id")


def shared_volume(true: pl.DataFrame, held: pl.DataFrame, fills: pl.DataFrame) -> pl.DataFrame:
    """Pair each true order with each listed `row` that contains any of its fills.

    `share` is the volume in both, divided by the volume in either.
    """
    keys = [*OWNER, "order"]
    held = held.join(fills, ["symbol", "side", "tick"])
    return (
        held.with_columns(listed=pl.col("size").sum().over("row"))
        .group_by("row", *keys)
        .agg(both=pl.sum("size"), listed=pl.first("listed"))
        .join(true.select(*keys, "volume").with_row_index("true"), keys)
        .select(
            "row",
            "true",
            "order",
            share=pl.col("both") / (pl.col("listed") + pl.col("volume") - pl.col("both")),
        )
    )


def gap_rule(fills: pl.DataFrame) -> pl.DataFrame:
    """The baseline of wallet studies: a member's same-side fills, split at 30-minute gaps.

    Groups that are too small to be an order are dropped.
    """
    paused = (pl.col("time").diff() >= _PAUSE).fill_null(False)
    return orders_among(fills.sort(*OWNER, "tick").with_columns(order=paused.cum_sum()))


def _spans(rows: pl.DataFrame, fills: pl.DataFrame) -> pl.DataFrame:
    """Each row's first and last index (`place`) in `fills`, and the number of bursts it spans."""
    rows = rows.select(*OWNER, "first_tick", "last_tick").with_row_index("row")
    for end in ("first", "last"):
        names = {"tick": f"{end}_tick", "place": end, "bursts_before": f"{end}_burst"}
        ends = fills.select("symbol", "member", *names).rename(names)
        rows = rows.join(ends, ["symbol", "member", f"{end}_tick"])
    bursts = pl.col("last_burst") - pl.col("first_burst") + 1
    return rows.select("row", "side", "first", "last", bursts=bursts)


def count_hidden(rows: pl.DataFrame, fills: pl.DataFrame) -> int:
    """Count the rows that span enough bursts to be a hidden order, unlike a single sweep."""
    return int((_spans(rows, fills)["bursts"] >= FEWEST_BURSTS).sum())


def overlaps(rows: pl.DataFrame, others: pl.DataFrame, fills: pl.DataFrame) -> pl.DataFrame:
    """The Jaccard index, over the member's trades, of each overlapping `row` and `other`."""
    firsts, lasts = ("first", "first_right"), ("last", "last_right")
    shared = pl.min_horizontal(lasts) - pl.max_horizontal(firsts) + 1
    either = pl.max_horizontal(lasts) - pl.min_horizontal(firsts) + 1
    # Each member of each symbol has its own range of `place`, so overlapping spans always have the
    # same symbol and member.
    return (
        _spans(rows, fills)
        .join_where(
            _spans(others, fills),
            pl.col("first") <= pl.col("last_right"),
            pl.col("last") >= pl.col("first_right"),
        )
        .filter(pl.col("side") == pl.col("side_right"))
        .select("row", other="row_right", overlap=shared / either)
    )


def match_orders(true: pl.DataFrame, listed: pl.DataFrame, fills: pl.DataFrame) -> pl.DataFrame:
    """Pair each true order (`row`) with each listed order (`other`) that overlaps it by half.

    `whole` says whether their volumes also agree.
    """
    pairs = overlaps(true, listed, fills).filter(pl.col("overlap") >= _FOUND)
    ratio = listed["volume"].gather(pairs["other"]) / true["volume"].gather(pairs["row"])
    return pairs.with_columns(whole=ratio.is_between(*_WHOLE))
