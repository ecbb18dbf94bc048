"""Bytes out of archives, within stated limits."""

import io
from collections.abc import Callable
from typing import Any

from segmenter.base.errors import InputError

# An archive may expand to at most this many times its size. Real tapes expand about ten times.
MOST_EXPANSION = 200
FREE_EXPANSION = 64 << 20
_KEPT_IN_MEMORY = 48 << 20
# The bytes that are unpacked at a time. Most days of a tape fit in one step, and then need not be
# copied together.
_STEP = 1 << 25


class Allowance:
    """How many more bytes one file may expand to, over everything inside it."""

    def __init__(self, path: str, size: int) -> None:
        self._path = path
        self._left = max(FREE_EXPANSION, MOST_EXPANSION * size)

    def require(self, count: int) -> None:
        if count > self._left:
            raise InputError(
                f"{self._path}: the archive expands to more than {MOST_EXPANSION} times its size, "
                "which is the limit. If it is a real tape, unpack it yourself."
            )

    def spend(self, count: int) -> None:
        self.require(count)
        self._left -= count


def damaged(name: str, error: BaseException) -> InputError:
    cause = str(error).partition("\n")[0] or type(error).__name__
    return InputError(f"{name}: the file is cut off or damaged ({cause}). Fetch it again.")


def expanded(unpack: Callable[[], Any], name: str, allowance: Allowance) -> Any:
    """The content of a compressed stream, once it is known to be whole and within the limit.

    `unpack` opens it from the start. A large one is unpacked twice, which costs far less than
    parsing what must then be refused.
    """
    pieces, size = [], 0
    try:
        stream = unpack()
        while piece := stream.read(_STEP):
            allowance.spend(len(piece))
            size += len(piece)
            pieces.append(piece)
            if size > _KEPT_IN_MEMORY:
                pieces.clear()
        return unpack() if size > _KEPT_IN_MEMORY else io.BytesIO(b"".join(pieces))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each codec has exceptions of its own.
        raise damaged(name, error) from None
