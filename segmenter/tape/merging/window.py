"""The time window that --from, --to and --last-days select."""

import datetime
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.config.settings import Reading
from segmenter.tape.findings import DATES, DAY, LOCAL, UTC, Part

_EPOCH = datetime.datetime(1970, 1, 1)


class Bound(NamedTuple):
    """An inclusive end of the window.

    `column` is "day" or "time", and `value` counts days or nanoseconds since 1970 accordingly.
    """

    column: str
    value: int

    @property
    def day(self) -> int:
        return self.value if self.column == "day" else self.value // DAY


class Window(NamedTuple):
    starts: tuple[Bound, ...] = ()
    end: Bound | None = None

    def holds(self) -> pl.Expr:
        limits = [pl.col(start.column) >= start.value for start in self.starts]
        if self.end is not None:
            limits.append(pl.col(self.end.column) <= self.end.value)
        return pl.all_horizontal(True, *limits)

    def misses(self, part: Part) -> bool:
        """Whether a table can be skipped: it lies wholly outside the window and has no
        cancellations.

        A margin of one day allows for any time zone.
        """
        if part.first_time is None or part.last_time is None:
            return False
        is_late = self.end is not None and part.first_time // DAY > self.end.day + 1
        is_early = any(part.last_time // DAY < start.day - 1 for start in self.starts)
        return (is_early or is_late) and not part.cancellations


def read_bound(flag: str, text: str, zone: str | None = None, clock: str = UTC) -> Bound:
    try:
        if len(text) <= len("2024-01-02"):
            return Bound("day", (datetime.date.fromisoformat(text) - _EPOCH.date()).days)
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{flag}: {shown(text)} is not a date such as 2024-03-12, nor a time such as "
            "2024-03-12T10:30."
        ) from None
    if clock == DATES:
        raise InputError(f"{flag}: the tape has no times of day. Give a date alone.")
    if moment.tzinfo is not None and clock != UTC:
        raise InputError(
            f"{flag}: the tape's times have no zone. Leave out the offset, or give --timezone."
        )
    if moment.tzinfo is None and zone is not None:
        moment = moment.replace(tzinfo=zoneinfo.ZoneInfo(zone))
    since = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or datetime.timedelta())
    return Bound("time", 1000 * (since // datetime.timedelta(microseconds=1)))


def find_window(parts: Sequence[Part], clock: str, given: Reading) -> Window | None:
    if not parts or (given.from_date, given.to_date, given.last_days) == (None, None, None):
        return None
    if clock not in (DATES, LOCAL, UTC):
        raise InputError(
            f"{parts[0].name}: the tape has no dates, so --from, --to and --last-days cannot "
            "apply. Name a date with --column date=NAME or --file-name."
        )
    start, end = (
        None if text is None else read_bound(flag, text, given.timezone, clock)
        for flag, text in (("--from", given.from_date), ("--to", given.to_date))
    )
    if start and end and (start > end if start.column == end.column else start.day > end.day + 1):
        raise InputError(f"--from {given.from_date} lies after --to {given.to_date}. Swap them.")
    starts = [start] if start else []
    if given.last_days is not None:
        last = max((part.last_day for part in parts if part.last_day is not None), default=0)
        starts.append(Bound("day", (min(last, end.day) if end else last) - given.last_days + 1))
    return Window(tuple(starts), end)
