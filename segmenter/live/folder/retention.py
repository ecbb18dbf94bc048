"""Which days of a recording `--keep-days` lets go.

A file's name is the feed's claim, and a few misdated trades can claim any date. So days are taken
in the order in which they were recorded, and are counted only if more than their name speaks for
them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

# A day counts if its files have at least this share of the bytes of the largest day.
_SMALLEST_SHARE = 0.1
# A smaller day counts if it was last written at least this many seconds after the day before it.
# Without that, one very busy day would stop all deleting.
_SHORTEST_DAY = 12 * 3600


@dataclass
class Day:
    date: str
    files: list[Path] = field(default_factory=list)
    size: int = 0
    # When its last file was last written, by the machine's clock.
    written: float = 0.0


def days_to_delete(files: Sequence[Path], days_to_keep: int) -> list[Day]:
    """The days before the last `days_to_keep` that count. `files` are in the order of recording."""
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
    """The files by day, in the order of each day's last file."""
    days: dict[str, Day] = {}
    for path in files:
        try:
            status = path.stat()
        except FileNotFoundError:  # The user has just moved it away.
            continue
        date = path.name[:10]
        day = days[date] = days.pop(date, Day(date))
        day.files.append(path)
        day.size, day.written = day.size + status.st_size, status.st_mtime
    return list(days.values())
