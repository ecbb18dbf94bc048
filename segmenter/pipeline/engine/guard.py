"""What a worker runs before any of our code. It travels as this text.

Bytecode would crash another version of Python, and an unfit worker could not import the package.
So this file uses the standard library only, and all else arrives as bytes.
"""

import pickle
import sys
import zlib
from importlib import import_module
from typing import Any

NOT_READY = "the cluster is not ready for this run:"


def examine(python: str, version: str, files: bytes) -> Any:
    """What is wrong with this worker, or None."""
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
