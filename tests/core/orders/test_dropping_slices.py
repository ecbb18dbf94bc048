"""What a watch that is short of memory loses when it drops members' older slices."""

import numpy as np

from segmenter.core.orders.definitions import SECOND
from segmenter.core.orders.detector import advance
from segmenter.core.orders.records import trade_records
from segmenter.core.orders.sharing import without_older_slices
from segmenter.core.orders.state import new_state

TWAP, BUSY = 10**6, 10**6 + 1
SLICES, TRADES_A_BEAT = 12, 100


def tape():
    """BUSY sells to ever new wallets at random times, and every 30 seconds to TWAP."""
    draw, count = np.random.default_rng(5), SLICES * TRADES_A_BEAT
    seconds = np.sort(draw.uniform(0, 30, (SLICES, TRADES_A_BEAT)))
    seconds[:, -1] = 30
    seconds += 30 * np.arange(SLICES)[:, None]
    is_twap = np.arange(count) % TRADES_A_BEAT == TRADES_A_BEAT - 1
    return trade_records(
        buyer=np.where(is_twap, TWAP, np.arange(1, count + 1)),
        seller=np.full(count, BUSY),
        volume=np.where(is_twap, 1.5, draw.integers(1, 500, count)),
        price=np.full(count, 100.0),
        time=(seconds.ravel() * SECOND).astype(np.int64),
        day=np.zeros(count, np.int32),
        aggressor=np.ones(count, np.int8),
        guessed=np.ones(count, np.int8),
    )


def test_a_twap_survives_if_slices_are_dropped_just_as_it_trades():
    state = new_state()
    for trades in tape().reshape(SLICES, TRADES_A_BEAT):
        state, found = advance(state, trades)
        state = without_older_slices(state)
        held = dict(state.accounts[["member", "held"]].tolist())
        assert held[BUSY] == 0
    assert found.orders["n"][found.orders["member"] == TWAP].tolist() == [SLICES]
