"""Links from the reasons in a brief to the trades that support them."""

from typing import Any

from segmenter.report.brief.sentences import Facts
from segmenter.report.text.wording import shortened


def trades_behind(facts: Facts, is_dated: bool) -> tuple[str, dict[str, Any]]:
    """The text and the query parameters of the link to the trades that support one reason."""
    member, other, since = facts["member"], facts["other"], facts["date"]
    keys: dict[str, Any] = {}
    match facts["reason"]:
        case "large":
            words = "its trades" + " that day" * is_dated
        case "campaign":
            words, since = "the campaign's trades", facts["since"]
        case "crossed":
            words, keys = "its crosses", {"counterparty": member}
        case "one_counterparty":
            trades = "purchases from" if facts["side"] == "buy" else "sales to"
            words = f"its {trades} {shortened(other)}"
            keys = {"counterparty": other, "side": facts["side"]}
        case "round_trip":
            words, since = f"its trades with {shortened(other)}", facts["window_start"]
            keys = {"counterparty": other}
        case "close":
            words, since = "its closing trades", facts["window_start"]
            keys = {"closes": "true", "side": facts["side"]}
        case "basket":
            words, keys = "the basket's fills here", {"fills_of": facts["id"]}
        case unknown:
            raise ValueError(f"The reason {unknown!r} has no link to its trades.")
    dates = {"since": str(since), "until": str(facts["date"])} if is_dated else {}
    return words, {"trades": "true", "symbol": facts["symbol"], "member": member, **dates, **keys}
