"""Running a stage's tasks through dask, on threads or on a cluster."""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from segmenter.base.errors import SegmenterError
from segmenter.config.settings import Execution
from segmenter.store.folders import Folder
from segmenter.tape.files.sources.source import Source

# Amounts of work by unit, such as "file" or "trade". Progress is measured in the last unit.
Work = Mapping[str, int]
# A callback that receives a stage's name, the work done so far and the total work.
Progress = Callable[[str, Work, Work], None]
# The fewest threads to plan for on an external cluster. An adaptive cluster may grow during a
# stage, but only if enough tasks are waiting.
_LEAST_PLANNED = 16


class Setback(Exception):
    """An exception that ends a step and the steps that depend on it, but not the whole stage.

    It is returned as those steps' result, so that the caller can plan them again.
    """


@dataclass(eq=False)
class Step:
    """A function call to run as a task. An argument that is a Step is replaced by its result."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    work: Work = field(default_factory=dict)


class Runner(ExitStack):
    """Runs each stage's steps with dask.

    The scheduler is started or joined on first use, so a run with nothing to do needs none.
    """

    def __init__(
        self,
        settings: Execution,
        client: Any = None,
        progress: Progress | None = None,
        inputs: Sequence[Source] = (),
        output: Folder | None = None,
    ) -> None:
        super().__init__()
        self._settings, self._given_client = settings, client
        self._progress = progress or (lambda stage, done, total: None)
        # What each worker of a cluster must be able to see.
        self._files = [source for source in inputs if source.frame is None], output

    @cached_property
    def _cluster(self) -> Any:
        if self._given_client is None and self._settings.scheduler in ("threads", "sync"):
            return None
        from segmenter.pipeline.engine.cluster import connect

        cluster = self.enter_context(connect(self._settings, self._given_client))
        cluster.check(*self._files)
        return cluster

    @property
    def threads(self) -> int:
        """How many threads to plan the next stage for."""
        if self._cluster is not None:
            starts_cluster = self._given_client is None and self._settings.scheduler == "processes"
            least = 1 if starts_cluster else self._settings.workers or _LEAST_PLANNED
            return max(int(self._cluster.threads()), least)
        import dask.config
        from dask.system import CPU_COUNT

        wanted = self._settings.workers or dask.config.get("num_workers", None) or CPU_COUNT
        return 1 if self._settings.scheduler == "sync" else int(wanted)

    @property
    def has_spare_threads(self) -> bool:
        """Whether tasks run in this process, and it may use more than one core."""
        is_here = self._given_client is None and self._settings.scheduler == "threads"
        return is_here and self.threads > 1

    def meanwhile(self, preparation: Callable[[], None]) -> None:
        """Run `preparation` in a background thread, if there is one to spare.

        Errors are ignored.
        """
        if self.has_spare_threads:
            self.enter_context(ThreadPoolExecutor(1)).submit(preparation)

    def run(self, stage: str, steps: Sequence[Step]) -> list[Any]:
        """Run the steps, and return their results in order. The first error ends the stage."""
        if not steps:
            return []
        cluster = self._cluster
        graph: dict[str, Any] = {}
        task = cluster.guard.task if cluster is not None else _plain_task
        keys = _add_tasks(graph, steps, {}, secrets.token_hex(4), task)
        waiting = dict(zip(keys, steps, strict=True))
        total = Counter[str]()
        for step in steps:
            total.update(step.work)
        done = Counter(dict.fromkeys(total, 0))

        def finished(key: str, result: Any) -> None:
            if isinstance(result, _Failure):
                raise result.error
            if key in waiting:
                done.update(waiting.pop(key).work)
                self._progress(stage, dict(done), total)

        self._progress(stage, dict(done), total)
        if cluster is not None:
            return list(cluster.compute(graph, keys, finished))
        return self._run_here(graph, keys, finished)

    def _run_here(
        self, graph: dict[str, Any], keys: list[str], finished: Callable[[str, Any], None]
    ) -> list[Any]:
        import dask.local
        import dask.threaded

        hooks = [(None, None, None, lambda key, result, *_: finished(key, result), None)]
        if self._settings.scheduler == "sync":
            return list(dask.local.get_sync(graph, keys, callbacks=hooks))
        # Use our own pool, whose exit waits for running tasks, so that none is still writing after
        # an error has ended the run.
        with ThreadPoolExecutor(self.threads) as pool:
            return list(dask.threaded.get(graph, keys, pool=pool, callbacks=hooks))


@dataclass
class _Failure:
    """An expected error, passed as a value so that no worker logs a traceback for it."""

    error: Exception


def _attempt(function: Callable[..., Any], given: list[Any], *results: Any) -> Any:
    """Call `function` with the arguments `given`, each `Step` placeholder replaced by a result.

    Expected errors and setbacks are returned as values, and those in `results` are passed on.
    """
    for result in results:
        if isinstance(result, _Failure | Setback):
            return result
    rest = iter(results)
    try:
        return function(*(next(rest) if argument is Step else argument for argument in given))
    except Setback as setback:
        # The traceback is dropped, since it would keep the step's data alive.
        return setback.with_traceback(None)
    except (SegmenterError, OSError) as error:
        return _Failure(error)


def _plain_task(key: str, call: tuple[Any, ...], results: Sequence[Any]) -> Any:
    from dask.task_spec import Task

    return Task(key, *call, *results)


def _add_tasks(
    graph: dict[str, Any],
    steps: Sequence[Step],
    keys: dict[Step, str],
    token: str,
    task: Callable[..., Any],
) -> list[str]:
    from dask.task_spec import TaskRef

    for step in steps:
        if step not in keys:
            inner = [argument for argument in step.arguments if isinstance(argument, Step)]
            results = list(map(TaskRef, _add_tasks(graph, inner, keys, token, task)))
            key = keys[step] = f"{step.function.__name__}-{token}{len(keys):08x}"
            given = [
                Step if isinstance(argument, Step) else argument for argument in step.arguments
            ]
            graph[key] = task(key, (_attempt, step.function, given), results)
    return [keys[step] for step in steps]
