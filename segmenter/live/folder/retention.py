"""Choosing the days of a recording that `--keep-days` deletes.

A file's date comes from the feed, and a few misdated trades can produce any date. So days are
ordered by when they were recorded. A day counts towards the days to keep only if its size, or the
time at which it was written, shows it to be a real one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

# A day counts towards --keep-days if its files have at least this fraction of the bytes of the
# largest day.
_SMALLEST_SHARE = 0.1
# A small day still counts towards --keep-days if it was last written at least this many seconds
# after the previous day. Otherwise one very busy day would stop all deletion.
_SHORTEST_DAY = 12 * 3600


@dataclass
class Day:
    date: str
    files: list[Path] = field(default_factory=list)
    size: int = 0
    # The modification time of the day's last file, in seconds since 1970 by the machine's clock.
    written: float = 0.0


def days_to_delete(files: Sequence[Path], days_to_keep: int) -> list[Day]:
    """The days that were recorded before the last `days_to_keep` real days.

    `files` must be in the order in which they were recorded.
    """
    days = _by_day(files)
    largest = max((day.size for day in days), default=0)
    counting = [
        at
        for at, day in enumerate(days)
        if day.size >= _SMALLEST_SHARE * largest
        or (at > 0 and day.written - days[at - 1].written >= _SHORTEST_DAY)
    ]
    return days[: counting[-days_to_keep]] if len(counting) >= days_to_keep else []


def _by_day(files: Sequence[Path]) -> list[Day]:
    """Group the files by date, with the days ordered by the position of their last file."""
    days: dict[str, Day] = {}
    for path in files:
        try:
            status = path.stat()
        except FileNotFoundError:  # The file was moved away after it was listed.
            continue
        date = path.name[:10]
        day = days[date] = days.pop(date, Day(date))
        day.files.append(path)
        day.size, day.written = day.size + status.st_size, status.st_mtime
    return list(days.values())
