"""Checking that a cluster's workers have the right software, and can reach the run's files.

All workers are checked at the start, and each again before its first task.
"""

import asyncio
import inspect
import pickle
import secrets
import sys
import time
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from dask.task_spec import List, Task

from segmenter.base.errors import SegmenterError, listed
from segmenter.base.version import VERSION
from segmenter.pipeline.engine import guard
from segmenter.store.folders import PARTIAL, Folder, write
from segmenter.tape.files.sources.source import Source

# The most input files that a worker must prove it can see: in the check at the start, and in the
# check that every task includes for workers that join later.
_MOST_INPUTS, _INPUTS_A_TASK = 100, 2
# The shortest timeout, in seconds, for a worker's check. A worker's first import of the package
# takes about one second.
_LEAST_WAIT = 5.0
PYTHON = f"{sys.version_info[0]}.{sys.version_info[1]}"
# An expression for `eval` on a worker: execute the source of `guard.py`, and call one of its
# functions.
_CALL = "(exec(source, globals()), {}(*arguments))[1]"


class Guard:
    def __init__(self, inputs: list[Source], output: Folder | None) -> None:
        self._token = token = PARTIAL + secrets.token_hex(6)
        if output is not None:
            write(output, token, b"")
        self._source = inspect.getsource(guard)
        self._many, self._few = (
            (
                PYTHON,
                VERSION,
                pickle.dumps((inputs[:: len(inputs) // most + 1] + inputs[-1:], output, token)),
            )
            for most in (_MOST_INPUTS, _INPUTS_A_TASK)
        )

    def task(self, key: str, call: tuple[Any, ...], results: Sequence[Any]) -> Any:
        """A dask task that checks its worker, and then runs `call` with `results` appended."""
        packed = zlib.compress(pickle.dumps(call), 1)
        arguments = List(self._token, self._few, packed, List(*results))
        names = Task(None, dict, source=self._source, arguments=arguments)
        return Task(key, eval, _CALL.format("guarded"), names)

    def check_workers(self, client: Any, wait: float) -> None:
        """Raise one error that names every worker that is unfit, and why."""
        wait = max(wait, _LEAST_WAIT)

        async def ask(address: str) -> str | None:
            asking = asyncio.ensure_future(
                client.run(
                    eval,
                    _CALL.format("examine"),
                    {"source": self._source, "arguments": self._many},
                    workers=[address],
                    on_error="return",
                    asynchronous=True,
                )
            )
            deadline = time.monotonic() + wait
            try:
                while (await asyncio.wait([asking], timeout=0.5))[1]:
                    # Stop waiting for a worker that has left the cluster, as the scheduler would
                    # keep trying to reach it.
                    if address not in await client.nthreads(asynchronous=True):
                        return None
                    if time.monotonic() > deadline:
                        return f"has not answered in {wait:g} seconds: restart it, or raise --wait"
            finally:
                asking.cancel()
            answer = asking.result().get(address)
            # A worker that has died meanwhile is not unfit, since it will get no task.
            if answer is None or isinstance(answer, OSError):
                return None
            return answer if isinstance(answer, str) else f"failed its check ({answer!r})"

        async def ask_all() -> list[tuple[str, str | None]]:
            addresses = sorted(await client.nthreads(asynchronous=True))
            return list(zip(addresses, await asyncio.gather(*map(ask, addresses)), strict=True))

        unfit = defaultdict(list)
        for address, fault in client.sync(ask_all, callback_timeout=2 * wait):
            if fault is not None:
                unfit[fault].append(f"worker {address}")
        if unfit:
            lines = [f"\n  {listed(names, 20)} {fault}." for fault, names in unfit.items()]
            raise SegmenterError(guard.NOT_READY + "".join(lines))


def is_refusal(error: RuntimeError) -> bool:
    return str(error).startswith(guard.NOT_READY)
