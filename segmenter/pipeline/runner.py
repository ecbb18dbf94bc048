"""Running a stage's tasks through dask, on threads or on a cluster."""

import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from segmenter.base.errors import SegmenterError
from segmenter.config.settings import Execution
from segmenter.store.folders import Folder
from segmenter.tape.files.source import Source

# Told a stage's name, the tasks done and the tasks in all.
Progress = Callable[[str, int, int], None]


@dataclass(eq=False)
class Step:
    """A call. Where an argument is itself a Step, the function gets that step's result."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Runner(ExitStack):
    """Starts or joins its scheduler on first use, so that a run with nothing to do needs none."""

    def __init__(
        self, settings: Execution, client: Any = None, progress: Progress | None = None
    ) -> None:
        super().__init__()
        self._settings, self._given_client = settings, client
        self._progress = progress or (lambda stage, done, total: None)
        # What each worker of a cluster must be able to see.
        self.inputs: list[Source] = []
        self.output: Folder | None = None

    @cached_property
    def _cluster(self) -> Any:
        if self._given_client is None and self._settings.scheduler in ("threads", "sync"):
            return None
        from segmenter.pipeline.cluster import connect
        from segmenter.pipeline.preflight import check_workers

        cluster = self.enter_context(connect(self._settings, self._given_client))
        check_workers(cluster.client, self.inputs, self.output)
        return cluster

    @cached_property
    def threads(self) -> int:
        if self._cluster is not None:
            return int(self._cluster.threads())
        import dask.config
        from dask.system import CPU_COUNT

        wanted = self._settings.workers or dask.config.get("num_workers", None) or CPU_COUNT
        return 1 if self._settings.scheduler == "sync" else int(wanted)

    def run(self, stage: str, steps: Sequence[Step]) -> list[Any]:
        """The steps' results, in order. The first error ends the stage."""
        if not steps:
            return []
        graph: dict[str, Any] = {}
        keys = _add_tasks(graph, steps, {}, secrets.token_hex(4))
        waiting = set(keys)

        def finished(key: str, result: Any) -> None:
            if isinstance(result, _Failure):
                raise result.error
            if key in waiting:
                waiting.remove(key)
                self._progress(stage, len(keys) - len(waiting), len(keys))

        cluster = self._cluster
        self._progress(stage, 0, len(keys))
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
        # Our own pool, so that no task is still writing when an error has ended the run.
        with ThreadPoolExecutor(self.threads) as pool:
            return list(dask.threaded.get(graph, keys, pool=pool, callbacks=hooks))


@dataclass
class _Failure:
    """An expected error, passed as a value so that no worker logs a traceback for it."""

    error: Exception


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    for argument in arguments:
        if isinstance(argument, _Failure):
            return argument
    try:
        return function(*arguments)
    except (SegmenterError, OSError) as error:
        return _Failure(error)


def _add_tasks(
    graph: dict[str, Any], steps: Sequence[Step], keys: dict[Step, str], token: str
) -> list[str]:
    from dask.task_spec import Task, TaskRef

    for step in steps:
        if step not in keys:
            _add_tasks(graph, [a for a in step.arguments if isinstance(a, Step)], keys, token)
            key = keys[step] = f"{step.function.__name__}-{token}{len(keys):08x}"
            arguments = [TaskRef(keys[a]) if isinstance(a, Step) else a for a in step.arguments]
            graph[key] = Task(key, _attempt, step.function, *arguments)
    return [keys[step] for step in steps]
