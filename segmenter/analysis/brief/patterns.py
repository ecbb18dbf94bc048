"""Members who trade with each other, or close the day, far more often than chance explains.

The null hypothesis is the same day with its buyers shuffled among its trades, and its sellers too.
The evidence against it is a log likelihood ratio, which chance reaches with a probability of at
most exp(-evidence).
"""

import polars as pl

from segmenter.analysis.brief.meetings import trades_between
from segmenter.analysis.brief.recent import Recent
from segmenter.analysis.brief.window import WINDOW
from segmenter.analysis.days import Days
from segmenter.core.orders.evidence import share_evidence

# A pair of members is considered on a day if it traded at least this share of the day's volume.
_LEAST_SHARE = 0.03
# An observed count or share is notable only from this multiple of its expected value.
_FAR_MORE = 3
# The log likelihood ratio required by `one_counterparty`, by each direction in `round_trips`, and
# by `closes`.
_ONE_COUNTERPARTY_EVIDENCE, _EACH_WAY_EVIDENCE, _CLOSE_EVIDENCE = 10, 4.5, 14
# A round trip needs at least this share of the window's volume in each direction.
_LEAST_WAY = 0.01
_FEWEST_CLOSES = 5
_SIDES = (("buy", "sell", "buyer", "seller"), ("sell", "buy", "seller", "buyer"))


def _beyond_chance(rows: pl.DataFrame, tries: pl.Expr, least_evidence: float) -> pl.DataFrame:
    """The rows whose `share` of their `tries` is so far above their `expected_share` that the
    binomial log likelihood ratio reaches `least_evidence`.
    """
    columns = rows.select("share", "expected_share", tries.alias("tries")).cast(pl.Float64)
    return rows.filter(share_evidence(*(column.to_numpy() for column in columns)) >= least_evidence)


def _count_evidence(count: pl.Expr, expected: pl.Expr) -> pl.Expr:
    """The log likelihood ratio of a Poisson count, or 0 unless it is far above the expected."""
    evidence = count * (count / expected).log() - count + expected
    return pl.when(count > _FAR_MORE * expected).then(evidence).otherwise(0)


def _windows(rows: pl.DataFrame, days: Days) -> pl.DataFrame:
    """Repeat each row for every session of the window that ends on the row's own session.

    The new column `earlier` identifies the session within the window.
    """
    first = pl.lit(days.sessions["first_session"]).gather("session")
    start = pl.max_horizontal(first, pl.col("session") - WINDOW + 1)
    earlier = pl.int_ranges(start, pl.col("session") + 1, dtype=pl.Int32)
    return rows.with_columns(earlier=earlier).explode("earlier", empty_as_null=False)


def _with_activity(
    rows: pl.DataFrame, days: Days, recent: Recent, member: str, prefix: str = ""
) -> pl.DataFrame:
    """Add the member's shares of the `earlier` day's trades, as buyer and as seller."""
    active = recent.activity.filter(pl.col("member").is_in(rows[member].unique().implode()))
    trades = pl.lit(days.sessions["day_trades"]).gather("session")
    shares = {f"{prefix}{side}s": pl.col(f"{side}_trades") / trades for side in ("buy", "sell")}
    activity = active.select(pl.col("member").alias(member), earlier="session", **shares)
    joined = rows.join(activity, ["earlier", member], "left", maintain_order="left")
    return joined.with_columns(pl.col(*shares).fill_null(0))


def one_counterparty(days: Days) -> pl.DataFrame:
    """Find members whose purchases, or sales, on a day were mostly with one other member."""
    pairs = days.pairs.join(days.sessions["session", "day_volume"], "session")
    pairs = pairs.filter(
        pl.col("volume") >= _LEAST_SHARE * pl.col("day_volume"), pl.col("trades") > 2
    )
    share, expected = pl.col("share"), pl.col("expected_share")
    found = []
    for side, other_side, role, other_role in _SIDES:
        mine = days.members.select(
            "session", "member", whole=f"{side}_volume", squares=f"{side}_squares"
        )
        theirs = days.members.select("session", other="member", offered=f"{other_side}_volume")
        # The effective number of trades: how many trades of equal size would give as much evidence.
        tries = pl.col("whole") ** 2 / pl.col("squares")
        concentrated = (
            pairs.rename({role: "member", other_role: "other"})
            .join(mine, ["session", "member"])
            .join(theirs, ["session", "other"])
            .with_columns(
                side=pl.lit(side),
                count="trades",
                share=pl.col("volume") / pl.col("whole"),
                expected_share=pl.col("offered") / pl.col("day_volume"),
            )
            .filter(share >= pl.max_horizontal(0.5, _FAR_MORE * expected))
        )
        found.append(_beyond_chance(concentrated, tries, _ONE_COUNTERPARTY_EVIDENCE))
    return pl.concat(found, how="diagonal")


def round_trips(days: Days, recent: Recent) -> pl.DataFrame:
    """Find pairs of members who traded both ways unusually often in the window ending on a day.

    The pair must also have traded on that day. Each of the two members gets a row.
    """
    ways = _both_ways(days, recent)
    keys = ["session", "member", "other"]
    today = (
        ways.group_by(keys)
        .agg(pl.sum("volume"))
        .join(days.sessions["session", "day_volume", "is_new"], "session")
        .filter("is_new", pl.col("volume") >= _LEAST_SHARE * pl.col("day_volume"))
    )
    totals = ["day_volume", "day_trades", "day_large_trades"]
    windows = _windows(today.select(keys), days)
    windows = windows.hstack(days.sessions.select(totals)[windows["earlier"]])
    sums = ["volume", "trades", "large_trades"]
    seen = (
        windows.join(ways.rename({"session": "earlier"}), ["earlier", "member", "other"])
        .group_by(keys)
        .agg(
            pl.col(sums).filter(bought=True).sum().name.prefix("total_"),
            pl.col(sums).filter(bought=False).sum().name.prefix("back_"),
        )
        .join(windows.group_by(keys).agg(window_volume=pl.sum("day_volume")), keys)
        .filter(
            pl.min_horizontal("total_volume", "back_volume")
            >= _LEAST_WAY * pl.col("window_volume"),
            pl.min_horizontal("total_trades", "back_trades") >= 2,
        )
    )
    windows = windows.join(seen.select(keys), keys, "semi", maintain_order="left")
    active = _with_activity(windows, days, recent, "member")
    active = _with_activity(active, days, recent, "other", "other_")
    chances = {"total": ("buys", "other_sells"), "back": ("sells", "other_buys")}
    expected = active.group_by(keys).agg(
        (pl.col(one) * pl.col(two) * pl.col(f"day_{name}")).sum().alias(f"due_{way}_{name}")
        for way, (one, two) in chances.items()
        for name in ("trades", "large_trades", "volume")
    )

    def is_far_more(way: str) -> pl.Expr:
        counts = (f"{way}_trades", f"{way}_large_trades")
        evidence = (_count_evidence(pl.col(name), pl.col(f"due_{name}")) for name in counts)
        return pl.max_horizontal(evidence) >= _EACH_WAY_EVIDENCE

    pairs = seen.join(expected, keys).filter(is_far_more("total"), is_far_more("back"))
    due = pl.col("due_total_volume") + pl.col("due_back_volume")
    found = (
        pairs.select(*keys, "window_volume", expected_share=due / pl.col("window_volume"))
        .hstack(trades_between(days, pairs.select(keys)))
        .with_columns(
            share=(pl.col("total_volume") + pl.col("back_volume")) / pl.col("window_volume")
        )
    )
    swaps = [("member", "other"), ("total_volume", "back_volume"), ("total_value", "back_value")]
    mirrored = found.rename({a: b for pair in swaps for a, b in (pair, pair[::-1])})
    return pl.concat([found, mirrored], how="diagonal")


def _both_ways(days: Days, recent: Recent) -> pl.DataFrame:
    """The daily rows of pairs with two or more trades each way. `member` has the lower code."""
    pairs = recent.pairs.with_columns(
        member=pl.min_horizontal("buyer", "seller"),
        other=pl.max_horizontal("buyer", "seller"),
        bought=pl.col("buyer") < pl.col("seller"),
        symbol=pl.lit(days.sessions["first_session"]).gather("session"),
    )
    keys, trades = ["symbol", "member", "other"], pl.col("trades")
    counts = pairs.group_by(keys).agg(there=(trades * pl.col("bought")).sum(), both=trades.sum())
    goes_back = counts.filter(pl.col("there").is_between(2, pl.col("both") - 2))
    return pairs.join(goes_back, keys, "semi", maintain_order="left")


def closes(days: Days, recent: Recent) -> pl.DataFrame:
    """Find members who were in the last trade of a day, and of unusually many recent days."""
    found = []
    for side, _, role, _ in _SIDES:
        closers = days.sessions.select("session", "is_new", member=f"last_{role}")
        closed = pl.lit(closers["member"]).gather("earlier") == pl.col("member")
        new = closers.filter("is_new", pl.col("member") >= 0).drop("is_new")
        windows = _windows(new, days).with_columns(closed=closed)
        windows = windows.filter(pl.col("closed").sum().over("session") >= _FEWEST_CLOSES)
        counted = (
            _with_activity(windows, days, recent, "member")
            .group_by("session", "member")
            .agg(
                count=pl.sum("closed"),
                days=pl.len(),
                expected_share=pl.mean(f"{side}s"),
                streak=pl.col("closed").reverse().cum_min().sum(),
            )
            .with_columns(side=pl.lit(side), share=pl.col("count") / pl.col("days"))
        )
        found.append(_beyond_chance(counted, pl.col("days"), _CLOSE_EVIDENCE))
    return pl.concat(found)
