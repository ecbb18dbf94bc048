"""The "past": small tables that one period carries over to the next, in place of its trades."""

from dataclasses import replace

import numpy as np
import polars as pl

from segmenter.analysis.market import Market
from segmenter.core.arrays import Codes, bounds_of

Tables = dict[str, pl.DataFrame]
# In the tables passed between periods, an integer column with one of these names holds members'
# codes, and must be recoded when the list of members changes.
_MEMBER_COLUMNS = ("member", "buyer", "seller", "last_buyer", "last_seller")


def after(past: Tables, name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Append `rows` to the earlier periods' table of this name, if there is one."""
    return pl.concat([past[name], rows]) if name in past else rows


def names_of(market: Market) -> Tables:
    """The lists of symbols and members, which the next period needs to decode stored codes."""
    return {"symbols": market.symbols.to_frame("name"), "members": market.members.to_frame("name")}


def in_common_codes(market: Market, past: Tables) -> tuple[Market, Tables]:
    """Recode a market and the earlier periods' tables to common codes for symbols and members.

    The market then includes all earlier symbols, some of which may have no trades in it.
    """
    if not past:
        return market, past
    symbols, old_symbols, new_symbols = _united(past["symbols"]["name"], market.symbols)
    members, old_members, new_members = _united(past["members"]["name"], market.members)
    lengths = np.zeros(len(symbols), np.int64)
    lengths[new_symbols[:-1]] = np.diff(market.bounds)
    market = replace(
        market,
        symbols=symbols,
        bounds=bounds_of(lengths),
        members=members,
        buyer=new_members.take(market.buyer),
        seller=new_members.take(market.seller),
    )
    codes = {"symbol_code": old_symbols, **dict.fromkeys(_MEMBER_COLUMNS, old_members)}
    return market, {name: _recoded(rows, codes) for name, rows in past.items()}


def _united(old: pl.Series, new: pl.Series) -> tuple[pl.Series, Codes, Codes]:
    """The sorted union of two lists of names, and the index in it of each old name and of each new
    one.

    Both lists of indices end with a spare -1, so that the undisclosed code -1 stays -1.
    """
    sides = [
        names.to_frame("name").with_columns(is_new=is_new)
        for names, is_new in ((old, False), (new, True))
    ]
    both = sides[0].merge_sorted(sides[1], "name")
    codes, is_new = both["name"].rle_id().cast(pl.Int32).to_numpy(), both["is_new"].to_numpy()
    names = both["name"].filter(np.diff(codes, prepend=-1) > 0)
    undisclosed = np.int32(-1)
    return names, np.append(codes[~is_new], undisclosed), np.append(codes[is_new], undisclosed)


def _recoded(rows: pl.DataFrame, codes: dict[str, Codes]) -> pl.DataFrame:
    coded = [name for name in codes if name in rows.columns and rows[name].dtype.is_integer()]
    return rows.with_columns(**{name: codes[name].take(rows[name].to_numpy()) for name in coded})
