"""Gathering the detector's output for a period, over all symbols and parallel searches."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.orders.rows import order_rows
from segmenter.analysis.orders.searching import NO_STATES, Searched, join_parts
from segmenter.analysis.periods.period import Period
from segmenter.core.arrays import Codes, Floats, Ints, bounds_of
from segmenter.core.orders.definitions import KINDS, SECOND
from segmenter.core.orders.detector import join_found, tries_of
from segmenter.core.orders.parameters import Parameters
from segmenter.core.orders.records import Records
from segmenter.core.orders.slicing.clock import silence_until
from segmenter.core.orders.state import new_state


class Gathered(NamedTuple):
    # `is_early` marks the orders that were settled before the period's cut date. `runs` has a
    # record for each slice, and an order's slices start at the index `runs_from`.
    orders: pl.DataFrame
    runs: Records
    # For each session, the detector's trading time at its start (`opening_clock`) and end
    # (`clock`).
    clocks: pl.DataFrame
    # For each of the period's sessions and each kind of order, the number of new opportunities for
    # a false order (`tries`).
    tries: pl.DataFrame
    # Each symbol's serialised detector state as of the period's cut date.
    states: pl.DataFrame


def gather_shares(
    period: Period,
    members: Ints,
    shares: Sequence[Iterable[Searched | None]],
    parameters: Parameters,
) -> Gathered:
    states, wholes = dict[int, bytes](), dict[int, Searched]()
    for symbol, parts in enumerate(zip(*shares, strict=True)):
        if searched := [part for part in parts if part]:
            wholes[symbol], state = join_parts(searched)
            states |= {symbol: state} if state else {}
    lists = [found for whole in wholes.values() for found in (whole.settled, whole.later)]
    lengths = [len(found.orders) for found in lists]
    silences = [
        silence_until(parameters, whole.symbol[0], found.orders["settled_at"])
        for whole in wholes.values()
        for found in (whole.settled, whole.later)
    ]
    found, symbols = join_found(lists), np.array(list(wholes), np.int32).repeat(2).repeat(lengths)
    orders = _described(period, members, found.orders, symbols, np.concatenate([[], *silences]))
    is_early = np.tile([True, False], len(wholes)).repeat(lengths)
    return Gathered(
        orders.with_columns(is_early=is_early).sort("symbol_code", "member", "first_tick"),
        found.runs,
        *_day_ends(period, wholes, parameters),
        _with_new_states(period.past.get("states", NO_STATES), states),
    )


def _with_new_states(earlier: pl.DataFrame, new: dict[int, bytes]) -> pl.DataFrame:
    """The table of states, with those in `new` in place of their symbols' earlier ones."""
    if not new:
        return earlier
    # The states are copied. A filtered frame shares its buffers with the original, and so would
    # keep the replaced states in memory too.
    states = dict(earlier.filter(~pl.col("symbol_code").is_in(list(new))).iter_rows()) | new
    # Polars builds a frame of long cells much faster from columns than from rows.
    columns = {"symbol_code": list(states), "state": list(states.values())}
    return pl.DataFrame(columns, NO_STATES.schema)


def _described(
    period: Period, members: Ints, orders: Records, symbols: Codes, silences: Floats
) -> pl.DataFrame:
    """The detector's records as rows of a table. `silences` has, for each order, the seconds
    without a trade in its symbol that would settle it.
    """
    market, sessions, by_number = period.market, period.sessions, members.argsort()
    codes = by_number[members[by_number].searchsorted(orders["member"])]
    names = market.symbols.gather(symbols), market.members.gather(codes)
    last_sessions = sessions["symbol_code"].to_numpy().searchsorted(symbols, "right") - 1
    settles_at = sessions["last_time"][last_sessions] + (silences * SECOND).astype(np.int64)
    return order_rows(orders, *names, market.timed).with_columns(
        symbol_code=symbols,
        runs_from=bounds_of(orders["slices"])[:-1],
        settles_at=pl.when(pl.col("open") & market.timed).then(settles_at),
        counted_on=pl.lit(None, pl.Int32),
    )


def _day_ends(
    period: Period, wholes: dict[int, Searched], parameters: Parameters
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The tables `clocks` and `tries` of `Gathered`, from the detector's record of each session."""
    sessions = period.sessions.filter(pl.col("symbol_code").is_in(list(wholes)))
    no_days = new_state().days
    days = np.frombuffer(b"".join(whole.days.tobytes() for whole in wholes.values()), no_days.dtype)
    so_far, is_new = tries_of(days, parameters), sessions["is_new"].to_numpy()
    is_first = (sessions["session"] == sessions["first_session"]).to_numpy()
    tries = (so_far - np.roll(so_far, 1, axis=0) * ~is_first[:, None])[is_new]
    new = sessions.filter("is_new")
    by_kind = {
        "date": new["date"].to_numpy().repeat(len(KINDS)),
        "kind": np.tile(np.arange(len(KINDS)), new.height),
        "tries": tries.ravel(),
    }
    clocks = sessions.select(
        "symbol_code", "date", opening_clock=days["opening_clock"], clock=days["clock"]
    )
    return clocks, pl.DataFrame(by_kind)
