"""Bytes out of files and archives, within stated limits."""

import io
from collections.abc import Callable
from typing import Any

from segmenter.base.errors import InputError

# Real tapes expand about ten times.
MOST_EXPANSION = 200
FREE_EXPANSION = 64 << 20


class Allowance:
    """How many more bytes one file may expand to, over everything inside it."""

    def __init__(self, path: str, size: int) -> None:
        self._path = path
        self.left = max(FREE_EXPANSION, MOST_EXPANSION * size)

    def spend(self, count: int) -> None:
        self.left -= count
        if self.left < 0:
            raise InputError(
                f"{self._path}: the archive expands to more than {MOST_EXPANSION} times its size, "
                "which is the limit. If it is a real tape, unpack it yourself."
            )


def damaged(name: str, error: BaseException) -> InputError:
    cause = str(error).partition("\n")[0] or type(error).__name__
    return InputError(f"{name}: the file is cut off or damaged ({cause}). Fetch it again.")


class Expanding(io.BufferedIOBase):
    """A decompressing stream that keeps to its allowance and reports damage plainly."""

    def __init__(self, inner: Any, name: str, allowance: Allowance) -> None:
        self._inner, self._name, self._allowance = inner, name, allowance

    def _guarded(self, action: Callable[..., Any], *arguments: int) -> Any:
        try:
            return action(*arguments)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each codec has exceptions of its own.
            raise damaged(self._name, error) from None

    def _take(self, action: Callable[[int], bytes], size: int | None) -> bytes:
        most = self._allowance.left + 1
        data: bytes = self._guarded(action, most if size is None or size < 0 else min(size, most))
        self._allowance.spend(len(data))
        return data

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(1 << 24), b""))
        return self._take(self._inner.read, size)

    def read1(self, size: int = -1) -> bytes:
        return self.read(size)

    def readline(self, size: int | None = -1) -> bytes:
        return self._take(self._inner.readline, size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._guarded(self._inner.seek, offset, whence))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
