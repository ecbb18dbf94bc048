"""Why an order is listed: the evidence that the detector stored with it, in sentences."""

from typing import Any

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import amount

_PAST = {"buy": "bought", "sell": "sold"}
_OTHER = {"buy": "sell", "sell": "buy"}


def evidence(order: dict[str, Any], fills: pl.DataFrame) -> str:
    if order.get("slices") is None:
        return (
            f"It has {counted(order['n'], 'fill')} in {counted(order['bursts'], 'burst')}. An "
            "earlier release listed it, and stored no evidence. Run again to see that."
        )
    if order["kind"] == "resting":
        return _held_price(order, fills["price"])
    if order["kind"] in ("solo", "flow"):
        return _lean(order)
    return " ".join(filter(None, [_beat(order), _sizes(order)]))


def _beat(order: dict[str, Any]) -> str | None:
    if order["step"] is None:
        return None
    beat = (
        f"A slice every {_duration(order['step'])}, give or take "
        f"{_duration(order['step_error'])}, on {order['beats']:,} of "
        f"{counted(order['beats_due'], 'beat')}."
    )
    others = order["slices"] - order["beats"]
    return f"{beat} It has {counted(others, 'slice')} besides." if others else beat


def _sizes(order: dict[str, Any]) -> str | None:
    if order["sized_slices"] is None:
        return None
    least, most = (f"{order[end]:,.10g}" for end in ("least_size", "most_size"))
    sizes = f"exactly {least}" if least == most else f"between {least} and {most}"
    return f"Of its {order['slices']:,} slices, {order['sized_slices']:,} have a size of {sizes}."


def _held_price(order: dict[str, Any], prices: pl.Series) -> str:
    traded = f"It {_PAST[order['side']]} {order['n']:,} times, in {order['bursts']:,} bursts,"
    if prices.n_unique() == 1:
        return f"{traded} all at {prices[0]:,.10g}, like an order that waits in the book."
    return (
        f"{traded} at {prices.n_unique():,} prices. Of its {order['slices']:,} slices, "
        f"{order['held_slices']:,} end at the same price as the one before, like an order that "
        "waits in the book."
    )


def _lean(order: dict[str, Any]) -> str:
    side, is_of_blocks = order["side"], order["sized_slices"] is not None
    lean = (
        f"Leaving out the member's other orders{' and its smaller trades' * is_of_blocks}, it "
        f"{_PAST[side]} in {order['bursts']:,} bursts and {_PAST[_OTHER[side]]} in "
        f"{order['opposite_slices']:,}."
    )
    if is_of_blocks:
        lean = f"Its slices are unusually large: {order['least_size']:,.10g} or more. {lean}"
    if order["kind"] == "solo":
        return f"{lean} Outside its orders, the member has done little else in this symbol of late."
    return f"{lean} Nothing marks it as one trader's, so it may be many clients who act alike."


def meanwhile(order: dict[str, Any], others: pl.DataFrame) -> str:
    """What else the member did from the order's first to its last fill."""
    if others.is_empty():
        return "Meanwhile the member had no other trade in this symbol."
    done = " and ".join(
        f"{_PAST[side]} {amount(float(sizes.sum()))} in {counted(len(sizes), 'other trade')}"
        for side in (order["side"], _OTHER[order["side"]])
        if len(sizes := others.filter(side=side)["size"])
    )
    net = order["net_volume"]
    side = order["side"] if net >= 0 else _OTHER[order["side"]]
    return f"Meanwhile the member {done}. With the order, it {_PAST[side]} {amount(abs(net))} net."


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 600 else f"{seconds / 60:.3g} min"
