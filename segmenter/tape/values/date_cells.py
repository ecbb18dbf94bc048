"""Parsing dates in their common formats."""

import datetime
import re
from collections.abc import Callable

import polars as pl

from segmenter.base.errors import shown
from segmenter.tape.values.doubts import Question

# The years that can be read. A 64-bit count of nanoseconds since 1970 covers little more, and
# Polars overflows silently beyond its range.
YEARS = range(1700, 2262)
EXCEL_EPOCH = -25569
EXCEL_DAYS = range(20_000, 80_000)

_ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


def read_dates(text: pl.Series, question: Question, place: Callable[[int], str]) -> pl.Series:
    """Parse dates into days since 1970, with null for a cell that is not a date."""
    spelt = text.drop_nulls().unique(maintain_order=True).to_list()
    readings = [_readings(spelling) for spelling in spelt]
    order = _ORDERS[0]
    telling = [days for days in readings if days and _ordered(days)]
    if telling:
        fits = {order: sum(order in days for days in telling) for order in _ORDERS}
        fitting = [order for order in _ORDERS if fits[order] == max(fits.values())]
        doubt = None
        for spelling, days in zip(spelt, readings, strict=True):
            if len({days.get(order) for order in fitting}) > 1:
                row = text.index_of(spelling) or 0
                doubt = f"{place(row)}: the date {shown(spelling)} is ambiguous in day and month"
                break
        order = question.answer(fitting, doubt)
    days_of = pl.Series([days.get(order) for days in readings], dtype=pl.Int64)
    return text.replace_strict(pl.Series(spelt, dtype=pl.String), days_of, default=None)


def _ordered(days: dict[str, int]) -> bool:
    return len(days) < len(_ORDERS) or len(set(days.values())) > 1


def _readings(spelling: str) -> dict[str, int]:
    """Parse a date under each order of fields (dmy, mdy, ymd), and return its days since 1970 for
    each order in which it is valid.
    """
    text = _WEEKDAY.sub("", spelling.strip().lower())
    if re.fullmatch(r"\d{5}(\.0*)?", text) and int(text[:5]) in EXCEL_DAYS:
        return dict.fromkeys(_ORDERS, int(text[:5]) + EXCEL_EPOCH)
    if re.fullmatch(r"\d{8}(\.0*)?", text):
        return _whatever_order(_day(text[:4], text[4:6], text[6:8]))
    fields = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(fields) != 3:
        return {}
    a, b, c = fields
    if len(a) == 4 and a.isdecimal():
        return _whatever_order(_day(a, b, c))
    if a.isalpha() or b.isalpha():
        return _whatever_order(_day(c, a, b) if a.isalpha() else _day(c, b, a))
    # A date with a two-digit year can be year-first only if it has hyphens, as in 24-03-12.
    days = {"dmy": _day(c, b, a), "mdy": _day(c, a, b)}
    if "-" in text and len(c) <= 2:
        days["ymd"] = _day(a, b, c)
    return {order: day for order, day in days.items() if day is not None}


def _whatever_order(day: int | None) -> dict[str, int]:
    return {} if day is None else dict.fromkeys(_ORDERS, day)


def _day(year: str, month: str, day: str) -> int | None:
    if month.isalpha() and len(month) >= 3:
        named = (i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(month))
        month = str(next(named, 0))
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < 70 else 1900
        found = datetime.date(number, int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (found - _EPOCH).days if number in YEARS else None
