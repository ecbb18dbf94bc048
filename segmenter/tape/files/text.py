"""Reading text in any encoding as blocks of whole UTF-8 lines."""

import codecs
import functools
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from segmenter.base.errors import InputError
from segmenter.tape.files.table import Span

# The size of a block of text in bytes. It is kept under 32 MiB, above which the allocator would map
# fresh pages for every block.
BLOCK_BYTES = 30 << 20
LONGEST_LINE = 1 << 20
LONGEST_JSON = 64 << 20
ASSUMED_ENCODING = "cp1252"

_QUOTED = re.compile(rb'"[^"]*("|$)')
_BARE_RETURN = re.compile(rb"\r[^\r\n,;|\t]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(ASSUMED_ENCODING), error.end


# Only the bytes that are not UTF-8 are read as cp1252, so that a file joined from both kinds reads
# right.
codecs.register_error("segmenter-cp1252", _as_cp1252)


def count_byte(data: bytes, byte: bytes) -> int:
    """Count the occurrences of one byte, several times faster than bytes.count and
    without the GIL.
    """
    array, step = np.frombuffer(data, np.uint8), 1 << 20
    return sum(
        int(np.count_nonzero(array[at : at + step] == byte[0])) for at in range(0, len(array), step)
    )


class _Lent(io.TextIOWrapper):
    """A text decoder that leaves the underlying stream open, for its owner to close."""

    def close(self) -> None:
        pass


class Text:
    """A byte stream, read as UTF-8 text whatever its encoding.

    `start` holds the decoded beginning of the text. Read it through either `blocks` or `chunks`,
    not both, as they consume the same stream.
    """

    def __init__(self, stream: Any, name: str, head: bytes, encoding: str | None) -> None:
        self.name = name
        self.encoding = detect_encoding(head, encoding, name)
        self.start = head.decode(self.encoding, errors="replace").removeprefix("\ufeff")
        self.is_json = False
        self._may_fall_back = encoding is None
        self._lines_before = 0
        # Lines that end in a bare carriage return, as on old Macs, must go through a decoder even
        # in UTF-8, because the decoder is what turns those into line feeds.
        old_mac = b"\r" in head and (
            b"\n" not in head or _BARE_RETURN.search(_QUOTED.sub(b"x", head)) is not None
        )
        self._codec = self.encoding if self.encoding != "utf-8" else "latin-1" if old_mac else None
        self._stream = _Lent(stream, self._codec) if self._codec else stream
        self._first: bytes | None = None
        # The byte offset at which reading stops, or None to read to the end of the stream.
        self._end: int | None = None

    @property
    def _longest(self) -> int:
        return LONGEST_JSON if self.is_json else LONGEST_LINE

    @functools.cached_property
    def sample(self) -> bytes:
        self._first = self._next_block().removeprefix(codecs.BOM_UTF8)
        if not self._first[: 2 * LONGEST_LINE].strip():
            raise InputError(f"{self.name}: the file is empty. Fetch it again, or move it away.")
        return self._first[: 2 * LONGEST_LINE]

    def blocks(self) -> Iterator[tuple[bytes, int, int]]:
        """Yield each block of whole lines, the number of lines before it and the number in it."""
        block, self._first = self.sample and self._first, None
        while block:
            lines = count_byte(block, b"\n") + (not block.endswith(b"\n"))
            yield block, self._lines_before, lines
            self._lines_before += lines
            block = self._next_block()

    def whole(self, most: int) -> bytes | None:
        """The whole text if it is shorter than `most` bytes, and otherwise None.

        Once the text has been returned, `blocks` works even if the stream has been closed.
        """
        if len(self.sample) < min(most, BLOCK_BYTES - len(codecs.BOM_UTF8)):
            self._end = 0
            return self._first
        return None

    def spans(self) -> list[Span]:
        if self._codec is not None:  # A decoder hides the byte offsets that spans need.
            return []
        self.restrict(Span(0, self._stream.seek(0, io.SEEK_END)))
        ends = [(self._stream.tell(), before) for _, before, _ in self.blocks()]
        starts = [0, *(end for end, _ in ends)]
        return [Span(start, *end) for start, end in zip(starts, ends, strict=False)]

    def restrict(self, span: Span) -> None:
        self._stream.seek(span.start)
        self._lines_before, self._end = span.lines_before, span.end
        self._first = self._next_block().removeprefix(b"" if span.start else codecs.BOM_UTF8)

    def chunks(self) -> Iterator[bytes]:
        """Yield the text as UTF-8 chunks, which may end within a line but not within a
        character.
        """
        mark = codecs.BOM_UTF8
        while chunk := self._bytes(self._stream.read, BLOCK_BYTES):
            end = bytearray(chunk[-1:])
            while not end[-1:].isascii() and (more := self._bytes(self._stream.read, 1)):
                end += more
            chunk, mark = (chunk + end[1:]).removeprefix(mark), b""
            yield chunk if chunk.isascii() else self._as_utf8(chunk)

    def _next_block(self) -> bytes:
        if self._end is not None and (not self._end or self._stream.tell() >= self._end):
            return b""
        block = self._bytes(self._stream.read, BLOCK_BYTES)
        if len(block) >= BLOCK_BYTES:
            block += self._bytes(self._stream.readline, self._longest + 1)
            if not self.is_json and count_byte(block, b'"') % 2:
                block += self._rest_of_quoted_field()
        if self.is_json and b"\r" in block:
            # JSON has no bare carriage return inside a value, so wherever one is, it ends a line.
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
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
        while len(block) - start > self._longest:
            end = block.rfind(b"\n", start, start + self._longest + 1)
            if end < 0:
                raise InputError(
                    f"{self._place(block, start)}: the line is longer than the limit of "
                    f"{self._longest >> 20} MiB. Check that this is a tape with one trade a line."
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


def detect_encoding(head: bytes, given: str | None, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given is not None:
        return codecs.lookup(given).name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    # More than 5% of control bytes means a binary file. \x01 is not counted: it separates the
    # fields of a FIX log, which is refused later with a more specific message.
    if 20 * sum(byte < 32 and byte not in b"\t\n\r\x01" for byte in head[:512]) > len(head[:512]):
        raise InputError(
            f"{name}: this is not text, nor any format that can be read. "
            "Move it away, or name the tapes with a glob."
        )
    return "utf-8"
