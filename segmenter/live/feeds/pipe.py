"""Lines on standard input."""

import os
import queue
import threading
from collections import Counter

from segmenter.live.feeds.batch import Batches, Pace
from segmenter.live.feeds.parsing import GrowingTable
from segmenter.tape.layouts.options import ReadOptions

# A batch has at most so many reads. When twice as many wait, the writer is made to wait too.
_MOST_WAITING = 64


class Pipe:
    def __init__(self, options: ReadOptions, descriptor: int = 0) -> None:
        self.skipped = Counter[str]()
        self._table = GrowingTable("standard input", options, self.skipped)
        self._descriptor = descriptor
        self._received: queue.Queue[bytes] = queue.Queue(_MOST_WAITING * 2)

    def _receive(self) -> None:
        while piece := os.read(self._descriptor, 1 << 16):
            self._received.put(piece)
        self._received.put(b"")

    def batches(self, stop: threading.Event) -> Batches:
        threading.Thread(target=self._receive, daemon=True).start()
        rest, pace = b"", Pace(stop)
        while True:
            is_stopped = pace.wait(is_behind=self._received.qsize() > _MOST_WAITING)
            count = self._received.qsize()
            pieces = [
                self._received.get()
                for _ in range(count if is_stopped else min(count, _MOST_WAITING))
            ]
            has_ended = pieces[-1:] == [b""]
            *lines, rest = b"".join([rest, *pieces]).split(b"\n")
            lines += [rest] if has_ended and rest else []
            yield self._table.add_lines([line + b"\n" for line in lines], has_ended)
            if has_ended or is_stopped:
                return
