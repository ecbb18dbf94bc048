"""Text in any encoding, as blocks of whole UTF-8 lines."""

import codecs
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from segmenter.base.errors import InputError

# Under 32 MiB, above which the allocator maps fresh pages for every block.
BLOCK_BYTES = 30 << 20
LONGEST_LINE = 1 << 20
ASSUMED_ENCODING = "cp1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(ASSUMED_ENCODING), error.end


# Only the bytes that are not UTF-8 fall back, so files joined from both kinds read right.
codecs.register_error("segmenter-cp1252", _as_cp1252)


def count_byte(data: bytes, byte: bytes) -> int:
    """bytes.count, several times faster and without the GIL."""
    array, step = np.frombuffer(data, np.uint8), 1 << 20
    return sum(
        int(np.count_nonzero(array[at : at + step] == byte[0])) for at in range(0, len(array), step)
    )


class Text:
    def __init__(self, stream: Any, name: str, head: bytes, encoding: str | None) -> None:
        self.name = name
        self.encoding = _detect(head, encoding, name)
        self._may_fall_back = encoding is None
        self._lines_before = 0
        old_mac = b"\r" in head and b"\n" not in head
        self._codec = self.encoding if self.encoding != "utf-8" else "latin-1" if old_mac else None
        self._stream = io.TextIOWrapper(stream, self._codec) if self._codec else stream
        self._first = self._next_block().removeprefix(codecs.BOM_UTF8)
        self.sample = self._first[: 2 * LONGEST_LINE]
        if not self.sample.strip():
            raise InputError(f"{name}: the file is empty. Fetch it again, or move it away.")

    def blocks(self) -> Iterator[tuple[bytes, int, int]]:
        """Each block, with the number of lines ahead of it and in it."""
        block, self._first = self._first, b""
        while block:
            lines = count_byte(block, b"\n") + (not block.endswith(b"\n"))
            yield block, self._lines_before, lines
            self._lines_before += lines
            block = self._next_block()

    def _next_block(self) -> bytes:
        block = self._bytes(self._stream.read, BLOCK_BYTES)
        if len(block) >= BLOCK_BYTES:
            block += self._bytes(self._stream.readline, LONGEST_LINE + 1)
            if count_byte(block, b'"') % 2:
                block += self._rest_of_quoted_field()
        self._check_line_lengths(block)
        return block if block.isascii() else self._as_utf8(block)

    def _rest_of_quoted_field(self) -> bytes:
        rest = bytearray()
        while len(rest) < LONGEST_LINE:
            line = self._bytes(self._stream.readline, LONGEST_LINE + 1)
            rest += line
            if not line or line.count(b'"') % 2:
                break
        return bytes(rest)

    def _bytes(self, read: Any, size: int) -> bytes:
        try:
            data = read(size)
        except UnicodeError as error:
            raise InputError(
                f"{self.name}: the text is not {self.encoding} throughout ({error}). "
                "It may be cut off; otherwise name its encoding with --encoding."
            ) from None
        if self._codec is not None:
            data = data.encode("latin-1" if self.encoding == "utf-8" else "utf-8")
        return bytes(data)

    def _check_line_lengths(self, block: bytes) -> None:
        start = 0
        while len(block) - start > LONGEST_LINE:
            end = block.rfind(b"\n", start, start + LONGEST_LINE + 1)
            if end < 0:
                raise InputError(
                    f"{self._place(block, start)}: the line is longer than the limit of "
                    f"{LONGEST_LINE >> 20} MiB. Check that this is a tape with one trade a line."
                )
            start = end + 1

    def _as_utf8(self, block: bytes) -> bytes:
        try:
            block.decode()
        except UnicodeDecodeError as error:
            at = error.start
        else:
            return block
        if self._may_fall_back:
            try:
                text = block.decode(errors="segmenter-cp1252")
            except UnicodeDecodeError:
                pass
            else:
                self.encoding = ASSUMED_ENCODING if self._codec is None else self.encoding
                return text.encode()
        raise InputError(
            f"{self._place(block, at)}: the text is not UTF-8. Name its encoding with --encoding."
        )

    def _place(self, block: bytes, at: int) -> str:
        line = self._lines_before + block.count(b"\n", 0, at) + 1
        return f"{self.name}, line {line}"


def _detect(head: bytes, given: str | None, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given is not None:
        return codecs.lookup(given).name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if 20 * sum(byte < 32 and byte not in b"\t\n\r" for byte in head[:512]) > len(head[:512]):
        raise InputError(
            f"{name}: this is not text, nor any format that can be read. "
            "Move it away, or name the tapes with a glob."
        )
    return "utf-8"
