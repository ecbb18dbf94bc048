"""An item's reasons in plain sentences, with their figures."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any

from segmenter.base.errors import counted
from segmenter.report.text.wording import rounded_amount, shortened

# A row of the table `reasons`.
Facts = dict[str, Any]
CAUTION = (
    "These are reasons to look, never accusations. A broker has many clients, and its cross is "
    "usually two of them meeting."
)
_PAST = {"buy": "bought", "sell": "sold"}


def _amount(facts: Facts, part: str = "") -> str:
    """Money where there are prices. A net purchase can bring money in, if the price has moved."""
    value, shares = facts[f"{part}value"], f"{rounded_amount(facts[f'{part}volume'])} shares"
    return shares if value is None or value <= 0 else f"{rounded_amount(value)} ({shares})"


def _percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 or 0.995 <= share < 1 else f"{share:.0%}"


def _day(date: datetime.date) -> str:
    return f"{date.day} {date:%B %Y}"


def _at(facts: Facts) -> str:
    if facts["price"] is None:
        return ""
    trades = "purchases" if facts["side"] == "buy" else "sales"
    return f" Its {trades} were at {facts['price']:,.5g} on average."


def _other(facts: Facts) -> str:
    return f"member {shortened(facts['other'])}"


def _large(facts: Facts) -> str:
    usual = ""
    if facts["usual_volume"] is not None:
        times = facts["volume"] / facts["usual_volume"]
        usual = f" and {f'{times:,.1f} times' if times >= 1 else f'{times:.0%} of'} a usual day's"
    return (
        f"This day it {_PAST[facts['side']]} {_amount(facts)} net, which is "
        f"{_percent(facts['share'])} of the day's volume{usual}.{_at(facts)}"
    )


def _campaign(facts: Facts) -> str:
    price = "" if facts["price"] is None else f", at {facts['price']:,.5g} on average"
    return (
        f"Since {_day(facts['since'])} it has {_PAST[facts['side']]} {_amount(facts, 'total_')} "
        f"net, adding on {facts['days']:,} days{price}."
    )


def _one_counterparty(facts: Facts) -> str:
    way, theirs = ("from", "sales") if facts["side"] == "buy" else ("to", "purchases")
    return (
        f"It {_PAST[facts['side']]} {_amount(facts)} {way} {_other(facts)} in "
        f"{counted(facts['count'], 'trade')}. That is {_percent(facts['share'])} of what it "
        f"{_PAST[facts['side']]} {way} others, though that member made "
        f"{_percent(facts['expected_share'])} of the day's {theirs}."
    )


def _crossed(facts: Facts) -> str:
    return (
        f"It was on both sides of {_amount(facts)}, {_percent(facts['share'])} of the day's volume."
    )


def _round_trip(facts: Facts) -> str:
    return (
        f"Since {_day(facts['since'])} it has bought at least {_amount(facts, 'total_')} from "
        f"{_other(facts)}, and sold it at least {_amount(facts, 'back_')}. That is "
        f"{_percent(facts['share'])} of the symbol's recent volume, where their numbers of trades "
        f"explain {_percent(facts['expected_share'])}. This day had at least {_amount(facts)}."
    )


def _close(facts: Facts) -> str:
    role = "buyer" if facts["side"] == "buy" else "seller"
    streak = f", {facts['streak']} of them running" if facts["streak"] > 2 else ""
    return (
        f"It was the {role} in the day's last trade on {facts['count']} of the last "
        f"{facts['days']} days{streak}. On an average one of those days, it was the {role} in "
        f"{_percent(facts['expected_share'])} of all trades."
    )


def _basket(facts: Facts) -> str:
    more = f" and {counted(facts['count'] - 1, 'other symbol')}" if facts["count"] > 1 else ""
    return (
        f"It {_PAST[facts['side']]} {_amount(facts)} in an order that started with its orders in "
        f"{shortened(facts['other'])}{more}, and keeps their beat."
    )


_SENTENCES: dict[str, Callable[[Facts], str]] = {
    "large": _large,
    "campaign": _campaign,
    "one_counterparty": _one_counterparty,
    "crossed": _crossed,
    "round_trip": _round_trip,
    "close": _close,
    "basket": _basket,
}


def item_text(reasons: Sequence[Facts]) -> str:
    sentences = []
    for facts in reasons:
        sentences.append(_SENTENCES[facts["reason"]](facts))
        # The sentence on a large position has this figure already.
        if facts["reason"] == "campaign" and all(other["reason"] != "large" for other in reasons):
            sentences.append(f"This day added {_amount(facts)}.")
    return " ".join(sentences)
