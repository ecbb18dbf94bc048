"""A brief as text for a terminal or a chat, as a page, as a workbook, and for the explorer."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from segmenter.base.errors import InputError
from segmenter.report.brief.items import Brief
from segmenter.report.brief.sentences import CAUTION
from segmenter.report.destination import writing_to
from segmenter.report.export import flattened, workbook
from segmenter.report.sending import as_plain_text
from segmenter.report.text.wording import shortened

NOTHING = "Nothing stands out."
_IDS_SHOWN = 3


def title(brief: Brief) -> str:
    day = brief.date and f"{brief.date:%A} {brief.date.day} {brief.date:%B %Y}"
    return f"Brief for {day or 'the whole tape'}"


def _heading(item: dict[str, Any], as_name: Callable[[str], str] = str) -> str:
    symbol, member = (as_name(shortened(item[name], 44)) for name in ("symbol", "member"))
    return f"{symbol}, member {member}: {', '.join(item['reasons']).replace('_', ' ')}"


def as_text(brief: Brief) -> str:
    blocks = [title(brief)]
    for item in brief.items.iter_rows(named=True):
        ids, more = item["orders"][:_IDS_SHOWN], len(item["orders"]) - _IDS_SHOWN
        orders = f" Orders: {', '.join(ids)}{f' and {more} more' * (more > 0)}." * bool(ids)
        text = textwrap.fill(item["text"] + orders, 96, break_on_hyphens=False)
        blocks.append(f"{item['rank']:2}. {_heading(item)}\n{textwrap.indent(text, '    ')}")
    closing = [NOTHING if brief.items.is_empty() else CAUTION, *brief.notes]
    return "\n\n".join([*blocks, textwrap.fill(" ".join(closing), 100)])


def as_message(brief: Brief) -> str:
    items = [
        f"{item['rank']}) {_heading(item, as_plain_text)}\n{as_plain_text(item['text'])}"
        for item in brief.items.iter_rows(named=True)
    ]
    return "\n\n".join([*items, " ".join([CAUTION if items else NOTHING, *brief.notes])])


def as_data(brief: Brief) -> dict[str, Any]:
    """For JSON."""
    dates = (brief.items[name].cast(str) for name in ("date", "campaign"))
    return {
        "date": brief.date and str(brief.date),
        "title": title(brief),
        "items": brief.items.with_columns(dates).to_dicts(),
        "notes": [NOTHING if brief.items.is_empty() else CAUTION, *brief.notes],
    }


def write_brief(brief: Brief, path: str) -> None:
    from segmenter.report.web.templates import templates

    match Path(path).suffix.lower():
        case ".html":
            content = templates().get_template("brief.html").render(as_data(brief)).encode()
        case ".xlsx":
            content = workbook(
                flattened(brief.items.lazy()).collect(), "brief", [CAUTION, *brief.notes]
            )
        case _:
            raise InputError(f"{path}: end the name with .html or .xlsx.")
    with writing_to(path) as file:
        file.write(content)
