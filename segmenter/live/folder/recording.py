"""The hourly files that keep what came from a socket or a pipe."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from segmenter.live.feeds.batch import TRADES, moment
from segmenter.live.folder.journal import append_lines, mend, sync
from segmenter.tape.files.sources.source import RECORDING_MARKER
from segmenter.tape.findings import DAY, TIMELESS, UTC

_HOUR = DAY // 24
# A restart reads at most so many of the last files again.
FILES_READ_AGAIN = 24
_SIDES = {1: "buy", -1: "sell"}
_WRITTEN = TRADES | {"time": pl.String(), "aggressor": pl.String()}


class Recording:
    def __init__(self, folder: Path, saved: dict[str, Any]) -> None:
        self._folder = folder
        # For each recent file, the trades of each symbol before it.
        self._starts: dict[str, dict[str, int]] = dict(saved.get("file_starts", {}))
        self._counts, self._last = Counter(self.first_ticks()), ""
        self.files_begun = 0
        folder.mkdir(exist_ok=True)
        (folder / RECORDING_MARKER).touch()

    def skip_to(self, ticks: Mapping[str, int]) -> None:
        """Leave out the files whose trades all lie before these ticks."""
        for name in sorted(self._starts)[1:]:
            if all(ticks.get(symbol, 0) >= tick for symbol, tick in self._starts[name].items()):
                self._starts = {later: own for later, own in self._starts.items() if later >= name}
        self._counts = Counter(self.first_ticks())

    def first_ticks(self) -> dict[str, int]:
        """Where the trades of `read_again` start."""
        return self._starts[min(self._starts)] if self._starts else {}

    def saved(self) -> dict[str, Any]:
        sync(self._folder / self._last)
        return {"file_starts": self._starts}

    def read_again(self) -> Iterator[pl.DataFrame]:
        oldest = min(self._starts, default="")
        for path in sorted(path for path in self._folder.glob("*.jsonl") if path.name >= oldest):
            mend(path)
            if not path.stat().st_size:
                path.unlink()
                continue
            self._begin(path.name)
            for rows in pl.scan_ndjson(path, schema=_WRITTEN).collect_batches(chunk_size=100_000):
                moments = (
                    pl.col("time").str.strip_suffix("Z").str.to_datetime("%FT%T%.f", time_unit="ns")
                )
                sides = pl.col("aggressor").replace_strict({"buy": 1, "sell": -1}, default=0)
                trades = rows.with_columns(moments.to_physical().fill_null(0), sides).cast(TRADES)
                self._count(trades)
                yield trades

    def write(self, trades: pl.DataFrame, clock: str) -> None:
        """A late trade goes to the open file, so that the files keep the order of arrival."""
        now = pl.lit(time.time_ns()) if clock in TIMELESS else pl.col("time").cum_max()
        moments = (
            pl.col("time").cast(pl.Datetime("ns")).dt.strftime("%FT%T%.9f" + "Z" * (clock == UTC))
        )
        for (hour,), own in trades.group_by(hour=now // _HOUR, maintain_order=True):
            name = max(f"{moment(hour * _HOUR)[:13]}.jsonl", self._last)
            if name != self._last:
                sync(self._folder / self._last)
                self._begin(name)
            rows = own.select(TRADES.names()).with_columns(
                time=None if clock in TIMELESS else moments,
                aggressor=pl.col("aggressor").replace_strict(_SIDES, default=None),
                recorded_by=pl.lit("segmenter watch"),
            )
            append_lines(self._folder / name, rows.write_ndjson())
            self._count(own)

    def _begin(self, name: str) -> None:
        self.files_begun += 1
        self._last, self._starts[name] = name, dict(self._counts)
        self._starts = dict(sorted(self._starts.items())[-FILES_READ_AGAIN:])

    def _count(self, trades: pl.DataFrame) -> None:
        self._counts.update(dict(trades["symbol"].value_counts().rows()))
