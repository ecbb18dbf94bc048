"""Fit the weights of a resting order's links on the tuning half of B3: `make weights`.

It prints them as they stand in segmenter/core/orders/resting/links.py.
"""

import numba
import numpy as np
import polars as pl

from logistic import logistic_weights
from measures import b3_case
from segmenter.analysis.orders.rows import member_numbers
from segmenter.analysis.orders.searching import records_of
from segmenter.core.orders.definitions import AGGRESSIVE, BUY, FEWEST_FILLS
from segmenter.core.orders.parameters import DEFAULTS, as_records
from segmenter.core.orders.records import SLICE
from segmenter.core.orders.resting.links import Link, link_between, may_link, roundness
from segmenter.core.orders.slicing.slices import cut_slices
from segmenter.core.orders.state import new_state

RIDGE = 1.0
REACH = DEFAULTS.reach


@numba.njit
def pairs_in(slices, first_orders, last_orders, fills):
    """Each link that the detector would weigh if it had made no mistake so far."""
    rows, is_chain_end = [], np.ones(len(slices), np.bool_)
    for place in range(len(slices)):
        slice = slices[place]
        slice.chain_volume, slice.chain_roundness = slice.volume, roundness(slice.volume)
        for earlier in range(place - 1, max(place - 1 - REACH, -1), -1):
            before = slices[earlier]
            is_pair = before.account == slice.account and before.side == slice.side
            if not (is_pair and is_chain_end[earlier] and slice.role != AGGRESSIVE):
                continue
            is_one = last_orders[earlier] == first_orders[place]
            is_chain_end[earlier] = not (is_one or before.price == slice.price)
            if is_one:
                slice.chain_volume += before.chain_volume
            slice.chain_roundness = roundness(slice.chain_volume)
            # Only chains that may become an order matter.
            if may_link(before, slice) and max(fills[earlier], fills[place]) >= FEWEST_FILLS / 2:
                link = link_between(before, slice, place - earlier - 1)
                rows.append((before.price == slice.price, is_one, link))
    return rows


def pairs_of(case):
    market, members = case.market, member_numbers(case.market.members)
    numbered = case.fills.with_columns(
        number=pl.struct("member", "side", "order").rank("dense"),
        fills=pl.len().over("symbol", "member", "side", "order"),
    )
    by_symbol = numbered.partition_by("symbol", as_dict=True)
    for symbol, rows in zip(market.symbols, market.symbol_rows(), strict=True):
        if (true_orders := by_symbol.get((symbol,))) is None:
            continue
        trades, state = records_of(market, rows, members), new_state()
        truth = np.zeros((2, 2, len(trades)), np.int64)
        buys = (true_orders["side"] == "buy").to_numpy().astype(int)
        truth[:, buys, true_orders["tick"].to_numpy()] = (
            true_orders.select("number", "fills").to_numpy().T
        )
        slices = cut_slices(
            as_records(DEFAULTS),
            state.symbol,
            state.days,
            state.accounts,
            state.arriving,
            trades,
            0,
        )[4]
        slices = np.frombuffer(slices, SLICE)
        slices = slices[slices["account"].argsort(kind="stable")]
        buys, first = (slices["side"] == BUY).astype(int), slices["tick"]
        last = first + slices["fills"] - 1
        yield from pairs_in(
            slices, truth[0, buys, first], truth[0, buys, last], truth[1, buys, last]
        )


if __name__ == "__main__":
    at_one_price, is_one, links = map(np.array, zip(*pairs_of(b3_case("tuning")), strict=True))
    for name, is_of_model in {
        "AT_ONE_PRICE": at_one_price,
        "AT_A_NEW_PRICE": ~at_one_price,
    }.items():
        weights = logistic_weights(links[is_of_model], is_one[is_of_model], RIDGE)
        share = is_one[is_of_model].mean()
        print(f"# {is_of_model.sum():,} links, of which {share:.0%} are within one order")
        print(name, "=", Link(*weights.round(2).tolist()))
