"""A market's candidate orders, their fills, and how often chance could try for one."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.impact.returns import measure_orders
from segmenter.analysis.market import Market, remembered
from segmenter.analysis.orders.checkpoints import Checkpoint, Tape
from segmenter.analysis.orders.fills import list_order_fills
from segmenter.analysis.orders.rows import member_numbers, order_rows, tries_rows
from segmenter.analysis.orders.searching import Part, join_parts, search_share
from segmenter.base.tables import conform, empty
from segmenter.core.arrays import Floats, Ints, bounds_of
from segmenter.core.orders.bursts import SECOND
from segmenter.core.orders.detector import Found, joined, tries_of
from segmenter.core.orders.parameters import DEFAULTS, Parameters
from segmenter.core.orders.sharing import EVERYONE, Share
from segmenter.core.orders.slicing.clock import silence_until


class Search(NamedTuple):
    """The tables of these names."""

    candidates: pl.DataFrame
    order_fills: pl.DataFrame
    order_days: pl.DataFrame
    tries: pl.DataFrame
    checkpoints: pl.DataFrame


def search_market(
    market: Market, checkpoints: pl.DataFrame | None = None, parameters: Parameters = DEFAULTS
) -> Search:
    """All of an order that does not depend on other symbols. An earlier run's `checkpoints` save
    time, and change nothing.
    """
    parts = search_members(market, checkpoints, EVERYONE, parameters)
    return gather_shares(market, checkpoints, [parts], parameters)


def search_members(
    market: Market,
    checkpoints: pl.DataFrame | None,
    share: Share,
    parameters: Parameters = DEFAULTS,
) -> Iterator[Part]:
    """The search of one share of the members, in one symbol after another."""
    earlier, members = _by_symbol(checkpoints), numbers_of_members(market)
    for symbol, rows in zip(market.symbols, market.symbol_rows(), strict=True):
        yield search_share(Tape(market, rows, members), earlier.get(symbol), parameters, share)


@remembered
def numbers_of_members(market: Market) -> Ints:
    return member_numbers(market.members)


def _by_symbol(checkpoints: pl.DataFrame | None) -> dict[str, Checkpoint]:
    stored = () if checkpoints is None else checkpoints.iter_rows()
    return {symbol: Checkpoint(*fields) for symbol, *fields in stored}


def gather_shares(
    market: Market,
    checkpoints: pl.DataFrame | None,
    shares: Sequence[Iterable[Part]],
    parameters: Parameters = DEFAULTS,
) -> Search:
    """The tables, from the searches of all shares in the order of their numbers."""
    earlier, members = _by_symbol(checkpoints), numbers_of_members(market)
    parts, tries, silences, kept = [], [], [np.empty(0)], []
    for symbol, *of_symbol in zip(market.symbols, *shares, strict=True):
        found, record, checkpoint = join_parts(of_symbol, earlier.get(symbol))
        parts.append(found)
        tries.append(tries_of(record, parameters))
        silence = silence_until(parameters, record[0], found.orders["settled_at"])
        silences.append(silence * found.orders["open"])
        if checkpoint:
            kept.append((symbol, *checkpoint))
    symbols = np.arange(len(parts)).repeat([len(found.orders) for found in parts])
    found = joined(parts)
    candidates = _described(market, found, symbols, members, np.concatenate(silences))
    ticks, slice_starts = found.ticks(), found.slice_starts()
    # The slices of a large symbol take as much memory as its table of fills.
    del found, parts
    return Search(
        conform(measure_orders(market, candidates), "candidates"),
        *list_order_fills(market, candidates, ticks, slice_starts),
        tries_rows(market.symbols, np.array(tries)),
        # Polars takes long cells much faster by column than by row.
        pl.DataFrame(list(zip(*kept, strict=True)), empty("checkpoints").schema, orient="col"),
    )


def _described(
    market: Market, found: Found, symbols: Ints, members: Ints, silences: Floats
) -> pl.DataFrame:
    """`silences` has the seconds without a trade in its symbol that would settle each order."""
    by_number = members.argsort()
    codes = by_number[members[by_number].searchsorted(found.orders["member"])]
    names = market.symbols.gather(symbols), market.members.gather(codes)
    ends = market.time[market.bounds[symbols + 1] - 1]
    rows = order_rows(found.orders, *names, market.timed).with_columns(
        symbol_code=symbols,
        ticks_from=bounds_of(found.orders["n"])[:-1],
        settles_at=pl.Series(ends + (silences * SECOND).astype(np.int64)) if market.timed else None,
    )
    if market.estimated is not None:
        rows = rows.with_columns(f_mo_estimated=market.estimated.gather(symbols))
    return rows.sort("symbol_code", "member", "first_tick")
