"""The check that a dask worker runs before any other code of ours.

This module is sent to workers as source text, since bytecode would crash another version of Python,
and an unfit worker may be unable to import the package. So it uses only the standard library, and
everything else arrives as pickled bytes.
"""

import pickle
import sys
import zlib
from importlib import import_module
from typing import Any

NOT_READY = "the cluster is not ready for this run:"


def examine(python: str, version: str, files: bytes) -> Any:
    """A phrase that says why this worker cannot do the run's tasks, or None if it can."""
    if (installed := f"{sys.version_info[0]}.{sys.version_info[1]}") != python:
        return f"has Python {installed}, not {python}: start it with the same"
    try:
        if (found := import_module("segmenter").__version__) != version:
            return f"has segmenter {found}, not {version}: install the same"
        visibility = import_module("segmenter.pipeline.engine.visibility")
    except (ImportError, AttributeError) as error:
        return f"lacks the segmenter package ({error}): install it there"
    return visibility.what_is_unseen(*pickle.loads(files))


def guarded(token: str, expected: Any, call: bytes, results: Any) -> Any:
    worker = import_module("distributed").get_worker()
    if getattr(worker, "fit_for_segmenter", None) != token:
        if fault := examine(*expected):
            raise RuntimeError(f"{NOT_READY}\n  worker {worker.address} {fault}.")
        worker.fit_for_segmenter = token
    function, *arguments = pickle.loads(zlib.decompress(call))
    return function(*arguments, *results)
