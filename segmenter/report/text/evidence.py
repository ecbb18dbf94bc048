"""Why an order is listed: the evidence that the detector stored with it, in sentences."""

from typing import Any

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import PAST, amount, exact

_OTHER = {"buy": "sell", "sell": "buy"}


def evidence(order: dict[str, Any], fills: pl.DataFrame) -> str:
    """Sentences on the evidence behind an order's score. They count slices, not fills."""
    if order.get("slices") is None:
        return (
            f"It has {counted(order['n'], 'fill')} in {counted(order['bursts'], 'burst')}. An "
            "earlier release listed it, and stored no evidence. Run again to see that."
        )
    if order["kind"] == "resting":
        grounds = [_held_price(order, fills["price"])]
    elif order["kind"] in ("solo", "flow"):
        grounds = [_lean(order)]
    else:
        grounds = [_beat(order), _sizes(order)]
    slices = (
        f"It {PAST[order['side']]} in {counted(order['slices'], 'slice')}, where a slice is one "
        "piece of the whole, with one fill or several."
    )
    return " ".join(filter(None, [slices, *grounds]))


def _beat(order: dict[str, Any]) -> str:
    if order["step"] is None:
        return ""
    missed = order["beats_due"] - order["beats"]
    lapses = f"It missed {counted(missed, 'beat')}, by pausing or by being early or late"
    lapses = lapses if missed else "It missed no beat"
    return (
        f"Of these, {order['beats']:,} keep a beat, as if a timer sent them: one every "
        f"{_duration(order['step'])}, give or take {_duration(order['step_error'])}. "
        f"{lapses}."
    )


def _sizes(order: dict[str, Any]) -> str:
    if order["sized_slices"] is None:
        return ""
    least, most = exact(order["least_size"]), exact(order["most_size"])
    sizes = f"exactly {least}" if least == most else f"between {least} and {most}"
    return (
        f"Of its slices, {order['sized_slices']:,} have a size of {sizes}. Unrelated clients trade "
        "all kinds of sizes, so this many like ones point to one trader."
    )


def _held_price(order: dict[str, Any], prices: pl.Series) -> str:
    like = "like an order that waits in the book"
    if prices.n_unique() == 1:
        return f"All were at {exact(prices[0])}, {like}."
    return (
        f"Of these, {order['held_slices']:,} ended at the same price as the slice before, {like}."
    )


def _lean(order: dict[str, Any]) -> str:
    is_of_blocks, opposite = order["sized_slices"] is not None, order["opposite_slices"]
    other = PAST[_OTHER[order["side"]]]
    against = f"{other} only {counted(opposite, 'time')}" if opposite else f"never {other}"
    lean = (
        f"Leaving out the member's other orders{' and its smaller trades' * is_of_blocks}, it "
        f"{against} meanwhile."
    )
    if is_of_blocks:
        lean = f"Its slices are unusually large: {exact(order['least_size'])} or more. {lean}"
    if order["kind"] == "solo":
        return (
            f"{lean} Apart from this and any other orders of its own, the member has done little "
            "in this symbol of late."
        )
    return f"{lean} Nothing marks it as one trader's, so it may be many clients who act alike."


def meanwhile(order: dict[str, Any], others: pl.DataFrame) -> str:
    """Sentences on the member's other trades between the order's first and last fill.

    `others` holds those trades, each with the `id` of the order or flow that it belongs to, if any.
    """
    if others.is_empty():
        return "Meanwhile the member had no other trade in this symbol."
    done = " and ".join(
        f"{PAST[side]} {amount(float(sizes.sum()))} in {counted(len(sizes), 'other trade')}"
        for side in (order["side"], _OTHER[order["side"]])
        if len(sizes := others.filter(side=side)["size"])
    )
    sentences = [f"Meanwhile the member {done}."]
    if held := others["id"].count():
        sentences.append(f"Its other orders and flows hold {held:,} of those trades.")
    net = order["net_volume"]
    side = order["side"] if net >= 0 else _OTHER[order["side"]]
    return " ".join([*sentences, f"In all, it {PAST[side]} {amount(abs(net))} net."])


def _duration(seconds: float) -> str:
    return f"{amount(seconds)} s" if seconds < 600 else f"{amount(seconds / 60)} min"
