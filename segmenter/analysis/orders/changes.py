"""How the list of orders differs from that of the last run."""

import polars as pl

from segmenter.analysis.pairing import OWNER, pair_off, placed
from segmenter.base.columns import conform, empty

ORDER_CHANGES = ("new", "grown", "finished", "gone", "recut")


def find_order_changes(earlier: pl.DataFrame, now: pl.DataFrame, max_q: float) -> pl.DataFrame:
    """Build the table `order_changes`: how the orders with q ≤ max_q differ from `earlier`.

    An order keeps its identity while it keeps its start, its end, or a part of its span. If an
    order is split in two, the second part is marked `recut` and has no `earlier_n`.
    """
    is_listed = pl.col("q") <= max_q
    if earlier.is_empty():
        new = now.with_columns(
            change=pl.lit("new"), earlier_n=None, earlier_q=None, earlier_volume=None
        )
        return _listed([new.filter(is_listed)])
    now, earlier = _without_equal_rows(placed(now), placed(earlier), is_listed)
    if now.is_empty() and earlier.is_empty():
        return empty("order_changes")
    # The rows are sorted, so that pairing does not depend on how the tables are split into files.
    now, earlier = (
        orders.sort("symbol", "member", "first_tick").with_row_index("row")
        for orders in (now, earlier)
    )
    before = earlier.select(
        partner="row",
        earlier_n="n",
        earlier_q="q",
        earlier_volume="volume",
        was_open="open",
        earlier_start="start",
        earlier_end="end",
    )
    partners, pieces = _partners(now, earlier, is_listed)
    rows = now.filter(is_listed).join(partners, "row", "left").join(before, "partner", "left")
    starts_elsewhere = pl.col("start") != pl.col("earlier_start")
    ends_elsewhere = pl.col("end") != pl.col("earlier_end")
    change = (
        pl.when(pl.col("row").is_in(pieces.implode()))
        .then(pl.lit("recut"))
        .when((pl.col("earlier_q") > max_q).fill_null(True))
        .then(pl.lit("new"))
        .when(pl.col("was_open") & ~pl.col("open"))
        .then(pl.lit("finished"))
        .when(pl.col("n") > pl.col("earlier_n"))
        .then(pl.lit("grown"))
        .when((pl.col("n") < pl.col("earlier_n")) | starts_elsewhere | ends_elsewhere)
        .then(pl.lit("recut"))
    )
    gone = earlier.filter(is_listed).join(rows.select(row="partner"), "row", "anti")
    kinds = [
        rows.with_columns(change=change).drop_nulls("change"),
        gone.with_columns(
            change=pl.lit("gone"), earlier_n="n", earlier_q="q", earlier_volume="volume"
        ),
    ]
    return _listed(kinds)


def _without_equal_rows(
    now: pl.DataFrame, earlier: pl.DataFrame, is_listed: pl.Expr
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Drop the unchanged orders from both tables.

    Most orders are unchanged, and comparing hashes finds them faster than pairing does.
    """
    facts = pl.col(*OWNER, "id", "start", "end", "n", "open"), is_listed
    ours, theirs = (orders.select(facts).hash_rows() for orders in (now, earlier))
    return now.filter(~ours.is_in(theirs.implode())), earlier.filter(~theirs.is_in(ours.implode()))


def _listed(kinds: list[pl.DataFrame]) -> pl.DataFrame:
    changes = pl.concat([conform(kind, "order_changes") for kind in kinds])
    return changes.sort("symbol", "member", "first_tick", "side", "change")


def _partners(
    now: pl.DataFrame, earlier: pl.DataFrame, is_listed: pl.Expr
) -> tuple[pl.DataFrame, pl.Series]:
    """Pair the current orders (`row`) with the earlier ones (`partner`), one to one.

    Also returns the current rows that overlap an earlier listed order that changed, but are not
    paired with one. They are the extra parts of an order that was split.
    """
    now = now.select(*OWNER, "row", "start", "end", "n", listed=is_listed)
    earlier = earlier.select(*OWNER, "start", "end", "n", partner="row", was_listed=is_listed)
    unchanged, now, earlier = pair_off(now, earlier, ["start", "end", "n"])
    pairs, changed = [unchanged], earlier.filter("was_listed")
    # Pair listed orders with earlier listed orders first. Otherwise one could be paired with an
    # unlisted candidate, and be reported as new.
    for ours, theirs in ((now.filter("listed"), changed), (now, earlier)):
        paired = pl.concat(pair.select("row", "partner") for pair in pairs)
        ours, theirs = ours.join(paired, "row", "anti"), theirs.join(paired, "partner", "anti")
        ours, theirs = ours.sort("row"), theirs.sort("partner")
        for equal in ("start", "end"):
            same, ours, theirs = pair_off(ours, theirs, [equal])
            pairs.append(same)
        is_best = pl.col("row").is_first_distinct() & pl.col("partner").is_first_distinct()
        pairs.append(_overlapping(ours, theirs).filter(is_best))
    partners = pl.concat(pair.select("row", "partner") for pair in pairs)
    has_listed_partner = partners.join(changed, "partner", "semi")
    pieces = _overlapping(now.join(has_listed_partner, "row", "anti"), changed)["row"]
    return partners, pieces


def _overlapping(now: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The pairs of current and earlier orders whose spans overlap, by decreasing overlap."""
    starts, ends = ("start", "start_right"), ("end", "end_right")
    shared = pl.min_horizontal(ends) - pl.max_horizontal(starts)
    overlap = shared / (pl.max_horizontal(ends) - pl.min_horizontal(starts))
    return now.join(earlier, OWNER).filter(shared > 0).sort(-overlap, "row", "partner")
