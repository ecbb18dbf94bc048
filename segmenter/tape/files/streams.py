"""Decompressing streams, with a limit on how far they may expand."""

import io
from collections.abc import Callable
from typing import Any

from segmenter.base.errors import InputError

# An archive may expand to at most this many times its size. Real tapes expand about ten times.
MOST_EXPANSION = 200
FREE_EXPANSION = 64 << 20
_KEPT_IN_MEMORY = 48 << 20
# The number of bytes decompressed at a time. Most daily files fit in one step, which saves the copy
# that joining several chunks would need. It is kept under 32 MiB, above which the allocator would
# map fresh pages for every file.
_STEP = 30 << 20


class Allowance:
    """The remaining budget of decompressed bytes for one file, shared by everything
    nested in it.
    """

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
    """Return a stream of decompressed content, after checking that it is complete and within the
    allowance.

    `unpack` opens the decompressed stream from its start. Content too large to keep in memory is
    decompressed twice, once for the check and once for reading. That costs far less than parsing a
    file that must then be refused.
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
