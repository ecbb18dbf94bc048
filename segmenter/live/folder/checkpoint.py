"""The detector's states on disk, so that a restart need not go through all recorded trades.

It is a cache. One that is damaged, or that another version of the detector wrote, is passed over.
"""

import json
import logging
import os
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segmenter.analysis.orders.checkpoints import packed, unpacked
from segmenter.base.errors import about
from segmenter.core.orders.detector import state_from, version
from segmenter.live.symbol import Symbol

_FILE, _CONTENTS = ".segmenter-watch-states", "contents.json"


class Checkpoint(NamedTuple):
    symbols: list[Symbol]
    names: dict[int, str]
    # For q: how many settled orders each kind has at each score.
    scores: list[list[int]]


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    symbols = [
        [own.symbol, own.ticks, own.time, own.tries.tolist(), own.has_open_orders]
        for own in checkpoint.symbols
    ]
    contents = [version(), symbols, list(checkpoint.names.items()), checkpoint.scores]
    draft = folder / f"{_FILE}.draft"
    try:
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(_CONTENTS, json.dumps(contents))
            for number, own in enumerate(checkpoint.symbols):
                waiting = np.frombuffer(own.waiting, np.uint8)
                archive.writestr(str(number), packed([waiting, *(own.state or ())]))
        os.replace(draft, folder / _FILE)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise about(error, draft) from None


def read_checkpoint(folder: Path) -> Checkpoint:
    try:
        with zipfile.ZipFile(folder / _FILE) as archive:
            made_by, *contents = json.loads(archive.read(_CONTENTS))
            if made_by == version():
                rows, names, scores = contents
                symbols = []
                for number, (symbol, ticks, time, tries, has_open_orders) in enumerate(rows):
                    waiting, *parts = unpacked(archive.read(str(number)))
                    state = state_from(parts) if parts else None
                    symbols.append(
                        Symbol(
                            symbol, ticks, time, waiting, state, np.array(tries), has_open_orders
                        )
                    )
                return Checkpoint(symbols, dict(names), scores)
    except FileNotFoundError:
        pass
    except (zipfile.BadZipFile, KeyError, ValueError):
        logging.getLogger("segmenter").warning(
            "%s is damaged, so it is rebuilt from the recorded trades.", folder / _FILE
        )
    return Checkpoint([], {}, [])
