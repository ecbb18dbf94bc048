"""What a result's market is called, and what its sizes are counted in."""

from itertools import takewhile
from pathlib import PurePath

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import shortened
from segmenter.store.stored import Stored
from segmenter.tape.layouts.layout import built_in_layouts

_SYMBOLS_NAMED = 3


def market_sentence(stored: Stored) -> str:
    """A sentence that names a result's market: its venue if the layout has one, where it was read
    from, and its busiest symbols.
    """
    layouts, used = built_in_layouts(), {p.layout for file in stored.records for p in file.parts}
    venues = sorted({layouts[name].venue for name in used if name in layouts} - {""})
    # Only the last part of the inputs' common path is named, since a saved brief may be sent to
    # others.
    names = zip(*(PurePath(file.path).parts for file in stored.records), strict=False)
    common = [parts[0] for parts in takewhile(lambda parts: len(set(parts)) == 1, names)]
    source = common[-1].strip("/") if common else ""
    symbols = stored.read("symbols").filter(pl.col("trades") > 0).sort(-pl.col("trades"), "symbol")
    busiest = ", ".join(shortened(name, 24) for name in symbols["symbol"].head(_SYMBOLS_NAMED))
    if symbols.height > _SYMBOLS_NAMED:
        busiest = f"{counted(symbols.height, 'symbol')}, such as {busiest}"
    origin = source and f"read from {shortened(source, 60)}"
    return f"Market: {'; '.join(filter(None, [' and '.join(venues), busiest, origin]))}."


def unit_of(stored: Stored) -> str:
    """The word for the unit of a result's sizes: "units" if any member is a wallet address or has a
    fractional volume, and otherwise "shares".
    """
    members = stored.read("members")
    is_of_coins = pl.col("member").str.starts_with("0x") | (pl.col("volume") % 1 != 0)
    return "units" if members.select(is_of_coins.any()).item() else "shares"
