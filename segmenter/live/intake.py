"""Taking in a live feed's trades: dropping repeats, checking their times, and recording them."""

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
from segmenter.live.sequence import JUMP, TimeOrder
from segmenter.live.watcher import Watcher
from segmenter.store.folders import LocalFolder


class LiveIntake:
    def __init__(self, folder: LocalFolder, watcher: Watcher, faults: Faults) -> None:
        self._folder, self._watcher, self._faults = folder, watcher, faults
        self._has_taken = False
        self._recording = Recording(folder.path)
        self._repeats, self._sequence = Repeats(), TimeOrder(faults)

    def take_up(self, file_starts: Mapping[str, Mapping[str, int]]) -> list[Event]:
        """Resume after a restart: load the checkpoint, and reprocess the trades recorded after it.

        Returns the events that were not reported before. `file_starts` gives each symbol's tick at
        the start of each recorded file of format version 3, whose rows have no ticks.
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
        """Drop repeated and mistimed trades, record the others, and return them with
        their ticks.
        """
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
        self._recording.write(trades, clock, sequence.latest_time)
        return trades

    def search(self, trades: pl.DataFrame) -> list[Event]:
        """Run the detector on newly accepted trades, and return the resulting events."""
        is_time_sure = not (trades["time"] > self._sequence.latest_time + JUMP).any()
        return self._watcher.add(trades, is_live=True, is_time_sure=is_time_sure)

    def _require_same_tape(self, late: int, received: int) -> None:
        """Raise InputError if the first batch after a restart seems to come from a different tape.

        The caller has found that none of its `received` trades is a repeat. If most are also too
        `late`, although no recorded trade has been forgotten, they cannot belong to this folder's
        tape.
        """
        is_all_remembered = self._repeats.forgotten_until < 0
        if late > max(received / 2, 10) and is_all_remembered and self._watcher.latest:
            raise InputError(
                f"{self._folder.location}: the first trades are older than those that this folder "
                "has counted, and none of them is known. If they are of another tape, choose "
                "another --out. If they are only late, take them away."
            )

    def is_all_recorded(self) -> bool:
        """Flush the recording, and return whether no received trade is still being held back."""
        self._recording.end()
        return self._sequence.held.is_empty()

    def checkpoint(self, keep_days: int | None) -> bool:
        """Write a checkpoint and apply --keep-days. Returns False, having done neither, while any
        trade is being held back.
        """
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
    """Split recorded trades wherever the time jumps back by more than JUMP.

    The trades that follow misdated ones are then processed at their own time, as they were when
    they first arrived.
    """
    for trades in filter(len, recorded):
        returns = (trades["time"].diff() < -JUMP).arg_true()
        for start, end in itertools.pairwise([0, *returns, trades.height]):
            yield trades[start:end]
