"""Alerts in words: a line for a log, and a digest for a chat."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from segmenter.base.errors import counted
from segmenter.report.sending import as_plain_text
from segmenter.report.text.headline import CROWD
from segmenter.report.text.wording import amount, confidence_text, shortened

_IN_A_DIGEST = 10


def kind_in_words(order: dict[str, Any]) -> str:
    beat = f", every {order['step']:.3g} s" if order["step"] else ""
    declared = {True: ", declared TWAP", False: ", hidden", None: ""}[order["declared_twap"]]
    return f"{order['kind']}{beat}{declared}"


def order_in_words(order: dict[str, Any], as_name: Callable[[str], str] = str) -> str:
    worth = "" if order["value"] is None else f", worth {amount(order['value'])}"
    # The confidence is missing for a one-sided flow, and in alerts written by an earlier release.
    confidence = order.get("confidence")
    sure = "" if confidence is None else f", confidence {confidence_text(confidence)}"
    member, symbol = (
        as_name(shortened(order["member"], 44)),
        as_name(shortened(order["symbol"], 24)),
    )
    return (
        f"{member} {order['side']}s {symbol}: "
        f"{amount(order['volume'])} in {counted(order['n'], 'fill')}{worth} "
        f"({kind_in_words(order)}){sure}"
    )


def _time(written: str) -> str:
    return written[:19].replace("T", " ")


def event_line(event: dict[str, Any]) -> str:
    when = _time(event["at_time"] or f"tick {event['at_tick']}")
    if event["event"] == "gap":
        symbol, since = shortened(event["symbol"], 24), event["from_time"][11:19]
        return f"{when} gap       {symbol}: trades since {since} were lost"
    sequel = f", replaced by {event['replaced_by']}" if event.get("replaced_by") else ""
    if event["event"] != "withdrawn" and not event["open"]:
        last_fill = _time(event["last_time"] or f"tick {event['last_tick']}")
        sequel = f", last fill at {last_fill}"
    return f"{when} {event['event']:9} {order_in_words(event)} {event['id']}{sequel}"


def digest(orders: Sequence[dict[str, Any]]) -> tuple[str, str]:
    """The title and the body of a notification about running orders, largest first."""
    ranked = sorted(orders, key=lambda order: -(order["value"] or order["volume"]))[:_IN_A_DIGEST]
    lines = [f"{order_in_words(order, as_plain_text)} {order['id']}" for order in ranked]
    if len(orders) > len(ranked):
        lines.append(f"and {len(orders) - len(ranked):,} more in alerts.jsonl")
    if any(order["kind"] == "flow" for order in ranked):
        lines.append(CROWD)
    return f"{counted(len(orders), 'order')} running", "\n".join(lines)


def feed_message(source: str, silence: str | None) -> tuple[str, str]:
    feed = "standard input" if source == "-" else as_plain_text(source)
    if silence is None:
        return "The feed is back", f"Trades are coming from {feed} again."
    return "The feed is silent", f"Watching {feed}. {as_plain_text(silence)}"


def faults_text(skipped: Mapping[str, int], out_of_order: int, gaps: int) -> str:
    """Clauses on skipped rows, out-of-order trades and gaps, to append to a count of trades.

    Each clause starts with a semicolon. The text is empty if there is nothing to report.
    """
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in sorted(skipped.items()))
    parts = [
        f"; skipped: {reasons}" if reasons else "",
        f"; {out_of_order:,} out of order" if out_of_order else "",
        f"; {counted(gaps, 'gap')}" if gaps else "",
    ]
    return "".join(parts)


def status_text(status: dict[str, Any]) -> str:
    faults = faults_text(status["skipped"], status["out_of_order"], status["gaps"])
    lines = [
        " ".join(["Not healthy.", *status["problems"]]) if status["problems"] else "Healthy.",
        f"{counted(status['trades'], 'trade')} since it started{faults}.",
    ]
    if status["last_trade_age"] is not None:
        lag = "" if status["lag"] is None else f", with a lag of {status['lag']:,.1f} s"
        lines.append(f"The last came {status['last_trade_age']:,.0f} s ago{lag}.")
    return "\n".join(lines)
