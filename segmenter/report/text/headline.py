"""The answer in brief: how many orders, how many by chance, the largest, and what is new."""

from typing import NamedTuple

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import Grid, amount, number, shortened, time_text
from segmenter.store.stored import Stored

# Volume decides on a tape with no prices; the rest only keeps ties in one order.
LARGEST_FIRST = [
    -pl.col("value").fill_null(0),
    -pl.col("volume"),
    "symbol",
    "member",
    "first_tick",
    "side",
]


KIND_MEANINGS = {
    "clockwork": "slices that keep a beat, as a program sends them",
    "patterned": "slices of like sizes, or on a loose beat, as one trader sends them",
    "solo": "a member that does little else",
    "resting": "fills at one price, as of an order that waits in the book",
    "flow": "one-sided trading with no mark of one trader, so perhaps a crowd",
}
Q_MEANING = "q is the share of chance finds among orders of that kind that are at least as sure."
CROWD = "A flow row may be many clients of one broker who act alike, and not one order."


class OrderCounts(NamedTuple):
    max_q: float
    listed: int
    expected_by_chance: int
    open: int
    candidates: int
    # The listed rows of each kind; empty for a result that has no kinds.
    kinds: dict[str, int]


def count_orders(stored: Stored) -> OrderCounts:
    shown = pl.col("q") <= stored.max_q
    by_kind = (
        stored.scan("orders")
        .group_by(kind="kind" if stored.has_kinds else pl.lit(""))
        .agg(
            listed=shown.sum(),
            chance=shown.sum() * pl.col("q").filter(shown).max(),
            open=(pl.col("open") & shown).sum(),
            candidates=pl.len(),
        )
        .collect()
        .sort("kind")
    )
    count, chance, still_open, candidates = by_kind.drop("kind").sum().row(0)
    found = dict(by_kind.select("kind", "listed").rows())
    kinds = {kind: found.get(kind, 0) for kind in KIND_MEANINGS if stored.has_kinds}
    return OrderCounts(stored.max_q, count, round(chance), still_open, candidates, kinds)


def kinds_table(stored: Stored) -> Grid | None:
    counts = count_orders(stored) if stored.has_kinds else None
    if counts is None or not counts.listed:
        return None
    rows = [[kind, number(count, 0), KIND_MEANINGS[kind]] for kind, count in counts.kinds.items()]
    return Grid(["kind", "rows", "what it rests on"], rows, words=(0, 2))


def largest(rows: pl.LazyFrame, most: int) -> pl.DataFrame:
    return rows.sort(LARGEST_FIRST).head(most).collect()


def finding(stored: Stored) -> str:
    if not stored.read("symbols")["members"].sum():
        return (
            "The tape names no member, other than on both sides of a trade, so no order can be "
            "found. `segmenter inspect` shows which columns were read as buyer and seller."
        )
    if not stored.has_orders:
        return stored.why_no_orders()
    counts = count_orders(stored)
    limit = f"q ≤ {counts.max_q:g}"
    if counts.listed:
        caution = f" {CROWD}" if counts.kinds.get("flow") else ""
        return (
            f"{counted(counts.listed, 'likely hidden order')} at {limit}, of which about "
            f"{counts.expected_by_chance:,} would be listed by chance. Still open: {counts.open:,}."
            f"{caution if stored.has_kinds else ' ' + stored.why_no_kinds()}"
        )
    if counts.candidates:
        return (
            f"No hidden order stands out from chance at {limit}. The table `orders` holds "
            f"{counted(counts.candidates, 'weaker candidate')}, which a larger --max-q shows."
        )
    return "No hidden order was found: one needs 10 fills of a member on one side, in 5 bursts."


def news(stored: Stored) -> str | None:
    """What the last run changed. None after a first run, when every order is new."""
    changes = stored.manifest.run.order_changes
    if not changes or not stored.manifest.run.compared:
        return None
    counts = ", ".join(f"{count:,} {kind}" for kind, count in changes.items())
    return f"Orders since the run before: {counts}."


def largest_table(stored: Stored, most: int = 5) -> Grid | None:
    if not stored.has_orders or (orders := largest(stored.listed(), most)).is_empty():
        return None
    priced = bool(orders["value"].count())
    orders = orders.with_columns(start=time_text("first", stored), end=time_text("last", stored))
    named = ["kind", "id"] if stored.has_kinds else []
    rows = [
        [
            *(shortened(order[name]) for name in ("symbol", "member")),
            order["side"],
            order["start"],
            "still open" if order["open"] else order["end"],
            number(order["n"], 0),
            amount(order["value" if priced else "volume"]),
            "<0.001" if order["q"] < 0.001 else number(order["q"], 3),
            *(order[name] for name in named),
        ]
        for order in orders.to_dicts()
    ]
    size = "value" if priced else "volume"
    return Grid(["largest", "member", "side", "from", "to", "fills", size, "q", *named], rows)
