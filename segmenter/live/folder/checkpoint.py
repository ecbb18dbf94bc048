"""Saving a watch's in-memory state, so that a restart need not reprocess all recorded trades.

The checkpoint is only a cache. It is ignored if it is damaged or another version wrote it.
"""

import io
import json
import logging
import zipfile
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from segmenter.analysis.orders.checkpoints import packed, unpacked
from segmenter.core.orders.detector import version
from segmenter.core.orders.state import state_from
from segmenter.live.folder.recording import Place
from segmenter.live.repeats import Keys
from segmenter.live.symbol import Symbol
from segmenter.store.folders import LocalFolder

_FILE, _CONTENTS, _WAITING = ".segmenter-watch-states", "contents.json", "waiting trades"
# The version of the checkpoint's format. Increase it when the fields of `Checkpoint` change, so
# that older checkpoints are ignored.
_LAYOUT = 3


class Checkpoint(NamedTuple):
    # The position in the recording up to which the checkpoint covers the trades.
    place: Place
    symbols: list[Symbol]
    names: dict[int, str]
    # For each kind of order, the number of settled orders at or above each level of score, from
    # which q is estimated.
    scores: list[list[int]]
    # `blocks` and `forgotten_until` are the state of `Repeats`. `last_times` and `jumps` are the
    # state of `TimeOrder`.
    blocks: list[tuple[Keys, int]]
    forgotten_until: int
    last_times: list[tuple[str, int]]
    jumps: list[tuple[str, int, int]]


def _maker() -> str:
    """The versions that must match for a checkpoint to be loaded.

    They include Polars', because repeated trades are recognised by Polars' hashes, which may change
    between its releases.
    """
    return f"{_LAYOUT} {version()} {pl.__version__}"


def write_checkpoint(folder: LocalFolder, checkpoint: Checkpoint) -> None:
    contents = checkpoint._asdict() | {
        "maker": _maker(),
        "symbols": [
            [symbol.name, symbol.ticks, symbol.time, symbol.tries.tolist(), symbol.has_open_orders]
            for symbol in checkpoint.symbols
        ],
        "waiting": [len(symbol.waiting) for symbol in checkpoint.symbols],
        "has_state": [symbol.state is not None for symbol in checkpoint.symbols],
        "names": list(checkpoint.names.items()),
        "blocks": [latest for _, latest in checkpoint.blocks],
    }
    with folder.writing(_FILE) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_CONTENTS, json.dumps(contents))
        # The waiting trades of all symbols share one entry of the archive, since there may be very
        # many symbols with only a few trades and no detector state.
        archive.writestr(_WAITING, b"".join(symbol.waiting for symbol in checkpoint.symbols))
        for number, symbol in enumerate(checkpoint.symbols):
            if symbol.state is not None:
                archive.writestr(f"state {number}", packed(symbol.state))
        for number, (keys, _) in enumerate(checkpoint.blocks):
            archive.writestr(f"keys {number}", keys.tobytes())


def read_checkpoint(folder: LocalFolder) -> Checkpoint | None:
    try:
        with zipfile.ZipFile(folder.path / _FILE) as archive:
            contents = json.loads(archive.read(_CONTENTS))
            return _loaded(archive, contents) if contents.pop("maker") == _maker() else None
    except FileNotFoundError:
        return None
    # Damage to an entry is caught by its checksum, but damage to the archive's index can raise any
    # kind of exception.
    except Exception:
        logging.getLogger("segmenter").warning(
            "%s is damaged, so it is rebuilt from the recorded trades.", folder.path / _FILE
        )
        return None


def _loaded(archive: zipfile.ZipFile, contents: Any) -> Checkpoint:
    symbols, has_state = [], contents.pop("has_state")
    all_waiting, lengths = io.BytesIO(archive.read(_WAITING)), contents.pop("waiting")
    for number, (name, ticks, time, tries, has_open_orders) in enumerate(contents["symbols"]):
        waiting, state = all_waiting.read(lengths[number]), None
        if has_state[number]:
            state = state_from(unpacked(archive.read(f"state {number}")))
        symbols.append(Symbol(name, ticks, time, waiting, state, np.array(tries), has_open_orders))
    blocks = [
        (np.frombuffer(archive.read(f"keys {number}"), np.uint64), latest)
        for number, latest in enumerate(contents["blocks"])
    ]
    loaded = {"place": Place(*contents["place"]), "symbols": symbols, "blocks": blocks}
    return Checkpoint(**contents | loaded | {"names": dict(contents["names"])})
