"""Job files: the options of a run, in TOML."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from segmenter.base.errors import InputError
from segmenter.base.remote import is_url
from segmenter.config.settings import Settings, as_fields
from segmenter.config.validation import read_toml, validate
from segmenter.core.patches.thresholds import option


@dataclass(frozen=True, kw_only=True)
class Job(Settings):
    inputs: tuple[str, ...] = option((), "files, folders, globs or URLs")
    out: str | None = option(None, "the result folder")


def read_job(path: Path, built_in_layouts: list[str]) -> dict[str, Any]:
    """Read and validate a job file, and resolve its relative paths against the file's folder."""
    keys = as_fields(read_toml(path))
    for name in ("inputs", "methods", "symbols"):
        if isinstance(keys.get(name), str):
            keys[name] = [keys[name]]
    for name, value in keys.items():
        # Reject true or false for an option that is not a switch, which pydantic would read as 1 or
        # 0.
        if isinstance(value, bool) and not isinstance(getattr(Job, name, True), bool):
            raise InputError(f"{path}: {name} cannot be true or false")
    validate(Job, keys, str(path))
    base = str(path.absolute().parent)

    def beside(name: str) -> str:
        if is_url(name):
            return name
        name = os.path.expanduser(name)
        is_pattern = glob.has_magic(name) and not os.path.exists(os.path.join(base, name))
        return os.path.join(glob.escape(base) if is_pattern else base, name)

    if "inputs" in keys:
        keys["inputs"] = [beside(name) for name in keys["inputs"]]
    if "out" in keys:
        keys["out"] = beside(keys["out"])
    if keys.get("layout", "auto") not in built_in_layouts:
        keys["layout"] = beside(keys["layout"])
    scheduler = keys.get("scheduler", "")
    if scheduler.endswith(".json") or (scheduler and os.path.isfile(beside(scheduler))):
        keys["scheduler"] = beside(scheduler)
    return keys
