"""Starting a dask cluster on loopback or joining an existing one, without waiting for ever."""

import json
import logging
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster

from segmenter.base.errors import InputError, SegmenterError, shown
from segmenter.config.settings import Execution
from segmenter.pipeline.engine.preflight import Guard, is_refusal
from segmenter.store.folders import Folder
from segmenter.tape.files.sources.source import Source

_OWN_WORKERS = {
    # Polars is not safe after fork.
    "distributed.worker.multiprocessing-method": "spawn",
    # Unset dask's malloc trim threshold. With it, each freed array is returned to the system, and
    # the next allocation has to fault its pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Dask's profiler takes the GIL a hundred times a second, for a dashboard that these workers
    # lack.
    "distributed.worker.profile.enabled": False,
}


@dataclass
class Cluster:
    client: Any
    wait: float
    guard: Guard = field(init=False)

    def threads(self) -> int:
        """The workers' total number of threads. Waits up to `wait` seconds for a first worker."""
        deadline = time.monotonic() + self.wait
        with ExitStack() as waiting:
            demand = None
            while not (count := sum(self._ask(self.client.nthreads).values())):
                if time.monotonic() > deadline:
                    raise SegmenterError(
                        f"the scheduler at {self.client.scheduler.address} has had no workers for "
                        f"{self.wait:g} seconds. Start some with `dask worker`, or raise --wait."
                    )
                if demand is None:
                    # An adaptive cluster starts no worker until a task waits for one.
                    demand = self.client.submit(int, pure=False)
                    waiting.callback(demand.release)
                time.sleep(0.1)
        return int(count)

    def check(self, inputs: list[Source], output: Folder | None) -> None:
        self.guard = Guard(inputs, output)
        try:
            self.guard.check_workers(self.client, self.wait)
        except (OSError, CancelledError, AttributeError):
            raise _lost() from None

    def _ask(self, question: Callable[..., Any]) -> Any:
        if self.client.status != "running":
            raise _lost()
        try:
            return question(callback_timeout=self.wait)
        except (OSError, CancelledError, AttributeError):
            raise _lost() from None

    def compute(
        self, graph: dict[str, Any], keys: list[str], finished: Callable[[str, Any], None]
    ) -> list[Any]:
        futures = self.client.get(graph, keys, sync=False)
        ready: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ready.put)
        results: dict[str, Any] = {}
        try:
            while len(results) < len(keys):
                try:
                    future = ready.get(timeout=1)
                    results[future.key] = future.result(timeout=self.wait)
                except queue.Empty:
                    self.threads()
                    continue
                except TimeoutError:  # The result's worker died, and dask is recomputing it.
                    self.threads()
                    ready.put(future)
                    continue
                # The future is released at once, or the death of its worker would have it computed
                # again.
                future.release()
                finished(future.key, results[future.key])
        except CancelledError:
            raise _lost() from None
        except KilledWorker as error:
            raise SegmenterError(
                f"workers died again and again on the task {error.task}, most likely for want of "
                "memory. Give each worker more, or fewer threads."
            ) from None
        except RuntimeError as error:
            raise (SegmenterError(str(error)) if is_refusal(error) else error) from None
        finally:
            for future in futures:
                future.release()
        return [results[key] for key in keys]


def _lost() -> SegmenterError:
    return SegmenterError("the connection to the scheduler was lost. Restart it and run again.")


@contextmanager
def connect(settings: Execution, client: Any) -> Iterator[Cluster]:
    with ExitStack() as opened:
        if client is None and settings.scheduler == "processes":
            local = opened.enter_context(_start(settings.workers or CPU_COUNT))
            client = opened.enter_context(Client(local, set_as_default=False))
        elif client is None:
            client = opened.enter_context(_join(settings.scheduler, settings.wait))
        yield Cluster(client, settings.wait)


def _start(workers: int) -> Any:
    with dask.config.set(_OWN_WORKERS):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # Workers have no memory limit, since one large symbol may need more than an equal share
            # of the machine.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            # Polars would start a thread a core in every process.
            env={"POLARS_MAX_THREADS": str(max(CPU_COUNT // workers, 1))},
        )


def _join(scheduler: str, wait: float) -> Any:
    is_address = "://" in scheduler or scheduler.rpartition(":")[2].isdecimal()
    if not is_address and not scheduler.endswith(".json") and not Path(scheduler).is_file():
        raise InputError(
            f"--scheduler: {shown(scheduler)} is not threads, processes, sync, an address such "
            "as tcp://host:8786, or a scheduler file."
        )
    address = scheduler if is_address else _address_in(Path(scheduler), wait)
    try:
        return Client(address, timeout=wait, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise SegmenterError(
            f"the scheduler at {address} cannot be reached ({error}). Check that it runs, its "
            "address, and dask's TLS settings."
        ) from None


def _address_in(file: Path, wait: float) -> str:
    """The address in a scheduler file. It waits for the file, since a batch job may start before
    its scheduler has written it.
    """
    deadline = time.monotonic() + wait
    while True:
        try:
            return str(json.loads(file.read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise SegmenterError(
                    f"{file}: no scheduler has written its address here within {wait:g} seconds. "
                    "Start one with `dask scheduler --scheduler-file`, or raise --wait."
                ) from None
            time.sleep(0.2)
