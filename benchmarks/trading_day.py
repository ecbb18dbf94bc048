"""The figures of Indonesia's tape, which has real algorithms, a lunch break and auctions.

It has no true orders, but each fill's client is known to be foreign or domestic.
"""

from datetime import time

import polars as pl

import measures
import truths
from common import once
from segmenter.analysis.scoring.yardstick import fills_named

# The opening and the closing auction print all their trades at these times.
AUCTIONS = [time(8, 59), time(15)]
# After the closing auction the market trades for a quarter of an hour at that auction's price.
CONTINUOUS_TRADING = time(9), time(14, 50)
# A clock stops at lunch if its last fill is in the ten minutes before the break, and goes on if
# a row starts in the ten minutes after it. Ten minutes hold a few beats of a slow clock.
BEFORE_LUNCH, AFTER_LUNCH = (time(11, 20), time(11, 30)), (time(13, 30), time(13, 40))
# Two steps are the same if they differ by this share at most, as two estimates of one step may.
SAME_STEP = 0.05
# Purity says little on a day when a broker's side has less than this share of either client.
RARER_CLIENT = 0.2


@once
def idx_case():
    """The types of client are in the fills alone, so the detector cannot see them."""
    case = measures.case_of(truths.idx())
    moment = pl.col("time").cast(pl.Datetime("ns"))
    fills = case.fills.with_columns(
        day=moment.dt.date(),
        in_auction=moment.dt.time().is_in(AUCTIONS),
        off_hours=~moment.dt.time().is_between(*CONTINUOUS_TRADING),
        is_foreign=pl.col("order").cast(pl.String) == "F",
    )
    foreign_share = pl.mean("is_foreign").over("symbol", "member", "side", "day")
    rarer_share = pl.min_horizontal(foreign_share, 1 - foreign_share)
    return case._replace(fills=fills.with_columns(on_mixed_day=rarer_share >= RARER_CLIENT))


def idx(listing_of, half="held out"):
    case = idx_case()
    listing = listing_of(case.market)
    rows = listing.orders.select("kind", "n", "volume").with_row_index("row")
    held = fills_named(listing.orders, listing.fills).join(case.fills, ["symbol", "side", "tick"])
    held = held.join(rows, "row")
    clocks, mirrors = rows.filter(kind="clockwork").height, count_mirrors(held)
    cut = cut_by_lunch(listing.orders)
    same_step = (pl.col("step_after") / pl.col("step") - 1).abs() <= SAME_STEP
    return {
        "IDX: clockwork rows that are mirrors": 100 * mirrors / max(clocks, 1),
        "IDX: other clockwork rows": clocks - mirrors,
        "IDX: clocks cut by lunch, at the same step": cut.filter(same_step)["id"].n_unique(),
        "IDX: clocks cut by lunch, as any new row": cut["id"].n_unique(),
        "IDX: purity of clockwork and patterned rows": 100 * mean_purity(held),
        "IDX: mostly auction among the 20 largest resting rows": count_mostly(held, "in_auction"),
        "IDX: mostly off hours among the 20 largest resting rows": count_mostly(held, "off_hours"),
    }


def count_mirrors(held):
    """Clocks with over half of their volume on the other side of one marked row with more fills."""
    met = held.filter(kind="clockwork").join(
        held.filter(measures.MARKED), ["symbol", "tick"], suffix="_met"
    )
    return (
        met.filter(pl.col("side") != pl.col("side_met"), pl.col("n_met") > pl.col("n"))
        .group_by("row", "row_met")
        .agg(is_mirror=pl.sum("size") > pl.first("volume") / 2)
        .filter("is_mirror")["row"]
        .n_unique()
    )


def cut_by_lunch(orders):
    """Each clock that stops at lunch, with each row of its owner that starts after that lunch."""
    first, last = pl.col("first_time").dt, pl.col("last_time").dt
    stopped = orders.filter(last.time().is_between(*BEFORE_LUNCH), kind="clockwork")
    started = orders.filter(first.time().is_between(*AFTER_LUNCH))
    return stopped.with_columns(day=last.date()).join(
        started.with_columns(day=first.date()), ["symbol", "member", "side", "day"], suffix="_after"
    )


def mean_purity(held):
    """The share of a row's fills that have its commoner type of client, as the mean over rows."""
    counted = held.filter("on_mixed_day", pl.col("kind").is_in(["clockwork", "patterned"]))
    foreign = counted.group_by("row").agg(pl.mean("is_foreign"))["is_foreign"]
    return (0.5 + (foreign - 0.5).abs()).mean() or 0


def count_mostly(held, flag):
    """Of the 20 largest resting rows, those with over half of their volume in fills with `flag`."""
    resting = held.filter(kind="resting").group_by("row")
    volumes = resting.agg(pl.first("volume"), flagged=pl.col("size").filter(flag).sum())
    largest = volumes.top_k(20, by=["volume", "row"])
    return largest.filter(pl.col("flagged") > pl.col("volume") / 2).height
