"""Alerts in words: a line for a log, and a digest for a chat."""

from collections.abc import Sequence
from typing import Any

from segmenter.base.errors import counted
from segmenter.report.text.headline import CROWD
from segmenter.report.text.wording import amount, shortened

_IN_A_DIGEST = 10


def kind_in_words(order: dict[str, Any]) -> str:
    beat = f", every {order['step']:.3g} s" if order["step"] else ""
    declared = {True: ", declared TWAP", False: ", hidden", None: ""}[order["declared_twap"]]
    return f"{order['kind']}{beat}{declared}"


def order_in_words(order: dict[str, Any]) -> str:
    worth = "" if order["value"] is None else f", worth {amount(order['value'])}"
    return (
        f"{shortened(order['member'], 44)} {order['side']}s {shortened(order['symbol'], 24)}: "
        f"{amount(order['volume'])} in {counted(order['n'], 'fill')}{worth} "
        f"({kind_in_words(order)})"
    )


def event_line(event: dict[str, Any]) -> str:
    when = (event["at_time"] or f"tick {event['at_tick']}")[:19].replace("T", " ")
    if event["event"] == "gap":
        symbol, since = shortened(event["symbol"], 24), event["from_time"][11:19]
        return f"{when} gap       {symbol}: trades since {since} were lost"
    successor = f", replaced by {event['replaced_by']}" if event.get("replaced_by") else ""
    return f"{when} {event['event']:9} {order_in_words(event)} {event['id']}{successor}"


def digest(orders: Sequence[dict[str, Any]], left_out: int) -> tuple[str, str]:
    """A title and a text, with the largest orders first."""
    ranked = sorted(orders, key=lambda order: -(order["value"] or order["volume"]))[:_IN_A_DIGEST]
    lines, count = list(map(order_in_words, ranked)), len(orders) + left_out
    if count > len(ranked):
        lines.append(f"and {count - len(ranked):,} more in alerts.jsonl")
    if any(order["kind"] == "flow" for order in ranked):
        lines.append(CROWD)
    # A name such as @everyone must call nobody.
    return f"{counted(count, 'order')} running", "\n".join(lines).replace("@", "@\u200b")
