"""A result's headline: how many orders were found, how confidently, the largest, and what is new.

A row of `orders` is *listed* if its q is at most the result's `max_q`. Its *standing* is "flow" for
a one-sided flow, and otherwise "likely" or "doubtful" according to its confidence.
"""

from typing import NamedTuple

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import (
    Grid,
    amount,
    confidence_text,
    number,
    shortened,
    time_text,
)
from segmenter.store.stored import Stored

# Sort keys that put the orders of largest value first. Volume decides on a tape with no prices, and
# the other keys only make the order of ties reproducible.
LARGEST_FIRST = [
    -pl.col("value").fill_null(0),
    -pl.col("volume"),
    "symbol",
    "member",
    "first_tick",
    "side",
]
# The confidence from which an order is called likely. The terminal's summary and the web page
# show only likely orders by default.
LIKELY = 0.5
# With fewer likely orders than this, summaries also point the reader to the one-sided flows.
FEW = 10
KIND_MEANINGS = {
    "clockwork": "trades at even intervals, as a program sends them",
    "patterned": "like sizes, or roughly even intervals, as from one trader",
    "solo": "a member that does little else",
    "resting": "fills at one price, as of an order that waits in the book",
    "flow": "one-sided trading with no mark of one trader, so perhaps a crowd",
}
CONFIDENCE_MEANING = "Confidence is the chance that a row is one true order."
Q_MEANING = "q is the share of chance finds among rows of that kind that are at least as sure."
CROWD = "A one-sided flow may be many clients of one broker who act alike, and not one order."


class OrderCounts(NamedTuple):
    max_q: float
    # `listed`, `expected_by_chance` and `open` count orders and one-sided flows together.
    listed: int
    expected_by_chance: int
    open: int
    candidates: int
    # The number of listed rows of each kind. It is empty for a result that has no kinds.
    kinds: dict[str, int]
    # The listed rows split three ways: `likely` orders have a confidence of `min_confidence` or
    # more, `doubtful` orders have less, and `flows` are one-sided flows.
    min_confidence: float
    likely: int
    doubtful: int
    flows: int
    likely_open: int


def opening_confidence(stored: Stored) -> float:
    """The least confidence of the orders that a list shows by default.

    It is the run's --min-confidence if one was given. Otherwise it is LIKELY, or 0 for an older
    result that has no confidences.
    """
    usual = LIKELY if stored.has_confidence else 0.0
    return usual if stored.min_confidence is None else stored.min_confidence


def standing(stored: Stored) -> pl.Expr:
    """An expression that labels each row of `orders` as "likely", "doubtful" or "flow"."""
    is_flow = pl.col("kind").eq_missing("flow") if stored.has_kinds else pl.lit(False)
    confidence = pl.col("confidence") if stored.has_confidence else pl.lit(1)
    return (
        pl.when(is_flow)
        .then(pl.lit("flow"))
        .when(confidence < opening_confidence(stored))
        .then(pl.lit("doubtful"))
        .otherwise(pl.lit("likely"))
    )


def count_orders(stored: Stored) -> OrderCounts:
    shown, stands = pl.col("q") <= stored.max_q, pl.col("standing")
    by_kind = (
        stored.scan("orders")
        .with_columns(standing=standing(stored))
        .group_by(kind="kind" if stored.has_kinds else pl.lit(""))
        .agg(
            listed=shown.sum(),
            expected_by_chance=shown.sum() * pl.col("q").filter(shown).max(),
            open=(pl.col("open") & shown).sum(),
            candidates=pl.len(),
            likely=(shown & (stands == "likely")).sum(),
            doubtful=(shown & (stands == "doubtful")).sum(),
            flows=(shown & (stands == "flow")).sum(),
            likely_open=(shown & (stands == "likely") & pl.col("open")).sum(),
        )
        .collect()
        .sort("kind")
    )
    totals = by_kind.drop("kind").sum().row(0, named=True)
    found = dict(by_kind.select("kind", "listed").rows())
    return OrderCounts(
        max_q=stored.max_q,
        kinds={kind: found.get(kind, 0) for kind in KIND_MEANINGS if stored.has_kinds},
        min_confidence=opening_confidence(stored),
        **{name: round(total) for name, total in totals.items()},
    )


def kinds_table(stored: Stored) -> Grid | None:
    """A table of the number of orders of each kind. One-sided flows are left out, as `finding`
    reports them.
    """
    if not stored.has_kinds:
        return None
    orders = (
        stored.listed().select("kind", standing=standing(stored)).filter(pl.col("kind") != "flow")
    )
    counts = orders.group_by("kind").agg((pl.col("standing") == "likely").sum(), pl.len()).collect()
    found = {kind: figures for kind, *figures in counts.rows()}
    rows = [
        [kind, *(number(count, 0) for count in found.get(kind, (0, 0))), meaning]
        for kind, meaning in KIND_MEANINGS.items()
        if kind != "flow"
    ]
    return Grid(["kind", "likely", "all", "what it rests on"], rows, (0, 3)) if found else None


def largest(rows: pl.LazyFrame, most: int) -> pl.DataFrame:
    return rows.sort(LARGEST_FIRST).head(most).collect()


def largest_of(stored: Stored, stands: str, most: int) -> pl.DataFrame:
    """The `most` largest listed rows whose standing is `stands`: "likely", "doubtful" or "flow"."""
    return largest(stored.listed().filter(standing(stored) == stands), most)


def largest_of_each(stored: Stored, rows: pl.LazyFrame, most: int) -> pl.DataFrame:
    """The `most` largest likely orders, doubtful orders and flows, each ranked separately.

    In a single ranking the flows would crowd out every order.
    """
    ranked = rows.with_columns(standing=standing(stored)).sort(LARGEST_FIRST)
    # A sort holds all rows anyway, and the streaming engine has twice the fixed cost.
    return ranked.filter(pl.int_range(pl.len()).over("standing") < most).collect(engine="in-memory")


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
        return " ".join(_listing_sentences(stored, counts, limit))
    if counts.candidates:
        return (
            f"No hidden order stands out from chance at {limit}. The table `orders` holds "
            f"{counted(counts.candidates, 'weaker candidate')}, which a larger --max-q shows."
        )
    return "No hidden order was found: one needs 10 fills of a member on one side, in 5 bursts."


def _listing_sentences(stored: Stored, counts: OrderCounts, limit: str) -> list[str]:
    still_open = f"Still open: {counts.likely_open:,}."
    if stored.has_confidence:
        likely = counted(counts.likely, "likely hidden order")
        if counts.likely < FEW:
            likely = f"Only {likely}" if counts.likely else "No likely hidden order"
        sentences = [f"{likely}, with a confidence of {counts.min_confidence:g} or more."]
        sentences += [still_open] * bool(counts.likely)
        sentences += [f"Less sure orders: {counts.doubtful:,}."] * bool(counts.doubtful)
    else:
        lack = stored.why_no_confidence() if stored.has_kinds else stored.why_no_kinds()
        sentences = [f"{counted(counts.likely, 'hidden order')}.", still_open, lack]
    if counts.flows:
        sentences.append(f"Apart from orders, {counted(counts.flows, 'one-sided flow')}. {CROWD}")
    chance = f"about {counts.expected_by_chance:,} would be listed by chance"
    return [*sentences, f"Of all {counts.listed:,} rows at {limit}, {chance}."]


def changes_by_group(stored: Stored) -> dict[str, dict[str, int]]:
    """Counts of what the last run changed, by type of change, under "orders" and "flows".

    It is empty after a first run, which has nothing to compare with.
    """
    changes = stored.manifest.run.order_changes
    if not changes or not stored.manifest.run.compared:
        return {}
    if not stored.has_kinds:
        return {"orders": changes}
    counts = stored.scan("order_changes").filter(kind="flow").group_by("change").len().collect()
    flows = dict.fromkeys(changes, 0) | dict(counts.rows())
    return {
        "orders": {name: count - flows[name] for name, count in changes.items()},
        "flows": flows,
    }


def news(stored: Stored) -> str | None:
    subjects = {"orders": "Orders since the run before", "flows": "One-sided flows"}
    sentences = [
        f"{subjects[group]}: {', '.join(f'{count:,} {name}' for name, count in counts.items())}."
        for group, counts in changes_by_group(stored).items()
    ]
    return " ".join(sentences) or None


def largest_tables(stored: Stored, most: int = 5) -> list[Grid]:
    """A table of the largest likely orders, and one of the largest flows if likely
    orders are few.
    """
    if not stored.has_orders:
        return []
    orders = largest_of(stored, "likely", FEW)
    tables = [_rows_table(stored, "largest orders", orders.head(most))]
    if orders.height < FEW:
        tables.append(_rows_table(stored, "largest flows", largest_of(stored, "flow", most)))
    return [table for table in tables if table.rows]


def _rows_table(stored: Stored, title: str, orders: pl.DataFrame) -> Grid:
    size = "value" if orders["value"].count() else "volume"
    has_confidence = stored.has_confidence and bool(orders["confidence"].count())
    named = ["kind", "id"] if stored.has_kinds else []
    rows = [
        [
            *(shortened(order[name]) for name in ("symbol", "member")),
            order["side"],
            order["start"],
            "still open" if order["open"] else order["end"],
            number(order["n"], 0),
            amount(order[size]),
            confidence_text(order["confidence"]) if has_confidence else q_text(order["q"]),
            *(order[name] for name in named),
        ]
        for order in orders.with_columns(
            start=time_text("first", stored), end=time_text("last", stored)
        ).to_dicts()
    ]
    sureness = "confidence" if has_confidence else "q"
    return Grid([title, "member", "side", "from", "to", "fills", size, sureness, *named], rows)


def q_text(q: float) -> str:
    return "<0.001" if q < 0.001 else number(q, 3)
