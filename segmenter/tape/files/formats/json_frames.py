"""Splitting JSON Lines, arrays or indented JSON into blocks of text with one value per line."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segmenter.base.errors import InputError
from segmenter.tape.files.text import LONGEST_JSON, Text

# The deepest nesting of JSON that is accepted. Parsers recurse, so deeper JSON could crash them.
DEEPEST = 64
# Text is scanned this many bytes at a time, which fit the processor's cache.
_SLICE = 1 << 18

# Matches the start of a JSON Lines file. A capture of a websocket may open with one line of
# greeting in plain text.
_LINES = re.compile(r'[\w .!]+\r?\n\{"|\s*(\{|\[\s*"[^"]*"\s*,\s*\{)')
_ARRAY = re.compile(r"\s*\[\s*[{\[\]]")
_INDENTED = re.compile(r"\s*\{\s*[\r\n]|\s*\{[^\r\n{}]*,[ \t]*[\r\n]+\s*\"")


def json_form(start: str) -> str | None:
    """The form of JSON that a text starts with: "array", "indented" or "lines", or None if it is
    not JSON.
    """
    if start.lstrip().startswith("{") and _first_line_goes_on(start.lstrip()):
        return "indented"
    forms = {"array": _ARRAY, "indented": _INDENTED, "lines": _LINES}
    return next((form for form, pattern in forms.items() if pattern.match(start)), None)


def _first_line_goes_on(start: str) -> bool:
    """Whether the first JSON value continues past the first line.

    That is so if the line leaves a bracket open, and ends where a pretty-printer would break it.
    """
    first, is_whole, rest = start.partition("\n")
    is_break = first.rstrip().endswith(tuple("[{,:")) or rest.lstrip().startswith(tuple(",]"))
    return bool(is_whole and is_break and _marks(first.encode(errors="replace")).depth[-1] > 0)


class _Marks(NamedTuple):
    """The line ends of a JSON text, and those of its brackets that lie outside strings.

    For each, `places` has its byte offset, `found` the byte itself, and `depth` the nesting depth
    just after it.
    """

    places: NDArray[Any]
    found: NDArray[Any]
    depth: NDArray[Any]


def _since_line_start(running: NDArray[Any], is_end: NDArray[Any]) -> NDArray[Any]:
    at_start: NDArray[Any] = np.append(0, running[is_end])[np.cumsum(is_end) - is_end]
    return running - at_start  # type: ignore[no-any-return]


def _marks(text: bytes) -> _Marks:
    plain = text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in text else text
    data = np.frombuffer(plain, np.uint8)
    found_at, packed = [], []
    for start in range(0, len(data), _SLICE):
        piece = data[start : start + _SLICE]
        # The bit mask finds [, ], { and } in one comparison. It also matches y, Y, _ and DEL, which
        # are filtered out below.
        found_at.append(start + np.flatnonzero(((piece & 0xD9) == 0x59) | (piece == 10)))
        packed.append(np.packbits(piece == ord('"'), bitorder="little"))
    places, quotes = np.concatenate(found_at), np.concatenate(packed)
    found, byte = data[places], places >> 3
    # `ahead` is odd where an odd number of quotes precedes the position. XOR over the packed bits
    # keeps that parity, and is cheaper than counting the quotes.
    later = quotes[byte] >> (places & 7).astype(np.uint8)
    ahead = np.bitwise_count(np.bitwise_xor.accumulate(quotes)[byte] ^ later).astype(np.int64)
    outside = _since_line_start(ahead, found == 10) % 2 == 0
    steps = ((found & 0xDF) == ord("[")).astype(np.int8) - ((found & 0xDF) == ord("]"))
    kept = (outside & (steps != 0)) | (found == 10)
    return _Marks(places[kept], found[kept], np.cumsum(steps[kept]))


def _too_deep(place: str) -> InputError:
    return InputError(
        f"{place}: the JSON is nested more than {DEEPEST} deep, which is the limit. "
        "Check that this is a tape."
    )


def framed_lines(text: Text) -> Iterator[tuple[bytes, int, int]]:
    """Yield each block of a JSON Lines text, the number of lines before it and the number in it.

    Raises InputError if a line is nested too deeply.
    """
    for block, before, lines in text.blocks():
        _, found, depth = _marks(block)
        deep = _since_line_start(depth, found == 10) > DEEPEST
        if deep.any():
            raise _too_deep(
                f"{text.name}, line {before + 1 + (found[: deep.argmax()] == 10).sum()}"
            )
        yield block, before, lines


def framed_items(text: Text, level: int) -> Iterator[tuple[bytes, int, int]]:
    """Rewrite JSON with one value per line, and yield it in blocks as `framed_lines` does.

    `level` is the depth of the values: 1 for the items of an array, and 0 for top-level values that
    span several lines.
    """
    opening, rest, before = b"[" * level, b"", 0
    for chunk in text.chunks():
        pending = rest + chunk
        places, found, depth = _marks(pending)
        if depth.max(initial=0) > DEEPEST:
            raise _too_deep(text.name)
        closes = (found & 0xDF) == ord("]")
        ends = places[closes & (depth == level)] + 1
        starts = places[~closes & (found != 10) & (depth == level + 1)][: len(ends)]
        if len(starts) < len(ends):
            raise _broken(text, before)
        if not len(ends):
            rest = pending
        else:
            flat = pending.replace(b"\n", b" ").replace(b"\r", b" ")
            gaps = map(slice, [0, *ends[:-1].tolist()], starts.tolist())
            if b"".join(flat[gap] for gap in gaps).strip(b" \t,[]"):
                raise _broken(text, before)
            yield (
                b"\n".join(flat[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)),
                before,
                len(ends),
            )
            rest, before = opening + pending[ends[-1] :], before + len(ends)
        if len(rest) > LONGEST_JSON:
            raise InputError(
                f"{text.name}, item {before + 1}: it is longer than the limit of "
                f"{LONGEST_JSON >> 20} MiB. Save its trades as an array or one a line."
            )
    if rest.strip(b" \t\r\n[]") or rest.count(b"[") != rest.count(b"]"):
        raise _broken(text, before)


def _broken(text: Text, before: int) -> InputError:
    return InputError(
        f"{text.name}, after item {before}: the JSON is cut off, or holds something other than "
        "objects and lists. Fetch it again."
    )
