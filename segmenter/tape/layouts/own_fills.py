"""Separating the fills in a desk's export from cancellations, payments and other events.

Most rows of such an export are fills, whatever its type column calls them. So only rows with a word
known to mean something else are dropped. An order log is treated the other way round: only rows
with a known word for a trade are kept.
"""

import re

from segmenter.config.settings import Reading
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import Drop, plain
from segmenter.tape.layouts.order_logs import add_drop

_PAYMENTS = (
    "funding", "funding fee", "funding_fee", "funding payment", "funding rate", "fee", "commission",
    "interest", "dividend", "deposit", "withdrawal", "transfer", "realized_pnl", "rebate",
    "settlement",
)  # fmt: skip
_ORDER_EVENTS = (
    "rejected", "reject", "expired", "replace", "replaced", "pending new", "ack", "working",
    "accepted", "submitted",
)  # fmt: skip
# These words mark a row as not being a fill only if the column also has a word for fills. In a
# column with no such word, NEW is a fill.
_BESIDE_FILLS = ("new", "order", "closedlot", "closed_lot", "summary", "subtotal")
_FILLS = re.compile("fill|trade|exec")
# The codes of FIX's ExecType for events that are neither a fill nor its cancellation.
_FIX_EVENTS = tuple("03456789abcdegi")
_KIND_COLUMN = re.compile(
    "(?!ord).*(type|status|state|event|action|activity|kind|category|levelofdetail|discriminator)"
)
_EXECUTION_COLUMN = re.compile("(exec|execution|trade|fill)?(trans)?(type|status)")


def keep_fills_only(match: Match, values: dict[int, list[str]], given: Reading) -> None:
    """Find the column that marks cancellations, and add rules that drop rows which are not fills.

    `values` holds the sampled cells of each unused column, by position.
    """
    kinds = [at for at in values if _KIND_COLUMN.fullmatch(plain(match.name(at)))]
    if "status" not in (*match.fitting, *given.columns):
        # The sampled rows may include no cancellation. In that case the column with the likeliest
        # name is taken as the status.
        cancelled = set(map(plain, match.layout.words["status"]["cancelled"]))
        cancelling = [at for at in kinds if cancelled & set(map(plain, values[at]))]
        likely = [at for at in kinds if _EXECUTION_COLUMN.fullmatch(plain(match.name(at)))]
        likely.sort(key=lambda at: not plain(match.name(at)).startswith("exec"))
        if found := cancelling + likely + kinds:
            match.fitting["status"] = found[:1]
    for at in dict.fromkeys([*kinds, *match.fitting.get("status", [])]):
        column, cells = match.name(at), values.get(at, [])
        words = [*_PAYMENTS, *_ORDER_EVENTS]
        words += [cell for cell in set(cells) if plain(cell).endswith(_PAYMENTS)]
        if any(_FILLS.search(plain(cell)) for cell in cells):
            words += _BESIDE_FILLS
        if plain(column) == "exectype":
            words += _FIX_EVENTS
        rule = Drop(column=column, values=tuple(words), reason=f"no fill, by its {column}")
        add_drop(match, at, rule)


def note_coded_sides(match: Match, sides: list[str]) -> None:
    words = match.layout.words["side"]
    if "2" in sides and "2" in words["sell"] and match.fitting["side"] != match.fitting["size"]:
        match.notes.append(
            "has sides as numbers, of which 2 is read as a sale, as in FIX; a layout file's "
            "`words` can say otherwise"
        )
