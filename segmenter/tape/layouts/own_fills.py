"""A desk's export, in which some rows are cancellations, payments or other events, and no fills.

Most rows are fills here, whatever a column of types calls them. So only the rows with a known word
are dropped, where an order log keeps only those with a known word.
"""

import re

from segmenter.config.settings import Reading
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import Drop, plain
from segmenter.tape.layouts.order_logs import add_drop

_NO_FILLS = (
    "funding", "funding fee", "funding payment", "funding_fee", "fee", "commission", "interest",
    "dividend", "deposit", "withdrawal", "transfer", "realized_pnl", "rebate", "settlement",
    "rejected", "reject", "expired", "replace", "replaced", "pending new", "ack",
)  # fmt: skip
_FILLS = re.compile("fill|trade|exec")
_KIND_COLUMN = re.compile("(?!ord).*(type|status|state|event|action|activity|kind|category)")
_EXECUTION_COLUMN = re.compile("(exec|execution|trade|fill)?(trans)?(type|status)")


def keep_fills_only(match: Match, values: dict[int, list[str]], given: Reading) -> None:
    """Find the column that marks cancellations, and add rules that drop what is no fill. `values`
    are the first ones of the unused columns.
    """
    kinds = [at for at in values if _KIND_COLUMN.fullmatch(plain(match.name(at)))]
    cancelled = set(map(plain, match.layout.words["status"]["cancelled"]))
    if "status" not in (*match.fitting, *given.columns):
        # A cancellation may come after the first rows. So if none is seen, the column with the
        # likeliest name is taken.
        cancelling = [at for at in kinds if cancelled & set(map(plain, values[at]))]
        likely = [at for at in kinds if _EXECUTION_COLUMN.fullmatch(plain(match.name(at)))]
        likely.sort(key=lambda at: not plain(match.name(at)).startswith("exec"))
        if found := cancelling + likely + kinds:
            match.fitting["status"] = found[:1]
    for at in kinds:
        # In FIX, NEW is an order beside fills, but a fill where it is the only word.
        has_fills = any(_FILLS.search(plain(cell)) for cell in values[at])
        words = (*_NO_FILLS, "new") if has_fills else _NO_FILLS
        column = match.name(at)
        add_drop(match, at, Drop(column=column, values=words, reason=f"no fill, by its {column}"))


def note_coded_sides(match: Match, sides: list[str]) -> None:
    words = match.layout.words["side"]
    if "2" in sides and "2" in words["sell"] and match.fitting["side"] != match.fitting["size"]:
        match.notes.append(
            "has sides as numbers, of which 2 is read as a sale, as in FIX; a layout file's "
            "`words` can say otherwise"
        )
