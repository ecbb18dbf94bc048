"""Compiling the detector in a helper process, while a first run does its other work.

Numba compiles on one core. The helper process calls the largest kernel on empty input, which leaves
the compiled code in the disk cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from segmenter.core.compiling.cache import is_cached, is_cold
from segmenter.core.orders.detector import advance
from segmenter.core.orders.parameters import DEFAULTS
from segmenter.core.orders.records import TRADE
from segmenter.core.orders.search import Accounts, search_accounts, search_kernel
from segmenter.core.orders.sharing import EVERYONE
from segmenter.core.orders.state import new_state


@contextmanager
def compiling_alongside() -> Iterator[None]:
    """Compile the largest kernel in another process while the `with` block runs.

    If that process fails or is late, the calling process compiles the kernel itself.
    """
    # The process must run this very copy of the package, wherever it was imported from.
    places = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, places))}
    quiet = subprocess.DEVNULL
    with ExitStack() as running:
        if is_cold(search_kernel) and not os.environ.get("NUMBA_DISABLE_JIT"):
            line = [sys.executable, "-P", "-m", __name__]
            with suppress(OSError):
                process = subprocess.Popen(
                    line, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
                )
                running.callback(process.wait)
                running.callback(process.terminate)
        yield


def compile_detector() -> None:
    advance(new_state(), np.zeros(0, TRADE))


def load_detector() -> None:
    """Load the detector's kernels if they are cached. Compiling them would delay a run's errors."""
    if is_cached(search_kernel):
        compile_detector()


def _compile_search() -> None:
    """Compile the search kernel, the slower of the two. The main process compiles `cut_slices`."""
    state = new_state()
    search_accounts(
        DEFAULTS, EVERYONE, Accounts(*state[3:]), state.slices, state.arriving, 0.0, 0, 0
    )


if __name__ == "__main__":
    import gc

    gc.disable()
    _compile_search()
