"""Compiling the searches for orders in processes of their own, beside a first run's other work.

Numba compiles on one core. Each process runs one half of the search on no trades, which leaves its
kernels in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.core.compiling.cache import is_cold
from segmenter.core.orders.clockwork.search import find_clockwork
from segmenter.core.orders.detect import Accounts, Ground, fills_of, find_marked, find_unmarked
from segmenter.core.orders.records import FILL, Trades, read_only
from segmenter.core.orders.resting import find_resting
from segmenter.core.orders.weights import fitted_weights

# Each half, and a kernel that shows whether it is compiled.
_HALVES: dict[str, Any] = {"marked": find_clockwork, "unmarked": find_resting}


@contextmanager
def compiling_alongside() -> Iterator[None]:
    """If a process fails or is late, the run compiles those kernels itself."""
    # They must run this very copy of the package, wherever it was imported from.
    places = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, places))}
    quiet = subprocess.DEVNULL
    with ExitStack() as running:
        for half, kernel in _HALVES.items():
            if is_cold(kernel) and not os.environ.get("NUMBA_DISABLE_JIT"):
                line = [sys.executable, "-P", "-m", __name__, half]
                with suppress(OSError):
                    process = subprocess.Popen(
                        line, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
                    )
                    running.callback(process.wait)
                    running.callback(process.terminate)
        yield


def _compile(half: str) -> None:
    def none(kind: type) -> np.ndarray:
        return np.empty(0, kind)

    kinds = (np.int32, np.int32, np.float64, np.float64, np.int8, np.int64, np.int32)
    bounds = np.zeros(1, np.int64)
    trades = Trades(*map(read_only, [bounds, *map(none, kinds)]))
    ground = Ground(trades, 0, none(np.int8), none(np.float64))
    accounts = Accounts(none(np.int64), none(np.int64), bounds, none(np.uint64))
    if half == "marked":
        find_marked(trades, fills_of(ground, accounts), bounds)
    else:
        find_unmarked(ground, accounts, np.empty(0, FILL), none(np.int32), 0, fitted_weights())


if __name__ == "__main__":
    import gc

    gc.disable()
    _compile(sys.argv[1])
