"""The hourly files that keep the trades that a watch has counted, in the order of their coming."""

import datetime
import logging
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from segmenter.live.feeds.batch import TRADES, moment
from segmenter.live.folder.appending import append_lines, as_object, mend, sync
from segmenter.tape.files.sources.source import RECORDING_MARKER
from segmenter.tape.findings import DAY, TIMELESS, UTC

TAPE = "tape"
_HOURLY_FILE = re.compile(r"\d{4}-\d\d-\d\dT\d\d\.jsonl")
_HOUR = DAY // 24
# With no checkpoint, a restart reads at most so many of the last files.
_FILES_READ_AGAIN = 168
_BYTES_AT_ONCE = 16 << 20
_SIDES = {1: "buy", -1: "sell"}
_RECORDED_BY = "segmenter watch"
_WRITTEN = TRADES | {"time": pl.String(), "aggressor": pl.String(), "tick": pl.Int64()}


class Place(NamedTuple):
    name: str
    offset: int


class Recording:
    def __init__(self, out: Path) -> None:
        self._folder = out / TAPE
        self._folder.mkdir(exist_ok=True)
        append_lines(self._folder / RECORDING_MARKER, "")
        self._last = max(self._names(), default="")

    def _names(self) -> list[str]:
        """Nothing else in the folder is ever changed or deleted."""
        names = (path.name for path in self._folder.iterdir())
        return sorted(filter(_HOURLY_FILE.fullmatch, names))

    def end(self) -> Place:
        """All before it is safely on the disk."""
        sync(path := self._folder / self._last)
        return Place(self._last, path.stat().st_size if path.is_file() else 0)

    def read_from(self, start: Place | None) -> Iterator[pl.DataFrame]:
        """The trades with their `tick`, which is null in files of version 3."""
        names = self._names()
        for name in [n for n in names if n >= start.name] if start else names[-_FILES_READ_AGAIN:]:
            mend(path := self._folder / name)
            if not path.stat().st_size:
                path.unlink()
                continue
            with path.open("rb") as file:
                file.seek(start.offset if start and name == start.name else 0)
                while lines := file.readlines(_BYTES_AT_ONCE):
                    yield from map(_as_trades, _parsed(path, lines))

    def write(self, trades: pl.DataFrame, clock: str, reached: int) -> None:
        """A late trade goes to the open file, and so does one after the time surely `reached`."""
        now = pl.lit(time.time_ns()) if clock in TIMELESS else pl.col("time").clip(None, reached)
        for (hour,), rows in trades.group_by(hour=now // _HOUR, maintain_order=True):
            name = max(f"{moment(hour * _HOUR)[:13]}.jsonl", self._last)
            if name != self._last:
                sync(self._folder / self._last)
                self._last = name
            append_lines(self._folder / name, as_lines(rows.drop("hour", strict=False), clock))

    def keep_days(self, days: int) -> None:
        """Delete the files from before the last so many calendar days."""
        if self._last:
            last_day = datetime.date.fromisoformat(self._last[:10]).toordinal()
            first_day = datetime.date.fromordinal(max(last_day - days + 1, 1)).isoformat()
            for name in (name for name in self._names() if name < first_day):
                (self._folder / name).unlink(missing_ok=True)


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
    """In stretches with no damaged line, so that the ticks of each follow on."""
    try:
        yield pl.read_ndjson(b"".join(lines), schema=_WRITTEN)
        return
    except pl.exceptions.PolarsError:
        logging.getLogger("segmenter").warning("%s: it is damaged, and trades are lost.", path)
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
