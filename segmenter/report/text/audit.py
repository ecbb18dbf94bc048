"""An audit in words and tables."""

from collections.abc import Sequence

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import Grid, number, shortened

_MOST_SHOWN = 30
_MEANINGS = (
    "Done is the share of an order's volume that had been filled when watch would first have named "
    "it.\nBefore and after are the price's moves the order's way up to then and from then on, in "
    "basis points."
)


def matching_sentence(matched: int, fills: int, offset: int | None) -> str:
    found = (
        f"Matched {matched:,} of {counted(fills, 'fill')} to the tape; "
        f"{fills - matched:,} could not be."
    )
    if offset is None or 2 * matched < fills:
        return (
            f"{found} That is too few to trust. Check that the days are the tape's, and that each "
            "row is one trade, with the tape's units of size and price."
        )
    minutes, seconds = divmod(abs(offset) / 1e9 + 450, 900)
    zone = f"{minutes / 4:g} h and {seconds - 450:+.3f} s" if minutes else f"{seconds - 450:.3f} s"
    return f"{found} The desk's clock is {zone} {'ahead' if offset >= 0 else 'behind'}."


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.0%}"


def orders_text(orders: pl.DataFrame) -> str:
    rows = [
        [
            *(shortened(order[name], 24) for name in ("order", "symbol")),
            f"{order['matched_fills']:,} of {order['fills']:,}",
            order["id"] or "not listed",
            order["kind"] or "",
            _percent(order["done_when_named"]),
            *(number(order[name], 0) for name in ("move_before", "move_after")),
            ", ".join(order["gave_away"]),
        ]
        for order in orders.top_k(_MOST_SHOWN, by="volume").sort(-pl.col("volume")).to_dicts()
    ]
    header = [
        "order",
        "symbol",
        "fills",
        "listed as",
        "kind",
        "done",
        "before",
        "after",
        "given away by",
    ]
    shown = f" These are the largest {len(rows)}; --out writes all." * (orders.height > len(rows))
    verdict = (
        f"{orders['id'].count():,} of {counted(orders.height, 'order')} would be listed.{shown}"
    )
    return f"{verdict}\n\n{Grid(header, rows, words=(0, 1, 3, 4, 8)).text()}\n\n{_MEANINGS}"


def summary_text(summary: pl.DataFrame, by: Sequence[str]) -> str:
    rows = [
        [
            *(shortened(group[name] or "–", 24) for name in by),
            f"{group['orders']:,}",
            *(_percent(group[name]) for name in ("listed", "named", "done_when_named")),
            *(number(group[name], 0) for name in ("move_before", "move_after")),
        ]
        for group in summary.to_dicts()
    ]
    header = [*by, "orders", "listed", "named", "median done", "mean before", "mean after"]
    return Grid(header, rows, words=tuple(range(len(by)))).text()
