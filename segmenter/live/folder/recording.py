"""Recording the trades that a watch has accepted in hourly files, in the order of their arrival.

A file is named for its hour, as in `2024-04-05T14.jsonl`. If the tape goes back in time by over a
day, such names would no longer give the order. A new *series* of files then begins, with its number
in each name, as in `2024-04-05T14_1.jsonl`.
"""

import logging
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from segmenter.base.errors import counted
from segmenter.live.feeds.batch import TRADES, moment
from segmenter.live.folder.appending import append_lines, as_object, mend, sync
from segmenter.live.folder.retention import days_to_delete
from segmenter.tape.files.sources.source import RECORDING_MARKER
from segmenter.tape.findings import DAY, TIMELESS, UTC

log = logging.getLogger("segmenter")
TAPE = "tape"
_HOURLY_FILE = re.compile(r"(?P<hour>\d{4}-\d\d-\d\dT\d\d)(_(?P<series>[1-9]\d*))?\.jsonl")
_HOUR = DAY // 24
# With no checkpoint, a restart reads at most this many of the last hourly files.
_FILES_READ_AGAIN = 168
_BYTES_AT_ONCE = 16 << 20
_SIDES = {1: "buy", -1: "sell"}
_RECORDED_BY = "segmenter watch"
_WRITTEN = TRADES | {"time": pl.String(), "aggressor": pl.String(), "tick": pl.Int64()}


class Place(NamedTuple):
    name: str
    offset: int


class _File(NamedTuple):
    """The series and hour of one recorded file. Instances sort in the order of writing."""

    series: int
    hour: str

    @classmethod
    def named(cls, name: str) -> "_File":
        """Parse a file's name. A name that is not an hourly file's, such as the "" of an empty
        recording, gives a value that sorts before every file.
        """
        parts = _HOURLY_FILE.fullmatch(name)
        return cls(int(parts["series"] or 0), parts["hour"]) if parts else cls(0, "")

    @property
    def name(self) -> str:
        return f"{self.hour}_{self.series}.jsonl" if self.series else f"{self.hour}.jsonl"


class Recording:
    def __init__(self, out: Path) -> None:
        self._folder = out / TAPE
        self._folder.mkdir(exist_ok=True)
        append_lines(self._folder / RECORDING_MARKER, "")
        names = self._names()
        self._last = names[-1] if names else ""
        # The first hour of each series of files, by the series' number.
        self._series_starts = dict(map(_File.named, reversed(names)))

    def _names(self) -> list[str]:
        """The names of the recording's own files. Nothing else in the folder is ever changed or
        deleted.
        """
        names = (path.name for path in self._folder.iterdir())
        return sorted(filter(_HOURLY_FILE.fullmatch, names), key=_File.named)

    def end(self) -> Place:
        """Flush the recording to disk, and return the position just after its last trade."""
        sync(path := self._folder / self._last)
        return Place(self._last, path.stat().st_size if path.is_file() else 0)

    def read_from(self, start: Place | None) -> Iterator[pl.DataFrame]:
        """Yield the recorded trades from `start`, or from the latest files if `start` is None.

        The trades have a column `tick`, which is null in files of format version 3.
        """
        names = self._names()
        if start:
            names = [name for name in names if _File.named(name) >= _File.named(start.name)]
        for name in names if start else names[-_FILES_READ_AGAIN:]:
            mend(path := self._folder / name)
            if not path.stat().st_size:
                path.unlink()
                continue
            with path.open("rb") as file:
                file.seek(start.offset if start and name == start.name else 0)
                while lines := file.readlines(_BYTES_AT_ONCE):
                    yield from map(_as_trades, _parsed(path, lines))

    def write(self, trades: pl.DataFrame, clock: str, reached: int) -> None:
        """Append each trade to the file for its hour.

        `reached` is a time that the tape has certainly reached, in nanoseconds. A trade dated later
        is filed under that time, and a trade of an earlier hour goes to the current file. If the
        tape has no times, the machine's clock gives the hour.
        """
        if clock in TIMELESS:
            reached = time.time_ns()
        now = pl.lit(reached) if clock in TIMELESS else pl.col("time").clip(None, reached)
        for (hour,), rows in trades.group_by(hour=now // _HOUR, maintain_order=True):
            name = self._file_for(_hour_of(hour * _HOUR), reached).name
            if name != self._last:
                sync(self._folder / self._last)
                self._last = name
            append_lines(self._folder / name, as_lines(rows.drop("hour", strict=False), clock))

    def _file_for(self, hour: str, reached: int) -> _File:
        """Choose the file for an hour's trades.

        A new series of files begins if the current file is over a day ahead of the tape. That file
        would otherwise take every trade until its hour came, and could never be deleted. At most
        one series begins at any hour, so that a feed whose times keep jumping cannot fill the
        folder.
        """
        last = _File.named(self._last)
        if last.hour > _hour_of(reached + DAY) and not self._has_series_from(hour):
            self._series_starts[last.series + 1] = hour
            return _File(last.series + 1, hour)
        return max(last, _File(last.series, hour))

    def _has_series_from(self, hour: str) -> bool:
        return any(series and start == hour for series, start in self._series_starts.items())

    def keep_days(self, days: int) -> None:
        """Delete the files from before the last `days` days that were recorded."""
        for day in days_to_delete([self._folder / name for name in self._names()], days):
            for path in day.files:
                path.unlink(missing_ok=True)
            files = counted(len(day.files), "file")
            log.info("Deleted the recorded trades of %s (%s), for --keep-days.", day.date, files)


def _hour_of(nanoseconds: int) -> str:
    return moment(nanoseconds)[:13]


def as_lines(trades: pl.DataFrame, clock: str) -> str:
    written = pl.col("time").cast(pl.Datetime("ns")).dt.strftime("%FT%T%.9f" + "Z" * (clock == UTC))
    rows = trades.with_columns(
        time=None if clock in TIMELESS else written,
        aggressor=pl.col("aggressor").replace_strict(_SIDES, default=None),
        origin=pl.when("opens").then("origin"),
        recorded_by=pl.lit(_RECORDED_BY),
    )
    unused = [name for name in ("copy", "origin") if rows[name].count() == 0]
    return rows.drop("opens", *unused).write_ndjson()


def _parsed(path: Path, lines: list[bytes]) -> Iterator[pl.DataFrame]:
    """Parse recorded lines, and yield one frame for each run of undamaged lines, so that the ticks
    within a frame have no gaps.
    """
    try:
        yield pl.read_ndjson(b"".join(lines), schema=_WRITTEN)
        return
    except pl.exceptions.PolarsError:
        log.warning("%s: it is damaged, and trades are lost.", path)
    stretches: list[list[bytes]] = [[]]
    for line in lines:
        whole = line.rpartition(b"\0")[2]
        is_whole = (as_object(whole, "symbol") or {}).get("recorded_by") == _RECORDED_BY
        if not is_whole or whole != line:
            stretches.append([])
        if is_whole:
            stretches[-1].append(whole)
    for stretch in filter(None, stretches):
        yield pl.read_ndjson(b"".join(stretch), schema=_WRITTEN, ignore_errors=True)


def _as_trades(rows: pl.DataFrame) -> pl.DataFrame:
    times = pl.col("time").str.strip_suffix("Z")
    return rows.drop_nulls(["symbol", "size", "day"]).with_columns(
        times.str.to_datetime("%FT%T%.f", time_unit="ns", strict=False).to_physical().fill_null(0),
        pl.col("aggressor").replace_strict({"buy": 1, "sell": -1}, default=0, return_dtype=pl.Int8),
        opens=pl.col("origin").is_not_null(),
    )
