"""A feed from a growing file or folder, whose files may be renamed, compressed, rewritten or
removed.
"""

import os
import re
import tempfile
import time
from collections.abc import Iterable
from threading import Event

from segmenter.base.errors import InputError, cause_of
from segmenter.live.faults import Faults
from segmenter.live.feeds.backlog import Backlog
from segmenter.live.feeds.batch import TRADES_A_BATCH, Batch, Batches, Pace
from segmenter.live.feeds.followed import Followed
from segmenter.tape.files.file_names import natural
from segmenter.tape.files.sources.listing import local_sources
from segmenter.tape.files.sources.source import Source
from segmenter.tape.layouts.options import ReadOptions

# The most seconds for which other files' trades are held back while one file is being saved.
_PATIENCE = 5.0
_MOST_OPEN = 64
_IN_TRANSIT = re.compile(r"(?i).*\.(part|partial|filepart|crdownload|tmp)")


class Files:
    def __init__(self, path: str, out: str, options: ReadOptions, faults: Faults) -> None:
        if not os.path.exists(path) and not any(mark in path for mark in "*?["):
            raise InputError(
                f"{path}: no such file or folder. Check the path, or create the folder."
            )
        self._path, self._out, self._options, self._faults = path, out, options, faults
        # The files being watched, with the most recently changed last. They are keyed by inode, so
        # that a renamed or linked file is not taken for a new one.
        self._files: dict[str, Followed] = {}
        # By inode, the version stamps of the files whose trades have all been processed.
        self._done: dict[str, str] = {}
        self._troubles: dict[str, str] = {}
        self._has_trades, self._clock = False, ""

    def saved(self) -> dict[str, str]:
        return self._done

    def batches(self, stop: Event, saved: dict[str, str] | None) -> Batches:
        self._done, self._has_trades = dict(saved or {}), bool(saved)
        try:
            with tempfile.TemporaryFile() as spool:
                while not stop.is_set():
                    backlog = Backlog(spool)
                    yield from self._gather(backlog, stop)
                    yield from self._release(backlog, stop)
        finally:
            for followed in self._files.values():
                followed.close()

    def _gather(self, backlog: Backlog, stop: Event) -> Batches:
        """Poll the files until the backlog has trades and no half-saved file may hold earlier ones.

        Yields an empty batch after each poll that does not end the wait.
        """
        pace, since = Pace(stop), time.monotonic()
        while True:
            self._troubles = {}
            was_empty = not backlog.trades
            is_whole = self._read_changes(backlog, stop)
            self._tell_troubles()
            if was_empty:  # The wait starts after the first reading, which may itself take long.
                since = time.monotonic()
            if backlog.trades and (is_whole or time.monotonic() - since > _PATIENCE):
                return
            yield Batch(is_behind=backlog.trades > 0)
            if pace.wait():
                return

    def _release(self, backlog: Backlog, stop: Event) -> Batches:
        """Yield the backlog's trades as batches.

        After a stop the remaining trades are dropped, since a restart reads them from the files
        again.
        """
        left, pace = backlog.trades, Pace(stop)
        for stretch in backlog.stretches():
            for trades in stretch.iter_slices(TRADES_A_BATCH):
                if stop.is_set():
                    return
                left -= trades.height
                yield Batch(trades, backlog.clock, is_behind=left > 0, age=backlog.age)
        self._done = {key: file.stamp for key, file in self._files.items() if file.is_read}
        pace.wait()

    def _listing(self) -> dict[str, Source]:
        def note(error: InputError) -> None:
            self._troubles[str(error)] = str(error)

        found = local_sources(self._path, self._out, [], note)
        sources = sorted(found, key=lambda source: natural(source.path))
        return {
            source.inode: source
            for source in sources
            if source.path == self._path or not _IN_TRANSIT.fullmatch(source.path)
        }

    def _read_changes(self, backlog: Backlog, stop: Event) -> bool:
        """Add the changes in the watched files to the backlog, and return whether they are
        complete: no file is half saved, and none appeared or was renamed meanwhile.
        """
        listing = self._listing()
        for key in [key for key in self._files if key not in listing]:
            self._read_rest(self._files.pop(key), backlog)
        # Known files are read before new ones, since they hold the earlier trades. On a tape
        # without times, this decides the order.
        for key in sorted(listing, key=lambda key: key not in self._files):
            source = listing[key]
            if key not in self._files:
                self._files[key] = Followed(source.path, self._options, self._faults)
                self._files[key].stamp = self._done.get(key, "")
            followed = self._files[key]
            followed.path = source.path
            if source.size and source.stamp != followed.stamp and not stop.is_set():
                self._read(key, backlog)
            self._keep(followed, followed.last_line(), backlog)
        for followed in [file for file in self._files.values() if file.file][:-_MOST_OPEN]:
            followed.close()
        if any(file.may_be_half_saved for file in self._files.values()):
            return False
        return not backlog.trades or self._are_the_same(listing.keys(), self._listing())

    def _are_the_same(self, keys: Iterable[str], later: dict[str, Source]) -> bool:
        """Whether a later listing has the same files as `keys`, under the same names.

        If not, a file that holds earlier trades may have been missed while it was renamed.
        """
        return later.keys() == set(keys) and all(
            source.path == self._files[key].path for key, source in later.items()
        )

    def _read(self, key: str, backlog: Backlog) -> None:
        followed = self._files[key] = self._files.pop(key)
        try:
            if followed.file is None:
                followed.open(key)
            self._keep(followed, followed.read(), backlog)
        except FileNotFoundError:
            pass
        except OSError as error:
            followed.close()
            trouble = f"{followed.path}: {cause_of(error)}. It is tried again."
            self._troubles[followed.path] = trouble

    def _read_rest(self, followed: Followed, backlog: Backlog) -> None:
        try:
            if followed.file and followed.can_grow:
                self._keep(followed, followed.read(), backlog)
        except OSError as error:
            cause = cause_of(error)
            self._faults.warn_once(f"{followed.path}: {cause}. Its last lines may be lost.")
        followed.close()

    def _keep(self, followed: Followed, batch: Batch, backlog: Backlog) -> None:
        self._clock = self._clock or batch.clock
        if batch.clock not in ("", self._clock):
            self._faults.warn_once(
                f"{followed.path}: it tells the time as '{batch.clock}', and earlier files as "
                f"'{self._clock}', so their trades may be out of order. Give --timezone."
            )
        self._has_trades |= batch.trades.height > 0
        backlog.add(batch, followed.age)

    def _tell_troubles(self) -> None:
        for file in self._files.values():
            if file.error and not file.may_be_half_saved:
                # If no file has given any trades yet, the options are probably wrong, so the watch
                # stops with the error.
                if file.can_grow and not self._has_trades:
                    raise file.error
                self._troubles[file.path] = f"{file.error} It is read when it changes."
        self._faults.set_troubles(self._troubles)
