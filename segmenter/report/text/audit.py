"""An audit in words and tables."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from segmenter.analysis.audit.clocks import MINUTE, QUARTER_HOUR
from segmenter.analysis.audit.matching import Matches
from segmenter.base.errors import counted, listed
from segmenter.report.text.wording import Grid, number, shortened, whole_percent

_MOST_SHOWN = 30
_MEANINGS = (
    "In rows is the share of an order's matched volume that lies in listed rows, and the main row "
    "holds most of it.\n"
    "Done is the share of an order's volume that had been filled when watch would first have named "
    "it.\nBefore and after are the price's moves the order's way up to then and from then on, in "
    "basis points."
)


def matching_sentence(matches: Matches, fills: int) -> str:
    matched = matches.offsets.total()
    found = (
        f"Matched {matched:,} of {counted(fills, 'fill')} to the tape; "
        f"{fills - matched:,} could not be."
    )
    if 2 * matched < fills:
        return (
            f"{found} That is too few to trust. Check that the days are the tape's, and that the "
            "sizes and prices have the tape's units."
        )
    if merged := (matches.pairs["fill"].value_counts()["count"] > 1).sum():
        found += f" Fills that merge several trades: {merged:,}."
    clocks = Counter[str]()
    for offset, count in matches.offsets.items():
        clocks[_offset_in_words(offset, matches.grain)] += count
    (usual, _), *others = clocks.most_common()
    cut = " Times are cut to the minute." * (matches.grain == MINUTE)
    exceptions = [f"{words} for {counted(count, 'fill')}" for words, count in others]
    but = f", but {listed(exceptions, 3)}" if others else ""
    return f"{found}{cut} The desk's clock is {usual}{but}."


def _offset_in_words(offset: int, grain: int) -> str:
    way = "ahead" if offset >= 0 else "behind"
    quarters = round(abs(offset) / QUARTER_HOUR)
    rest = abs(offset) - quarters * QUARTER_HOUR
    if grain == MINUTE and abs(rest) <= MINUTE:
        return f"{quarters / 4:g} h {way}" if quarters else "right to the minute"
    if quarters:
        seconds = f" {'and' if rest > 0 else 'less'} {abs(rest) / 1e9:.3f} s"
        return f"{quarters / 4:g} h{'' if seconds.endswith(' 0.000 s') else seconds} {way}"
    return f"{rest / 1e9:.3f} s {way}"


def audited_orders_text(orders: pl.DataFrame) -> str:
    rows = [
        [
            *(shortened(order[name], 24) for name in ("order", "symbol")),
            f"{order['matched_fills']:,} of {order['fills']:,}",
            order["verdict"],
            whole_percent(order["in_listed"]),
            order["main_id"] or "",
            order["main_kind"] or "",
            number(order["main_confidence"], 2),
            whole_percent(order["done_when_named"]),
            *(number(order[name], 0) for name in ("move_before", "move_after")),
            ", ".join(order["gave_away"]),
        ]
        for order in orders.top_k(_MOST_SHOWN, by="volume").sort(-pl.col("volume")).to_dicts()
    ]
    header = ["order", "symbol", "fills", "verdict", "in rows", "main row", "kind", "confidence"]
    header += ["done", "before", "after", "given away by"]
    grid = Grid(header, rows, words=(0, 1, 3, 5, 6, 11))
    shown = f" These are the largest {len(rows)}; --out writes all." * (orders.height > len(rows))
    return f"{_verdicts(orders)}{shown}\n\n{grid.text()}\n\n{_MEANINGS}"


def _verdicts(orders: pl.DataFrame) -> str:
    counts = Counter(orders["verdict"])
    others = [
        f" {verdict.capitalize()}: {counts[verdict]:,}."
        for verdict in ("partly listed", "not listed", "not matched")
        if counts[verdict]
    ]
    total = counted(orders.height, "order")
    return f"{counts['listed']:,} of {total} would be listed.{''.join(others)}"


def summary_text(summary: pl.DataFrame, by: Sequence[str]) -> str:
    rows = [
        [
            *(shortened(group[name] or "–", 24) for name in by),
            f"{group['orders']:,}",
            f"{group['not_matched']:,}",
            *(
                whole_percent(group[name])
                for name in ("listed", "in_listed", "named", "done_when_named")
            ),
            *(number(group[name], 0) for name in ("move_before", "move_after")),
        ]
        for group in summary.to_dicts()
    ]
    header = [*by, "orders", "not matched", "listed", "mean in rows", "named", "median done"]
    header += ["mean before", "mean after"]
    return Grid(header, rows, words=tuple(range(len(by)))).text()
