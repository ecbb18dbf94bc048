"""An item's reasons in plain sentences, with their figures."""

from collections.abc import Callable, Sequence
from typing import Any

from segmenter.base.errors import counted
from segmenter.report.text.wording import PAST, average_text, day_text, percent, shortened, traded

# A row of the table `reasons`.
Facts = dict[str, Any]
CAUTION = (
    "These are reasons to look, never accusations. A broker has many clients, and its cross is "
    "usually two of them meeting."
)
AMOUNTS = "An amount is in the money of the tape's prices, with its size in brackets."
MEANINGS = {
    "large": "It bought or sold, net, a tenth or more of what the symbol trades on a usual day.",
    "campaign": "It has built a position over several days, and added to it on this one.",
    "crossed": "It was both the buyer and the seller in a quarter or more of the day's volume.",
    "round_trip": "It and one other member traded both ways, far more than chance explains.",
    "one_counterparty": "Half or more of its purchases, or of its sales, were with one member.",
    "close": "It was in the day's last trade far more often than its activity explains.",
    "basket": "Its orders in several symbols started together, and trade at the same even pace.",
}


def _amount(facts: Facts, part: str = "") -> str:
    return traded(facts[f"{part}value"], facts[f"{part}volume"], facts["unit"])


def _at(facts: Facts) -> str:
    if facts["price"] is None:
        return ""
    trades = "purchases" if facts["side"] == "buy" else "sales"
    return f" Its {trades} were at {average_text(facts['price'])} on average."


def _other(facts: Facts) -> str:
    return f"member {shortened(facts['other'])}"


def _large(facts: Facts) -> str:
    usual = ""
    if facts["usual_volume"] is not None:
        times = facts["volume"] / facts["usual_volume"]
        usual = f" and {f'{times:,.1f} times' if times >= 1 else f'{times:.0%} of'} a usual day's"
    when = "This day it" if facts["is_dated"] else "It"
    return (
        f"{when} {PAST[facts['side']]} {_amount(facts)} net, which is "
        f"{percent(facts['share'])} of {_whose(facts)} volume{usual}.{_at(facts)}"
    )


def _campaign(facts: Facts) -> str:
    return (
        f"Since {day_text(facts['since'])} it has {PAST[facts['side']]} {_amount(facts, 'total_')} "
        f"net, adding on {facts['days']:,} days.{_at(facts)}"
    )


def _one_counterparty(facts: Facts) -> str:
    way, theirs = ("from", "sales") if facts["side"] == "buy" else ("to", "purchases")
    return (
        f"It {PAST[facts['side']]} {_amount(facts)} {way} {_other(facts)} in "
        f"{counted(facts['count'], 'trade')}. That is {percent(facts['share'])} of what it "
        f"{PAST[facts['side']]} {way} others, though that member made "
        f"{percent(facts['expected_share'])} of {_whose(facts)} {theirs}."
    )


def _whose(facts: Facts) -> str:
    return "the day's" if facts["is_dated"] else "the symbol's"


def _crossed(facts: Facts) -> str:
    share = percent(facts["share"])
    return f"It was on both sides of {_amount(facts)}, {share} of {_whose(facts)} volume."


def _round_trip(facts: Facts) -> str:
    # A result from an earlier release has no count, and its sums omit the days on which the pair
    # traded little, so they are lower bounds.
    about = "at least " * (facts["count"] is None)
    since = f"Since {day_text(facts['since'])} it has" if facts["is_dated"] else "It has"
    today = f" This day the two traded {about}{_amount(facts)}." * facts["is_dated"]
    return (
        f"{since} bought {about}{_amount(facts, 'total_')} from {_other(facts)}, and sold "
        f"{about}{_amount(facts, 'back_')} back to it. That is {percent(facts['share'])} of "
        f"the symbol's recent volume, where chance would give "
        f"{percent(facts['expected_share'])}.{today}"
    )


def _close(facts: Facts) -> str:
    role = "buyer" if facts["side"] == "buy" else "seller"
    streak = f", {facts['streak']} of them running" if facts["streak"] > 2 else ""
    return (
        f"It was the {role} in the day's last trade on {facts['count']} of the last "
        f"{facts['days']} days{streak}. On an average one of those days, it was the {role} in "
        f"{percent(facts['expected_share'])} of all trades."
    )


def _basket(facts: Facts) -> str:
    more = f" and {counted(facts['count'] - 1, 'other symbol')}" if facts["count"] > 1 else ""
    return (
        f"It {PAST[facts['side']]} {_amount(facts)} in an order that started with its orders in "
        f"{shortened(facts['other'])}{more}, and trades at their pace."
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


def item_text(reasons: Sequence[Facts], unit: str, is_dated: bool) -> str:
    sentences = []
    for reason in reasons:
        facts: Facts = reason | {"unit": unit, "is_dated": is_dated}
        sentences.append(_SENTENCES[facts["reason"]](facts))
        # The day's addition to a campaign is omitted if the item is also `large`, whose sentence
        # gives the same figure.
        if facts["reason"] == "campaign" and all(other["reason"] != "large" for other in reasons):
            sentences.append(f"This day added {_amount(facts)}.")
    return " ".join(sentences)
