"""Combining a block's date and time columns into timestamps, allowing for time zones and daylight
saving.
"""

import datetime
import re
import zoneinfo
from typing import NamedTuple

import polars as pl

from segmenter.tape.findings import COUNTER, DATES, DAY, LOCAL, NO_CLOCK, TIME_OF_DAY, UTC

_HOUR = DAY // 24
_NIGHT = 4 * _HOUR


class Timeline(NamedTuple):
    """The times of a block's rows: `time` in nanoseconds and `day` in days, both since 1970.

    `faults` has a role, a mask of rows and a cause for each kind of bad date or time.
    """

    time: pl.Series
    day: pl.Series
    clock: str
    faults: list[tuple[str, pl.Series, str]]
    note: str | None = None


def _mostly(column: pl.Series) -> bool:
    return 2 * column.count() >= len(column) > 0


def build_timeline(
    rows: int, time: pl.DataFrame | None, date: pl.DataFrame | None, zone: str | None
) -> Timeline:
    """Combine the time and date columns, as `split_moments` returns them, into a timeline.

    The date column is used only if the times have no date of their own.
    """
    role, main = ("time", time) if time is not None else ("date", date)
    if main is None:
        zeros = pl.zeros(rows, pl.Int64, eager=True)
        return Timeline(zeros, zeros, NO_CLOCK, [])
    if "count" in main.columns:
        faults = [(role, main["count"].is_null(), "is not a count, as the other times are")]
        days = pl.zeros(rows, pl.Int64, eager=True) if date is None or date is main else date["day"]
        return Timeline(
            main["count"], days, COUNTER, [*faults, ("date", days.is_null(), "is not a date")]
        )
    day, nanos, offset = main["day"], main["nanos"], main["offset"]
    if not _mostly(nanos) and (_mostly(day) or time is None):
        return Timeline(day * DAY, day, DATES, [(role, day.is_null(), "is not a date")])
    faults = [(role, nanos.is_null(), "is not a time that can be read; see --time-format")]
    if _mostly(day) or time is None:
        faults.append((role, day.is_null(), "has no date that can be read"))
    elif date is None:
        return Timeline(nanos, nanos * 0, TIME_OF_DAY, faults)
    else:
        day = date["day"]
        faults.append(("date", day.is_null(), "is not a date"))
    wall = day * DAY + nanos
    if zone is None and "zone" in main.columns:
        cause = "names its zone by an abbreviation, which several zones may share; give --timezone"
        faults.insert(0, (role, main["zone"].is_not_null(), cause))
    if zone is not None:
        local, fault = _localised(wall, zone)
        note = None
        if "zone" in main.columns:
            local, foreign, note = _by_abbreviation(wall, local, main["zone"], zone)
            faults.append((role, foreign, f"is not in the zone {zone}; check --timezone"))
        unplaced = offset.is_null() & local.is_null() & wall.is_not_null()
        utc = (wall - offset).fill_null(local)
        there = utc.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone).dt.date()
        return Timeline(utc, there.to_physical(), UTC, [*faults, (role, unplaced, fault)], note)
    if _mostly(offset):
        faults.append((role, offset.is_null(), "has no UTC offset, as others do; give --timezone"))
        return Timeline(wall - offset, day, UTC, faults)
    faults.append((role, offset.is_not_null(), "has a UTC offset, unlike others; give --timezone"))
    if (repeat := _clock_change(wall, day, nanos)) is not None:
        cause = "steps back as at the end of summer time; give --timezone (UTC if it is not that)"
        faults.append((role, repeat, cause))
    return Timeline(wall, day, LOCAL, faults)


def _by_abbreviation(
    wall: pl.Series, utc: pl.Series, written: pl.Series, zone: str
) -> tuple[pl.Series, pl.Series, str | None]:
    """Use zone abbreviations, such as EST and EDT, to resolve the hour that repeats when the clocks
    go back.

    Returns the UTC times, a mask of the rows whose abbreviation is foreign to `zone`, and a warning
    or None. Outside that hour the zone's own rules decide, because many programs write EST all year
    round.
    """
    naive = wall.cast(pl.Datetime("ns"))
    early, late = (
        naive.dt.replace_time_zone(zone, ambiguous=choice, non_existent="null")
        for choice in ("earliest", "latest")
    )
    is_early, is_late = (reading.dt.strftime("%Z") == written for reading in (early, late))
    told = (is_early != is_late).fill_null(False)
    utc = early.to_physical().zip_with(is_early, late.to_physical()).zip_with(told, utc)
    years = naive.dt.year().drop_nulls().unique()
    rules = zoneinfo.ZoneInfo(zone)
    names = {rules.tzname(datetime.datetime(y, month, 15)) or "" for y in years for month in (1, 7)}
    seasonless = {re.sub("[SD]T$", "T", name) for name in names}
    out_of_season = (written.is_in(list(names)) & ~is_early & ~is_late).any()
    note = f"names a zone that {zone} is not in on that date, and is read by that date's own"
    return utc, ~written.is_in([*names, *seasonless]), note if out_of_season else None


def _against_the_flow(wall: pl.Series) -> tuple[pl.Series, bool]:
    """Return a mask of the rows whose time steps against the file's prevailing direction, and
    whether that direction is oldest first.
    """
    steps = wall.diff().fill_null(0)
    forward = (steps > 0).sum() >= (steps < 0).sum()
    return (steps < 0) if forward else (steps > 0), forward


def _localised(wall: pl.Series, zone: str) -> tuple[pl.Series, str]:
    """Convert wall-clock times in `zone` to UTC nanoseconds.

    In the hour that repeats when the clocks go back, the order of the rows decides. A time that
    stays ambiguous or does not exist is null, and the returned text is the cause to report for it.
    """
    against, forward = _against_the_flow(wall)
    naive = pl.col("wall").cast(pl.Datetime("ns"))
    twice = naive.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").is_null()
    day = pl.col("wall") // DAY
    steps = pl.col("against")
    clear = (steps.sum().over(day) == 1) & (steps & pl.col("twice")).any().over(day)
    second = (steps.cum_sum().over(day) == 1) == forward
    choice = pl.when(~clear).then(pl.lit("null")).when(second).then(pl.lit("latest"))
    utc = (
        pl.DataFrame({"wall": wall, "against": against})
        .with_columns(twice=twice)
        .with_columns(choice=choice.otherwise(pl.lit("earliest")))
        .select(naive.dt.replace_time_zone(zone, ambiguous=pl.col("choice"), non_existent="null"))
    )
    cause = f"comes twice or never in {zone}, as the clocks change; write it with a UTC offset"
    return utc.to_series().to_physical(), cause


def _clock_change(wall: pl.Series, day: pl.Series, nanos: pl.Series) -> pl.Series | None:
    """A mask of the rows where local time steps back as at the end of summer time, or None.

    It is returned only if every step against the file's order is of at most an hour, and falls in
    the small hours of an autumn Sunday in either hemisphere.
    """
    night = nanos < _NIGHT
    if not night.any():
        return None
    against, _ = _against_the_flow(wall)
    found = against & night & _is_autumn_sunday(day) & (wall.diff().abs() <= _HOUR)
    return found if found.sum() == against.sum() > 0 else None


def _is_autumn_sunday(day: pl.Series) -> pl.Series:
    dates = day.cast(pl.Date)
    return (dates.dt.weekday() == 7) & dates.dt.month().is_in([4, 10, 11])


def near_clock_change(time: pl.Series, clock: str, zone: str | None) -> pl.Series | None:
    """A mask of the rows so near a clock change that their parsing may depend on the order of the
    rows around them. Returns None if the kind of clock rules that out.
    """
    if clock == LOCAL:
        return (time % DAY < _NIGHT) & _is_autumn_sunday(time // DAY)
    if clock != UTC or zone is None:
        return None
    there = time.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    return there.dt.replace_time_zone(None).dt.replace_time_zone(zone, ambiguous="null").is_null()
