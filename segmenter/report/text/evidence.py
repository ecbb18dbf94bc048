"""Why an order is listed, in a sentence with its numbers."""

from typing import Any, NamedTuple

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import amount

_PAST = {"buy": "bought", "sell": "sold"}
# Before an order, so many times its span tell what is usual for its member.
_USUAL_SPANS = 10


class Surroundings(NamedTuple):
    """The member's trades: the order's, all from its first to its last, and those before it."""

    own: pl.DataFrame
    within: pl.DataFrame
    before: pl.DataFrame
    # How many of those are of its first day, or of the five trading days before it.
    lately: int


def evidence(order: dict[str, Any], around: Surroundings) -> str:
    side, own = order["side"], around.own
    if order["kind"] == "clockwork":
        return (
            f"A slice every {_duration(order['step'])}, on {order['beats']:,} of "
            f"{counted(order['beats_due'], 'beat')}, as a program sends them."
        )
    if order["kind"] == "solo":
        return (
            f"The member did little else. Of its {counted(around.within.height, 'trade')} in that "
            f"time, {own.height:,} are this order's, and it had {around.lately:,} in the "
            "five trading days before."
        )
    if order["kind"] == "resting":
        price = own["price"].mode().sort()[0]
        return (
            f"It {_PAST[side]} {(own['price'] == price).sum():,} times at {price:,.10g}, as "
            f"{order['bursts']:,} separate arrivals met it, like an order waiting in the book."
        )
    return (
        f"{_lean(order, around)} Nothing marks it as one trader's, so it may be many clients of "
        "the member who act alike."
    )


def _lean(order: dict[str, Any], around: Surroundings) -> str:
    side, first = order["side"], order["first_tick"]
    span, count = order["last_tick"] - first + 1, around.within.filter(side=side).height
    lean = (
        f"The member {_PAST[side]} in {count:,} of its {counted(around.within.height, 'trade')} in "
        f"that time. That is {count / span:.1%} of the market's trades"
    )
    if (earlier := min(first, _USUAL_SPANS * span)) < span:
        return f"{lean}."
    usual = around.before.filter(pl.col("tick") >= first - earlier, side=side).height / earlier
    return f"{lean}, against {usual:.1%} before."


def meanwhile(side: str, around: Surroundings) -> str:
    """What the member did on the other side."""
    other = "sell" if side == "buy" else "buy"
    against = around.within.filter(side=other)["size"]
    if against.is_empty():
        return f"Meanwhile the member {_PAST[other]} nothing."
    volume = float(against.sum())
    return (
        f"Meanwhile the member {_PAST[other]} {amount(volume)} in "
        f"{counted(len(against), 'trade')}, "
        f"which is {volume / float(around.own['size'].sum()):.0%} of the order's volume."
    )


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 600 else f"{seconds / 60:.3g} min"
