"""A feed of lines from standard input."""

import os
import queue
import threading
from dataclasses import replace

from segmenter.live.faults import Faults
from segmenter.live.feeds.batch import Batches, Pace
from segmenter.live.feeds.lines import Lines
from segmenter.live.feeds.parsing import GrowingTable
from segmenter.tape.files.containers import HEAD_BYTES
from segmenter.tape.layouts.options import ReadOptions

# The most reads from the pipe that go into one batch. When twice as many are queued, reading
# pauses, which in turn blocks the writer.
_MOST_WAITING = 32


class Pipe:
    def __init__(self, options: ReadOptions, faults: Faults, descriptor: int = 0) -> None:
        self._table = GrowingTable("standard input", options, faults)
        self._descriptor, self._encoding = descriptor, options.given.encoding
        self._received: queue.Queue[bytes] = queue.Queue(_MOST_WAITING * 2)

    def saved(self) -> None:
        return None

    def _receive(self) -> None:
        try:
            while piece := os.read(self._descriptor, 1 << 16):
                self._received.put(piece)
        finally:
            self._received.put(b"")

    def batches(self, stop: threading.Event, saved: object) -> Batches:
        threading.Thread(target=self._receive, daemon=True).start()
        rest, lines, pace = b"", None, Pace(stop)
        while True:
            is_stopped = pace.wait(is_behind=self._received.qsize() > _MOST_WAITING)
            waiting = self._received.qsize()
            count = waiting if is_stopped else min(waiting, _MOST_WAITING)
            pieces = [self._received.get() for _ in range(count)]
            has_ended, rest, text = pieces[-1:] == [b""], b"".join([rest, *pieces]), b""
            if lines or has_ended or b"\n" in rest:
                lines = lines or Lines(rest[:HEAD_BYTES], self._encoding)
                whole = len(rest) if has_ended else lines.length_of_whole(rest)
                text, rest = lines.as_text(rest[:whole]), rest[whole:]
            yield replace(self._table.add_lines(text, has_ended), is_behind=waiting > count)
            if has_ended or is_stopped:
                self._table.end()
                return
