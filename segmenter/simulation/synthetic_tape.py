"""A simulated market with known hidden orders, heavy-tailed sizes, prices and aggressors."""

import numpy as np
import polars as pl

from segmenter.base.columns import conform
from segmenter.base.errors import InputError
from segmenter.core.arrays import Floats, Ints
from segmenter.simulation.agents import add_agents
from segmenter.simulation.engines import add_engines

_TICKS_PER_ORDER = 120
# The ranges of an order's number of fills, which is log-uniform, and of its share of the trades.
_ORDER_FILLS, _PARTICIPATION = (20, 200), (0.05, 0.30)
_DAILY_VOLATILITY = 0.01
# The return that an order of one day's volume would cause.
_IMPACT = 0.04
_SESSION_MICROSECONDS = 6 * 3600 * 10**6
_ORDERS = {
    "member": pl.String,
    "side": pl.String,
    "first_tick": pl.Int64,
    "last_tick": pl.Int64,
    "n": pl.Int64,
    "volume": pl.Float64,
}


def simulate_market(
    symbols: int = 6,
    members: int = 48,
    trades: int = 120_000,
    days: int = 10,
    impact_exponent: float = 0.5,
    seed: int | None = 0,
    orders: bool = True,
    agents: bool = False,
    engines: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Simulate a market, and return its trades and its true hidden orders.

    Each true order has its symbol, member, side, first and last tick, n and volume. An order moves
    the price in proportion to its share of daily volume to the power `impact_exponent`. With
    `orders=False` the market has none.

    `agents` adds the trades of a market maker, of a bot that changes sides, and of TWAP, VWAP and
    POV parent orders, which the column `style` then names. `engines` adds parent orders on uneven
    schedules and orders that rest in the book. It also gives the trades the columns `buyer_order`
    and `seller_order`, which name each fill's true order.
    """
    if symbols < 1 or days < 1 or members < 2 or trades < 10 * symbols:
        raise InputError("a market needs a symbol, a day, 2 members, and 10 trades for each symbol")
    random = np.random.default_rng(seed)
    weights = 1 / np.sqrt(np.arange(1, symbols + 1))
    lengths = np.diff(np.rint(trades * np.cumsum(weights) / weights.sum()), prepend=0).astype(int)
    names = pl.Series([f"M{i + 1:0{len(str(members))}}" for i in range(members)])
    tapes, hidden = [], []
    for number, length in enumerate(lengths.tolist(), 1):
        symbol = pl.lit(f"SIM{number:0{len(str(symbols))}}").alias("symbol")
        tape, true_orders = _simulate_symbol(random, names, length, days, impact_exponent, orders)
        if agents:
            tape, parents, ticks = add_agents(random, tape, names, orders)
            true_orders = _with_parents(true_orders, parents, ticks)
        if engines and orders:
            tape, parents, ticks = add_engines(random, tape, names, 100 * number)
            true_orders = _with_parents(true_orders, parents, ticks)
        if not engines:
            tape = tape.drop("buyer_order", "seller_order")
        tapes.append(conform(tape.with_columns(symbol), "trades"))
        hidden.append(true_orders.with_columns(symbol).select("symbol", *true_orders.columns))
    return pl.concat(tapes), pl.concat(hidden)


def _with_parents(orders: pl.DataFrame, parents: pl.DataFrame, ticks: Ints) -> pl.DataFrame:
    """Append the added `parents` to the true orders, and renumber the latter's ticks.

    `ticks` has the new tick of each trade that was on the tape before the parents were added.
    """
    moved = orders.with_columns(
        pl.Series(end, ticks[orders[end].to_numpy()]) for end in ("first_tick", "last_tick")
    )
    if "style" not in moved.columns:
        moved = moved.with_columns(style=pl.lit("random"))
    return pl.concat([moved, parents.select(moved.columns).cast(moved.schema)])


def _simulate_symbol(
    random: np.random.Generator,
    names: pl.Series,
    length: int,
    days: int,
    exponent: float,
    hides: bool,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    activity = 1 / (np.arange(len(names)) + 15)
    # Row 0 is the buyer and row 1 the seller.
    parties = random.choice(len(names), (2, length), p=activity / activity.sum())
    size = np.ceil(100 * random.pareto(2.2, length) + 10)
    aggressor = random.choice([1, -1], length)
    moves = random.normal(0, _DAILY_VOLATILITY * np.sqrt(days / length), length)
    placed = []
    taken = np.zeros(length, bool)
    busy_until = np.full(len(names), -1)
    for start in np.sort(random.integers(length, size=hides * length // _TICKS_PER_ORDER)):
        member, row = int(random.integers(len(names))), int(random.integers(2))
        count = round(float(np.exp(random.uniform(*np.log(_ORDER_FILLS)))))
        participation = random.uniform(*_PARTICIPATION)
        ticks = start + np.cumsum(random.geometric(participation, count))
        ticks = ticks[ticks < length]
        ticks = ticks[~taken[ticks] & (parties[1 - row, ticks] != member)]
        if start <= busy_until[member] or len(ticks) < 10:
            continue
        sign = 1 - 2 * row
        parties[row, ticks], taken[ticks], busy_until[member] = member, True, ticks[-1]
        aggressor[ticks] = np.where(random.random(len(ticks)) < random.random(), sign, -sign)
        # A large order trades in larger lots than the rest of the flow.
        size[ticks] *= 2
        placed.append((member, sign, ticks))
    daily_volume = size.sum() / days
    orders, numbers = [], np.zeros((2, length), np.int64)
    for number, (member, sign, ticks) in enumerate(placed, 1):
        numbers[int(sign < 0), ticks] = number
        done = np.cumsum(size[ticks])
        moves[ticks] += sign * _IMPACT * np.diff((done / daily_volume) ** exponent, prepend=0)
        side = "buy" if sign > 0 else "sell"
        orders.append((names[member], side, ticks[0], ticks[-1], len(ticks), done[-1]))
    labels = pl.Series([None, *(f"random:{n + 1}" for n in range(len(orders)))], dtype=pl.String)
    tape = {
        "time": _times(random, length, days),
        "trade_id": np.arange(1, length + 1),
        "buyer": names.gather(parties[0]),
        "seller": names.gather(parties[1]),
        "size": size,
        "price": _prices(random, moves, aggressor),
        "aggressor": pl.Series(["sell", "buy"]).gather((aggressor + 1) // 2),
        "buyer_order": labels.gather(numbers[0]),
        "seller_order": labels.gather(numbers[1]),
    }
    return pl.DataFrame(tape), pl.DataFrame(orders, _ORDERS, orient="row")


def _times(random: np.random.Generator, length: int, days: int) -> np.ndarray:
    day, within = np.divmod(
        np.sort(random.integers(days * _SESSION_MICROSECONDS, size=length)), _SESSION_MICROSECONDS
    )
    opens = np.busday_offset(np.datetime64("2024-01-02"), np.arange(days)) + np.timedelta64(10, "h")
    moments: np.ndarray = opens[day] + within.astype("timedelta64[us]")
    return moments


def _prices(random: np.random.Generator, moves: Floats, aggressor: Ints) -> Floats:
    """Trades print a cent above the mid price when the buyer is the aggressor, else below."""
    mid = random.uniform(50, 200) * np.exp(np.cumsum(moves))
    prices: Floats = np.maximum(np.round(mid + 0.01 * aggressor, 2), 0.01)
    return prices
