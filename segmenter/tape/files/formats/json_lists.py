"""Finding other lists of trades in a JSON value, besides the list that the columns came from."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress

from segmenter.tape.files.formats.json_paths import EACH, Path

_LIST_OF_OBJECTS = re.compile(rb'"([^"\\]{1,100})" *: *\[ *(?=\{)')
_LONGEST_ITEM = 1 << 16


def list_of(paths: Mapping[str, Path]) -> Path | None:
    """The path of the JSON list whose items hold the trades' sizes, or None if there is no such
    list under a key.
    """
    size = paths.get("size", ())
    if EACH not in size[1:]:
        return None
    above = size[: len(size) - 1 - size[::-1].index(EACH)]
    return above if isinstance(above[-1], str) else None


def like_lists(block: bytes, paths: Mapping[str, Path], listed_in: Path) -> list[str]:
    """The keys of the block's other lists that look like the list of trades at `listed_in`: their
    first item has every field that is read from that list.
    """
    depth = len(listed_in) + 1
    fields = {path[depth] for path in paths.values() if path[:depth] == (*listed_in, EACH)}
    starts: dict[bytes, int] = {}
    for found in _LIST_OF_OBJECTS.finditer(block):
        starts.setdefault(found[1], found.end())
    keys = []
    for key, start in starts.items():
        text = block[start : start + _LONGEST_ITEM].decode(errors="replace")
        with suppress(ValueError):
            item = json.JSONDecoder().raw_decode(text)[0]
            if fields <= item.keys() and key.decode() != listed_in[-1]:
                keys.append(key.decode())
    return keys


def moved_to(key: str, paths: Mapping[str, Path], listed_in: Path) -> dict[str, Path]:
    """Redirect the paths that go through the list at `listed_in` to its sibling list
    under `key`.
    """
    depth = len(listed_in)
    return {
        role: (*listed_in[:-1], key, *path[depth:]) if path[:depth] == listed_in else path
        for role, path in paths.items()
    }
