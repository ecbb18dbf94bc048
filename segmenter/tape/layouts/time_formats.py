"""Parsing times with the strftime format that the user or a layout gives."""

import datetime
import re
from contextlib import suppress

import polars as pl

from segmenter.base.errors import InputError, shown

# strftime's codes that give a time of day, and those that give a date.
_CLOCK_CODE, _DATE_CODE = re.compile("%-?[HIRTXcs]"), re.compile("%-?[djeDFxcs]")


def by_format(text: pl.Series, time_format: str) -> pl.Series:
    """Parse text by a strftime format into timestamps, dates or times of day, whichever the format
    describes. A cell that does not fit becomes null.
    """
    # In Python %f is the digits after the point, and in Polars a count of nanoseconds.
    pattern = re.sub(r"(?<![.\d])%f", "%6f", re.sub("[.,]%f", "%.f", time_format))
    text = text.str.strip_chars()
    if ",%f" in time_format:
        text = text.str.replace(r"(:\d\d),(\d)", "${1}.${2}")
    if not _DATE_CODE.search(time_format):
        return text.str.to_time(pattern, strict=False)
    if not _CLOCK_CODE.search(time_format):
        return text.str.to_date(pattern, strict=False)
    zone = "UTC" if "%s" in time_format else None
    return text.str.to_datetime(pattern, time_unit="ns", time_zone=zone, strict=False)


def check_time_format(time_format: str) -> None:
    """Raise InputError unless the format can parse a sample time that was written with it."""
    moment = datetime.datetime(2024, 3, 12, 10, 5, 7, tzinfo=datetime.UTC)
    with suppress(ValueError, pl.exceptions.PolarsError):
        if by_format(pl.Series([moment.strftime(time_format)]), time_format).count():
            return
    raise InputError(
        f"--time-format: {shown(time_format)} gives no whole date or time of day. Use strftime's "
        "codes, as in '%d/%m/%Y %H:%M:%S.%f'."
    )
