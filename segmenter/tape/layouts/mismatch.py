"""Error messages for a table that fits no layout, or whose columns fit a layout ambiguously."""

import re

from segmenter.base.errors import InputError, listed, shown
from segmenter.tape.files.table import Table
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import plain
from segmenter.tape.layouts.shapes import SHAPES, TAKER_MAKER

# The two legs of a swap, as exports of decentralised exchanges name them.
_LEGS = [
    ("tokenbought", "tokensold"),
    ("tokenin", "tokenout"),
    ("amount0", "amount1"),
    ("fromtoken", "totoken"),
    ("fromamount", "toamount"),
    ("amountin", "amountout"),
    ("inputmint", "outputmint"),
    ("fromasset", "toasset"),
]
_PICKING = " In a path, [] takes each item of a list, and [0] its first."


class NoHeaderError(InputError):
    """Nothing in the table looks like a tape."""


def _place(table: Table, match: Match) -> str:
    return f"{table.name}, {table.unit} {match.header.line}" if match.header.line else table.name


def refuse_rivals(table: Table, match: Match) -> None:
    for role, found in match.fitting.items():
        if len(found) > 1:
            names = [match.name(at) for at in found]
            example = names[0] if names.count(names[0]) == 1 else f"#{found[0] + 1}"
            raise InputError(
                f"{_place(table, match)}: the columns {' and '.join(map(shown, names))} both fit "
                f"the role {role}. Choose one, as in --column {shown(f'{role}={example}')}."
            )
    one, *other = SHAPES[match.shape].members
    if (
        table.has_paths
        and match.column(one).count("[]") > match.column("size").count("[]")
        and "side" in match.fitting
        and "[]" not in match.column("side")
    ):
        before, _, after = match.column(one).rpartition("[]")
        raise InputError(
            f"{_place(table, match)}: {shown(match.column(one))} names several members of one "
            "trade, which cannot all be on its side. Pick them by their place, as in "
            f"--column 'buyer={before}[0]{after}' --column 'seller={before}[1]{after}'."
        )
    if other and match.fitting[one] == match.fitting[other[0]]:
        raise InputError(
            f"{_place(table, match)}: {one} and {other[0]} are both the column "
            f"{shown(match.column(one))}. Give each its own with --column."
        )


def explain(table: Table, match: Match) -> InputError:
    names = " ".join(
        plain(name) + " " + plain(name.rpartition(".")[2]) for name in match.header.cells
    )
    if any(all(re.search(rf"\b{leg}", names) for leg in legs) for legs in _LEGS):
        return InputError(
            f"{_place(table, match)}: these are swaps. A swap has two tokens and no side, so it is "
            "no trade in one symbol yet. The manual shows the few lines of Polars that reshape "
            "it, under Swaps in docs/venues.md."
        )
    names_member = any(role in match.fitting for role in SHAPES[match.shape].members)
    if len(match.fitting) < 2 or (table.is_sheet and not names_member):
        rows = (row for row in table.headers(match.layout.separator) if row.separator != " ")
        widest = max(rows, key=lambda row: len(row.cells), default=match.header)
        return NoHeaderError(
            f"{table.name}, {table.unit} {widest.line or 1}: no header names a buyer, a seller and "
            f"a size; the columns are {listed([shown(cell, 40) for cell in widest.cells], 25)}. "
            "Name them with --column buyer=NAME --column seller=NAME --column size=NAME, "
            "or use --layout. If this is no tape, move it away."
        )
    lacks = ", ".join(
        role if role == name else f"{role.rstrip('+')} ({shown(name)})"
        for role, name in match.missing.items()
    )
    flags = " ".join(f"--column {role.rstrip('+')}=NAME" for role in match.missing)
    whose = (
        " The side is the taker's."
        if match.shape == TAKER_MAKER and "side" in match.missing
        else ""
    )
    columns = listed([shown(name, 40) for name in match.header.cells + match.constants], 25)
    return InputError(
        f"{_place(table, match)}: missing column for {lacks}. The nearest layout is "
        f"{match.layout.name}, and the columns are {columns}. Add it to the file, or give "
        f"{flags}.{whose}{_PICKING if any('[]' in name for name in match.header.cells) else ''}"
    )
