"""Each trade once and in its order: sifting what a live feed brings, and recording what counts."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from segmenter.base.errors import InputError
from segmenter.live.alerts import Event
from segmenter.live.faults import Faults
from segmenter.live.folder.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from segmenter.live.folder.recording import Place, Recording, as_lines
from segmenter.live.repeats import Repeats
from segmenter.live.sequence import JUMP, Sequence
from segmenter.live.watcher import Watcher
from segmenter.store.folders import LocalFolder


class Intake:
    def __init__(self, folder: LocalFolder, watcher: Watcher, faults: Faults) -> None:
        self._folder, self._watcher, self._faults = folder, watcher, faults
        self._has_taken = False
        self._recording = Recording(folder.path)
        self._repeats, self._sequence = Repeats(), Sequence(faults)

    def take_up(self, file_starts: Mapping[str, Mapping[str, int]]) -> list[Event]:
        """Go on from the checkpoint, through what was recorded after it.

        `file_starts` has the ticks at which recorded files of version 3 start.
        """
        watcher, place = self._watcher, None
        if checkpoint := read_checkpoint(self._folder):
            place = checkpoint.place
            watcher.resume(checkpoint.symbols, checkpoint.names, checkpoint.scores)
            self._repeats.blocks.extend(checkpoint.blocks)
            self._repeats.forgotten_until = checkpoint.forgotten_until
            self._sequence.resume(checkpoint.last_times, checkpoint.jumps)
        elif file_starts:
            place = Place(min(file_starts), 0)
            watcher.start_at(file_starts[place.name])
        events, watcher.alerts.is_taking_up = [], True
        for trades in _cut_at_returns(self._recording.read_from(place)):
            self._repeats.remember(trades)
            self._sequence.remember(trades)
            numbered = watcher.numbered(trades) if trades["tick"].has_nulls() else trades
            events += self.search(numbered)
        watcher.alerts.is_taking_up = False
        return events + watcher.review_named()

    def take(self, received: pl.DataFrame, is_last: bool) -> pl.DataFrame:
        """The trades that count, with their ticks, once they are recorded."""
        sequence, clock = self._sequence, self._watcher.clock
        new = self._repeats.without_repeats(received)
        self._faults.skipped["repeated trade"] += received.height - new.height
        trades = sequence.admit(new, self._repeats.forgotten_until, is_last)
        refused, sequence.refused = sequence.refused, []
        if received.height and not self._has_taken:
            self._has_taken = True
            if new.height == received.height:
                self._require_same_tape(sum(len(some.trades) for some in refused), received.height)
        for some in refused:
            rows = [json.loads(line) for line in as_lines(some.trades, clock).split("\n") if line]
            self._faults.skip(some.reason, rows, some.first)
        if trades.is_empty():
            return trades
        trades = self._watcher.numbered(trades)
        self._recording.write(trades, clock, sequence.clock)
        return trades

    def search(self, trades: pl.DataFrame) -> list[Event]:
        """The events of the trades that were counted last."""
        is_time_sure = not (trades["time"] > self._sequence.clock + JUMP).any()
        return self._watcher.add(trades, is_live=True, is_time_sure=is_time_sure)

    def _require_same_tape(self, late: int, received: int) -> None:
        """Refuse another tape. After a restart, old trades of which none is known can only be
        another tape's.
        """
        is_all_remembered = self._repeats.forgotten_until < 0
        if late > max(received / 2, 10) and is_all_remembered and self._watcher.latest:
            raise InputError(
                f"{self._folder.location}: the first trades are older than those that this folder "
                "has counted, and none of them is known. If they are of another tape, choose "
                "another --out. If they are only late, take them away."
            )

    def is_all_recorded(self) -> bool:
        """Whether all that has been received is safely on the disk."""
        self._recording.end()
        return self._sequence.held.is_empty()

    def checkpoint(self, keep_days: int | None) -> bool:
        """Write a checkpoint, and return whether one could be made."""
        if not self.is_all_recorded():
            return False
        checkpoint = Checkpoint(
            self._recording.end(),
            *self._watcher.memory(),
            list(self._repeats.blocks),
            self._repeats.forgotten_until,
            self._sequence.last_times.rows(),
            self._sequence.jumps.rows(),
        )
        write_checkpoint(self._folder, checkpoint)
        if keep_days:
            self._recording.keep_days(keep_days)
        return True


def _cut_at_returns(recorded: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Cut wherever the time jumps back, so that trades after misdated ones are judged at their own
    time, as they were when they came.
    """
    for trades in filter(len, recorded):
        returns = (trades["time"].diff() < -JUMP).arg_true()
        for start, end in itertools.pairwise([0, *returns, trades.height]):
            yield trades[start:end]
