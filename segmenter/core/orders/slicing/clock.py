"""Trading time, in which nights and breaks are shortened, and the recognition of auctions."""

import math

import numpy as np

from segmenter.core.arrays import Floats
from segmenter.core.compiling.jit import inlined
from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.parameters import Parameters
from segmenter.core.orders.records import Record

_DAY = 86400 * SECOND
# The most that a live feed's timestamps may be out of order, in nanoseconds. A longer step back is
# taken to mean that the previous timestamp was wrong.
_MOST_DISORDER = 60 * SECOND


@inlined
def _shortest_break(parameters: Record, symbol: Record) -> float:
    """The shortest silence, in seconds, that is a break; infinite until the usual wait is known."""
    if symbol.ticks < parameters.memory:
        return math.inf
    return float(max(parameters.shortest_break, parameters.break_waits * symbol.usual_wait))


@inlined
def _is_break(parameters: Record, symbol: Record, silence: float) -> bool:
    return bool(_shortest_break(parameters, symbol) <= silence <= parameters.longest_break)


@inlined
def _has_dates_only(symbol: Record, time: int) -> bool:
    return bool(symbol.time % _DAY == 0 and time % _DAY == 0)


@inlined
def _time_passed(parameters: Record, symbol: Record, time: int) -> float:
    """The trading time from the symbol's last trade to a trade at this time."""
    silence = max(time - symbol.time, 0) / SECOND
    if silence > parameters.longest_closure:
        return float(silence)
    if _has_dates_only(symbol, time):
        return float(parameters.untimed_wait)
    if _is_break(parameters, symbol, silence):
        return float(symbol.usual_wait)
    longest = max(parameters.longest_pause, parameters.usual_waits * symbol.usual_wait)
    return float(min(silence, longest))


@inlined
def least_time_passed(parameters: Record, symbol: Record, now: int) -> float:
    """A lower bound on the trading time that has passed if the symbol has been silent until `now`.

    A silence that may yet prove to be a break counts as at most one mean wait. If the tape may have
    dates only, any silence short of a market closure counts as at most `untimed_wait`.
    """
    passed, longest = _time_passed(parameters, symbol, now), parameters.longest_break
    if symbol.time % _DAY == 0 and passed <= parameters.longest_closure:
        passed = min(passed, parameters.untimed_wait)
    if now - symbol.time <= longest * SECOND and _shortest_break(parameters, symbol) <= longest:
        return float(min(passed, symbol.usual_wait))
    return passed


def silence_until(parameters: Parameters, symbol: Record, clocks: Floats) -> Floats:
    """The seconds of silence needed for trading time to reach each of `clocks`.

    This is the inverse of `least_time_passed`.
    """
    needed, usual_wait = np.maximum(clocks - symbol["clock"], 1.0), symbol["usual_wait"]
    silence: Floats = needed.copy()
    shortest_break = max(parameters.shortest_break, parameters.break_waits * usual_wait)
    if symbol["ticks"] >= parameters.memory and shortest_break <= parameters.longest_break:
        silence[needed > usual_wait] = parameters.longest_break + 1
    longest_pause = max(parameters.longest_pause, parameters.usual_waits * usual_wait)
    most_passed = parameters.untimed_wait if symbol["time"] % _DAY == 0 else longest_pause
    silence[needed > most_passed] = parameters.longest_closure
    np.maximum(silence, needed, out=silence)
    return silence


@inlined
def move_clock(parameters: Record, symbol: Record, time: int, starts_burst: bool) -> None:
    """Advance the symbol's trading time and timing statistics to a new trade at `time`."""
    if symbol.ticks == 0:
        symbol.time, symbol.rank, symbol.finest_wait, symbol.grain = time, 0, np.inf, 1.0
        symbol.auction_time = time
        return
    wait, weight = max(time - symbol.time, 0) / SECOND, 1 / min(symbol.ticks, parameters.memory)
    symbol.clock += _time_passed(parameters, symbol, time)
    symbol.sessions += _is_break(parameters, symbol, wait)
    if wait > max(parameters.shortest_call, parameters.usual_waits * symbol.usual_wait):
        symbol.auction_tick, symbol.auction_time = symbol.ticks, time
    symbol.usual_wait += (min(wait, parameters.longest_pause) - symbol.usual_wait) * weight
    symbol.ties += starts_burst * ((wait == 0) - symbol.ties) * weight
    if wait > 0:
        symbol.finest_wait = min(symbol.finest_wait, wait)
    # Unless timestamps often tie, take their resolution to be a second or finer. Otherwise a tape
    # with only one TWAP would seem to be rounded to that TWAP's step.
    is_rounded = symbol.ties > parameters.ties
    symbol.grain = symbol.finest_wait if is_rounded else min(symbol.finest_wait, 1.0)
    if _has_dates_only(symbol, time):
        symbol.grain = np.inf
    symbol.rank = symbol.rank + 1 if wait == 0 else 0
    if not symbol.time - _MOST_DISORDER <= time <= symbol.time:
        symbol.time = time


@inlined
def is_in_auction(symbol: Record, trade: Record) -> bool:
    """Whether a trade is part of an auction.

    An auction's trades end a long silence, within a second, at one price and with no aggressor. No
    auction is recognised on a tape without times of day.
    """
    goes_on = (
        symbol.in_auction
        and trade.price == symbol.price
        and 0 <= trade.time - symbol.auction_time <= SECOND
    )
    opens = symbol.auction_tick == symbol.ticks
    return bool(trade.aggressor == 0 and (opens or goes_on) and trade.time % _DAY != 0)
