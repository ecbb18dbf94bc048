"""A market's candidate orders, their fills, and what chance gives on the same market."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.impact.returns import measure_impact, measure_path
from segmenter.analysis.inventory import tally_members
from segmenter.analysis.market import FILLS_AT_ONCE, Market
from segmenter.analysis.orders.decoy import burst_starts, digests
from segmenter.analysis.orders.fills import list_order_fills
from segmenter.analysis.orders.ids import order_ids
from segmenter.analysis.orders.q_values import PATIENCE
from segmenter.analysis.volumes import market_volume
from segmenter.base.sharing import share_of
from segmenter.base.tables import conform
from segmenter.core.arrays import Codes, Ints, bounds_of
from segmenter.core.orders.detect import (
    Accounts,
    Ground,
    Marked,
    Unmarked,
    fills_of,
    find_marked,
    find_unmarked,
)
from segmenter.core.orders.measuring import add_up
from segmenter.core.orders.records import (
    BUY,
    CLOCKWORK,
    FEWEST_FILLS,
    FLOW,
    KINDS,
    SOLO,
    Fills,
    joined,
)
from segmenter.core.orders.visits import block_sizes
from segmenter.core.orders.weights import Weights, fitted_weights

# Accounts are searched in turns of about so many fills, which stay in the processor's cache.
_TURN = 100_000


class Search(NamedTuple):
    """The tables of these names."""

    candidates: pl.DataFrame
    order_fills: pl.DataFrame
    order_days: pl.DataFrame
    decoys: pl.DataFrame


def search_market(
    market: Market, weights: Weights | None = None, share: int = 0, shares: int = 1
) -> Search:
    """All of an order that does not depend on other symbols, for one share of the accounts."""
    ground, weights = ground_of(market), weights or fitted_weights()
    orders, rows, decoys, rows_before = [], [], [], 0
    for accounts, fills in turns_of(market, ground, share, shares):
        marked = find_marked(ground.trades, fills, accounts.bounds)
        unmarked = find_unmarked(
            ground, accounts, marked.fills, marked.owners, len(marked.finds), weights
        )
        own, own_rows = _orders_in(market, accounts, marked, unmarked, rows_before)
        orders.append(own)
        rows.append(own_rows)
        decoys += _chance_in(accounts, marked, unmarked)
        rows_before += len(own_rows)
    columns = {name: np.concatenate([own[name] for own in orders]) for name in orders[0]}
    in_order = np.lexsort([columns[key] for key in ("side", "first_row", "member", "symbol")])
    found_rows = pl.DataFrame({name: own[in_order] for name, own in columns.items()})
    candidates = _described(market, found_rows)
    return Search(
        conform(measure_path(market, measure_impact(market, candidates)), "candidates"),
        *list_order_fills(market, candidates, np.concatenate(rows)),
        _counted(market, pl.concat(decoys)),
    )


def ground_of(market: Market) -> Ground:
    return Ground(
        market.trades(),
        len(market.members),
        burst_starts(market),
        block_sizes(market.bounds, market.size),
    )


def turns_of(
    market: Market, ground: Ground, share: int = 0, shares: int = 1
) -> Iterator[tuple[Accounts, Fills]]:
    """Gathering fills goes through all of a symbol's trades, so it may serve several turns."""
    tally = tally_members(market)[0]
    tally = tally[:, tally[2] >= FEWEST_FILLS]
    tally = tally[:, np.lexsort(tally[1::-1])]
    symbols, members, counts = np.ascontiguousarray(tally[:, share_of(tally[2], shares) == share])
    everyone = Accounts(symbols, members, bounds_of(counts), digests(market.symbols)[symbols])
    room = np.clip(np.diff(market.bounds)[symbols], _TURN, FILLS_AT_ONCE)
    for _, gathered in _in_runs(everyone, room):
        fills = fills_of(ground, gathered)
        for places, accounts in _in_runs(gathered, _TURN):
            yield accounts, fills[places]


def _in_runs(accounts: Accounts, room: Ints | int) -> Iterator[tuple[slice, Accounts]]:
    """Runs of accounts with about `room` fills each, and the places of those fills."""
    symbols, members, bounds, seeds = accounts
    weights = np.diff(bounds) / room
    run = (np.cumsum(weights) - weights).astype(int)
    edges = [0, *np.flatnonzero(np.diff(run)) + 1, len(members)]
    for first, end in itertools.pairwise(edges):
        own, own_bounds = slice(first, end), bounds[first : end + 1] - bounds[first]
        places = slice(bounds[first], bounds[end])
        yield places, Accounts(symbols[own], members[own], own_bounds, seeds[own])


def _orders_in(
    market: Market, accounts: Accounts, marked: Marked, unmarked: Unmarked, rows_before: int
) -> tuple[dict[str, np.ndarray], Codes]:
    finds = joined(marked.finds, unmarked.finds)
    totals, rows = add_up(
        marked.fills, accounts.bounds, unmarked.owners, len(finds), market.guessed_aggressor()
    )
    is_order = totals["rows_from"] >= 0
    totals, finds = totals[is_order], finds[is_order]
    columns = {name: own[name] for own in (totals, finds) for name in own.dtype.names or ()}
    return columns | {
        "symbol": accounts.symbols[totals["account"]],
        "member": accounts.members[totals["account"]],
        "first_row": marked.fills["row"][totals["first"]].astype(np.int64),
        "last_row": marked.fills["row"][totals["last"]].astype(np.int64),
        "rows_from": totals["rows_from"] + rows_before,
    }, rows


def _chance_in(accounts: Accounts, marked: Marked, unmarked: Unmarked) -> list[pl.DataFrame]:
    def frame(symbols: Ints, kind: object, score: object, count: object) -> pl.DataFrame:
        types = {"symbol": np.int64, "kind": np.int64, "score": np.float64, "count": np.int64}
        columns = zip(types.items(), (symbols, kind, score, count), strict=True)
        return pl.DataFrame(
            {name: np.full(len(symbols), own, dtype) for (name, dtype), own in columns}
        )

    decoy = unmarked.decoy_finds
    return [
        frame(accounts.symbols[unmarked.decoy_accounts], decoy["kind"], decoy["score"], 1),
        frame(accounts.symbols, CLOCKWORK, np.nan, marked.clock_tries),
        frame(accounts.symbols, SOLO, np.nan, marked.solo_tries),
    ]


def _counted(market: Market, chance: pl.DataFrame) -> pl.DataFrame:
    keys = ["symbol", "kind", "score"]
    rounded = chance.with_columns(pl.col("score").fill_nan(None).round(2))
    counts = rounded.group_by(keys).sum().sort(keys)
    return counts.with_columns(
        symbol=market.symbols.gather(counts["symbol"]), kind=pl.Series(KINDS).gather(counts["kind"])
    )


def _described(market: Market, rows: pl.DataFrame) -> pl.DataFrame:
    symbol, member, side, first, last = (
        rows[name].to_numpy() for name in ("symbol", "member", "side", "first_row", "last_row")
    )
    base, final = market.bounds[symbol], market.bounds[symbol + 1] - 1
    value, is_clock = pl.col("value").fill_nan(None), pl.col("kind") == CLOCKWORK
    patience = PATIENCE * (pl.col("last_row") - pl.col("first_row")) / (pl.col("bursts") - 1)
    expires = (
        pl.when(pl.col("kind") == FLOW).then("expires").otherwise(pl.col("last_row") + patience)
    )
    rows = rows.with_columns(
        pl.when(is_clock).then(pl.col("step").round_sig_figs(6)).alias("step"),
        pl.when(is_clock).then(pl.col("beats", "beats_due")).name.keep(),
        pl.col("score").round(2),
        id=order_ids(market, symbol, member, side, first),
        kind=pl.Series(KINDS).gather(rows["kind"]),
        symbol_code="symbol",
        symbol=market.symbols.gather(symbol),
        member=market.members.gather(member),
        side=pl.when(pl.col("side") == BUY).then(pl.lit("buy")).otherwise(pl.lit("sell")),
        first_tick=first - base,
        last_tick=last - base,
        first_time=market.times(first),
        last_time=market.times(last),
        n="fills",
        value=value,
        vwap=value / pl.col("volume"),
        alpha_v=(pl.col("volume") / pl.Series(market_volume(market, base, first, last))).clip(0, 1),
        f_mo=(pl.col("took") / pl.col("known")).fill_nan(None),
        has_expired=expires < pl.Series(final),
        symbol_end=market.times(final),
    )
    if market.estimated is not None:
        rows = rows.with_columns(f_mo_estimated=market.estimated.gather(rows["symbol_code"]))
    return rows
