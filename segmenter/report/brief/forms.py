"""Formatting a brief for a terminal, a chat, an HTML file, a workbook and the explorer."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from segmenter.base.errors import InputError, counted
from segmenter.report.brief.evidence import trades_behind
from segmenter.report.brief.items import Brief
from segmenter.report.brief.ranking import MOST_DAYS_AWAY
from segmenter.report.brief.sentences import AMOUNTS, CAUTION, MEANINGS
from segmenter.report.destination import writing_to
from segmenter.report.export import flattened, workbook
from segmenter.report.sending import as_plain_text
from segmenter.report.text.wording import confidence_text, day_text, shortened

NOTHING = "Nothing stands out."
STATUSES = (
    f"An item is continuing if it was in one of the {MOST_DAYS_AWAY} briefs before, or if its "
    "campaign was in any. It has changed if it has a new reason, or if the amount behind one has "
    "doubled. Items that go on unchanged come last."
)
_IDS_SHOWN = 3
_DATES = ("date", "campaign", "continuing_since")
Item = dict[str, Any]


def title(brief: Brief) -> str:
    day = brief.date and f"{brief.date:%A} {day_text(brief.date)}"
    return f"Brief for {day or 'the whole tape'}"


def _status(item: Item) -> str:
    if item["status"] == "new":
        return "new"
    changed = ", and changed" * (item["status"] == "changed")
    return f"continuing since {day_text(item['continuing_since'])}{changed}"


def _items(brief: Brief) -> list[Item]:
    """A brief's items as dicts, ready for display.

    `news` has the item's status in words. `orders` has the id and confidence of each order, and
    leaves out the one-sided flows.
    """
    items = []
    for item, confidences in zip(brief.items.to_dicts(), brief.confidences, strict=True):
        pairs = zip(item["orders"], confidences, strict=True)
        orders = [
            {"id": name, "confidence": confidence}
            for name, confidence in pairs
            if name not in item["flows"]
        ]
        items.append(item | {"orders": orders, "news": _status(item) if brief.date else ""})
    return items


def _heading(item: Item, as_name: Callable[[str], str] = str) -> str:
    symbol, member = (as_name(shortened(item[name], 44)) for name in ("symbol", "member"))
    reasons = ", ".join(item["reasons"]).replace("_", " ")
    news = f" ({item['news']})" if item["news"] else ""
    return f"{symbol}, member {member}: {reasons}{news}"


def _rows_text(item: Item) -> str:
    """The ids of an item's largest orders and flows, as text."""
    orders = [
        order["id"]
        if order["confidence"] is None
        else f"{order['id']} (confidence {confidence_text(order['confidence'])})"
        for order in item["orders"]
    ]
    sentences = []
    for what, names in (("Orders", orders), ("One-sided flows", item["flows"])):
        if names:
            more = f" and {len(names) - _IDS_SHOWN} more" * (len(names) > _IDS_SHOWN)
            sentences.append(f"{what}: {', '.join(names[:_IDS_SHOWN])}{more}.")
    return " ".join(sentences)


def _closing(brief: Brief) -> list[str]:
    reason = brief.reason and brief.reason.replace("_", " ")
    if not brief.total:
        nothing = f"No item has the reason {reason}." if reason else NOTHING
        return [nothing] * brief.names_members + brief.notes
    shown = brief.items.height
    part = (
        f"Of the {counted(brief.total, 'item')}, {shown:,} {'is' if shown == 1 else 'are'} shown."
    )
    chosen = [f"Only items with the reason {reason} are chosen."] * bool(reason)
    has_money = brief.items["value"].count() > 0
    remarks = [AMOUNTS] * has_money + [CAUTION] * bool(shown)
    return chosen + [part] * (shown < brief.total) + remarks + brief.notes


def as_text(brief: Brief) -> str:
    blocks = [title(brief)]
    for item in _items(brief):
        text = textwrap.fill(f"{item['text']} {_rows_text(item)}", 96, break_on_hyphens=False)
        blocks.append(f"{item['rank']:2}. {_heading(item)}\n{textwrap.indent(text, '    ')}")
    return "\n\n".join([*blocks, textwrap.fill(" ".join(_closing(brief)), 100)])


def as_message(brief: Brief) -> list[str]:
    """A brief as the paragraphs of a message. A long message is split only between these."""
    items = [
        f"{item['rank']}) {_heading(item, as_plain_text)}\n{as_plain_text(item['text'])}"
        for item in _items(brief)
    ]
    return [*items, " ".join([*_closing(brief), as_plain_text(brief.market)])]


def as_data(brief: Brief) -> dict[str, Any]:
    """A brief as plain data, for JSON."""
    items = []
    for item, reasons in zip(_items(brief), brief.facts, strict=True):
        links = [trades_behind(facts, brief.date is not None) for facts in reasons]
        dates = {name: item[name] and str(item[name]) for name in _DATES}
        items.append(item | dates | {"evidence": links})
    return {
        "date": brief.date and str(brief.date),
        "title": title(brief),
        "items": items,
        "total": brief.total,
        "notes": _closing(brief),
    }


def as_page(brief: Brief) -> str:
    """A brief as a self-contained HTML page, which names its market, explains its terms and has no
    links.
    """
    from segmenter.report.web.templates import templates

    items = [item | {"rows": _rows_text(item)} for item in _items(brief)]
    used = {reason for item in items for reason in item["reasons"]}
    return (
        templates()
        .get_template("brief.html")
        .render(
            title=title(brief),
            market=brief.market,
            items=items,
            notes=_closing(brief),
            meanings={reason: meaning for reason, meaning in MEANINGS.items() if reason in used},
            statuses=STATUSES if brief.date and items else "",
        )
    )


def write_brief(brief: Brief, path: str) -> None:
    match Path(path).suffix.lower():
        case ".html":
            content = as_page(brief).encode()
        case ".xlsx":
            meanings = [f"{reason}: {meaning}" for reason, meaning in MEANINGS.items()]
            notes = [brief.market, *_closing(brief), *meanings, STATUSES]
            content = workbook(flattened(brief.items.lazy()).collect(), "brief", notes)
        case _:
            raise InputError(f"{path}: end the name with .html or .xlsx.")
    with writing_to(path) as file:
        file.write(content)
