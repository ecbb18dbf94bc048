"""Before work starts: can every worker do it?"""

import os
import pickle
import secrets
from collections import defaultdict
from importlib import import_module
from typing import Any

from segmenter.base.errors import SegmenterError, listed
from segmenter.base.remote import filesystem, is_url, reaching
from segmenter.base.version import VERSION
from segmenter.store.folders import PARTIAL, Folder, write
from segmenter.tape.files.source import Source

_MOST_INPUTS = 100


def check_workers(client: Any, inputs: list[Source], output: Folder | None) -> None:
    """Raise one error that names every worker that is unfit, and why."""
    expected = VERSION

    # Local, so that it is sent whole: a worker that lacks the package could not import it.
    def examine(packed: bytes | None = None) -> str | None:
        try:
            if (version := import_module("segmenter").__version__) != expected:
                return f"has segmenter {version}, not {expected}: install the same"
            from segmenter.pipeline.preflight import what_is_unseen
        except (ImportError, AttributeError) as error:
            return f"lacks the segmenter package ({error}): install it there"
        return what_is_unseen(*pickle.loads(packed)) if packed else None

    token = PARTIAL + secrets.token_hex(6)
    if output is not None:
        write(output, token, b"")
    sample = inputs[:: len(inputs) // _MOST_INPUTS + 1] + inputs[-1:]
    answers = client.run(examine, pickle.dumps((sample, output, token)))
    faults = {f"worker {address}": fault for address, fault in answers.items()}
    # The scheduler unpickles the graph, so it needs the package too.
    faults[f"scheduler {client.scheduler.address}"] = client.run_on_scheduler(examine)
    unfit = defaultdict(list)
    for who, fault in sorted(faults.items()):
        if fault is not None:
            unfit[fault].append(who)
    if unfit:
        lines = [f"\n  {listed(names, 20)} {fault}." for fault, names in unfit.items()]
        raise SegmenterError("the cluster is not ready for this run:" + "".join(lines))


def what_is_unseen(inputs: list[Source], output: Folder | None, token: str) -> str | None:
    advice = "use a shared disk or an object store, with access for every worker"
    for source in inputs:
        if not _is_readable(source.path, source.options):
            return f"cannot see the input {source.path}: {advice}"
    if output is not None:
        try:
            output.read(token)
            write(output, token + secrets.token_hex(4), b"")
        except (OSError, SegmenterError):
            return f"cannot see or write the output {output.location}: {advice}"
    return None


def _is_readable(path: str, options: dict[str, Any]) -> bool:
    if not is_url(path):
        return os.access(path, os.R_OK)
    try:
        store, key = filesystem(path, options)
        with reaching(path):
            return bool(store.exists(key))
    except SegmenterError:
        return False
