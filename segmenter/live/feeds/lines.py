"""Finding the complete lines in a stream of bytes that may stop in the middle of one."""

import codecs

from segmenter.base.errors import InputError
from segmenter.tape.files.containers import is_packed
from segmenter.tape.files.formats.json_frames import json_form
from segmenter.tape.files.text import detect_encoding


class Lines:
    """Splits a growing file into complete lines.

    UTF-16 and UTF-32 are converted to UTF-8, in which a line feed is always a single byte.
    """

    def __init__(self, head: bytes, encoding: str | None) -> None:
        try:
            codec = detect_encoding(head, encoding, "")
        except InputError:  # The reader will report this error, with the file's name.
            codec = "utf-8"
        if codec in ("utf-16", "utf-32"):
            codec += "-be" if head.lstrip(b"\0").startswith(codecs.BOM_UTF16_BE) else "-le"
        self._wide = codec if codec.startswith(("utf-16", "utf-32")) else None
        self._line_feed = "\n".encode(self._wide or "ascii")
        self._is_at_start = True
        text = head.decode(codec, "replace").lstrip("\ufeff")
        is_binary = is_packed(head) or head.startswith((b"PAR1", b"ARROW1"))
        is_old_mac = "\r" in text.rstrip("\r") and "\n" not in text
        # Whether appended lines can be read on their own. That is not so for a binary file, for
        # JSON other than JSON Lines, for lines that end in bare carriage returns, or for a B3 file,
        # whose first and last lines state its length.
        self.can_grow = not (is_binary or is_old_mac or text.startswith("RH ")) and (
            json_form(text) in (None, "lines")
        )

    def length_of_whole(self, content: bytes) -> int:
        """The number of bytes in `content` up to and including its last line end."""
        width, end = len(self._line_feed), content.rfind(self._line_feed)
        while end > 0 and end % width:
            end = content.rfind(self._line_feed, 0, end + width - 1)
        return end + width if end >= 0 else 0

    def as_text(self, content: bytes) -> bytes:
        """Prepare the file's next bytes for the reader: convert UTF-16 or UTF-32 to UTF-8, and make
        sure that they end with a line feed.
        """
        if self._wide and content:
            text = content.decode(self._wide, "replace").removeprefix("\ufeff")
            # A byte-order mark is put in front, so that the reader takes the text as UTF-8 whatever
            # --encoding says.
            content = (codecs.BOM_UTF8 if self._is_at_start else b"") + text.encode()
            self._is_at_start = False
        return content if content.endswith(b"\n") or not content else content + b"\n"
