"""Writing a watch's status file, and judging the watch's health from it in another process."""

import json
import os
import time
from typing import Any

from segmenter.base.errors import InputError, about
from segmenter.live.folder.liveness import has_died
from segmenter.store.folders import PARTIAL, LocalFolder

STATUS = "status.json"
# Seconds without an update of the status file after which a watch is reported as hung or dead.
_STALE_AFTER = 120.0
Status = dict[str, Any]


def write_status(folder: LocalFolder, status: Status) -> None:
    """Write the status file. It is written often and is soon out of date, so it is not synced."""
    draft = folder.path / f"{PARTIAL}0"
    try:
        draft.write_text(json.dumps({"updated": round(time.time(), 3), **status}, indent=1) + "\n")
        os.replace(draft, folder.path / STATUS)
    except OSError as error:
        raise about(error, folder.path / STATUS) from None


def read_status(out: str, max_lag: float | None) -> Status:
    """Read a watch's status, bring its ages up to date, and add `healthy` and any `problems`."""
    path = LocalFolder(out).path / STATUS
    try:
        status: Status = json.loads(path.read_bytes())
        since = max(time.time() - status["updated"], 0)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: there is no status here. Name the folder that was given to `watch --out`."
        ) from None
    silence = status["silence"] + since
    problems = list(status["troubles"])
    if not status["running"]:
        problems.insert(0, "The watch has stopped.")
    elif has_died(path.parent, status.get("host")):
        problems.insert(0, "The watch has died.")
    elif since > _STALE_AFTER:
        problems.insert(0, f"The watch has not written for {since:,.0f} s: it has died, or hangs.")
    elif silence > status["max_silence"]:
        problems.insert(0, f"No trade has come for {silence:,.0f} s.")
    if max_lag is not None and (status["lag"] or 0) > max_lag:
        problems.append(f"The last trade was {status['lag']:,.0f} s old when it was worked on.")
    age = None if status["last_trade_age"] is None else round(status["last_trade_age"] + since, 1)
    now = {"silence": round(silence, 1), "last_trade_age": age}
    return status | now | {"healthy": not problems, "problems": problems}
