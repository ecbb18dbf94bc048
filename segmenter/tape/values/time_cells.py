"""Parsing one column of dates or times, in any format, into day, time of day and UTC offset."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.tape.findings import DAY
from segmenter.tape.layouts.time_formats import by_format
from segmenter.tape.values.date_cells import EXCEL_DAYS, EXCEL_EPOCH, YEARS

_SECOND = 10**9
_UNITS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
_NUMBER = r"^(?P<whole>\d+)(?:[.,](?P<fraction>\d*))?$"
_COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d)[T;,_ -]?([0-2]\d)([0-5]\d)([0-5]\d)\.?(\d{3})?(Z?)$"
_TEXT = (
    r"(?i)^(?P<date>.*?)[T\s_,;-]*(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,:](?P<f>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zh>[01]?\d)(?::?(?P<zm>[0-5]\d))?)?"
    r"(?:\s*\([^)]*\)|\s*(?P<zone>[A-Z]{1,4}T)\b)?(?P<year>\s+\d{4})?$"
)
_CLOCK_FIRST = (
    r"^(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp][Mm])?)[\s,;]+"
    r"(\d{8}|\w{1,9}[-/. ]\w{1,9},?[-/. ]\d{1,4})$"
)
_COUNTER_NAME = re.compile(r"(?i)block|height|slot|tick|seq|step")
# The smallest number of seconds since 1970 that is taken for an epoch time (a date in 1989).
# Smaller numbers are usually counters.
_EARLIEST_EPOCH = 6 * 10**8
# The thresholds at which a number in a time column is interpreted differently, for example as
# milliseconds instead of seconds.
_NUMBER_EDGES = (
    1,
    EXCEL_DAYS.start,
    EXCEL_DAYS.stop,
    10**6,
    19_000_101,
    21_001_232,
    _EARLIEST_EPOCH,
    *(10**power for power in (9, 11, 13, 14, 16, 17)),
)
# Dates that mean "no date". Spreadsheets put a bare time of day on the first day of their calendar.
_NO_DATE = ["", "1899-12-30", "1899-12-31", "1900-01-01"]


@dataclass
class Spelling:
    """What is known about how a date or time column is written, from the options and the layout."""

    # Converts the column's dates to days since 1970, settling the order of day and month.
    days: Callable[[pl.Series], pl.Series]
    place: Callable[[int], str]
    time_unit: str | None
    clock_digits: int | None
    is_date: bool
    beside_date: bool
    column: str
    time_format: str | None = None


def split_moments(column: pl.Series, spelling: Spelling) -> pl.DataFrame:
    """Split a column of dates or times into `day`, `nanos` and `offset`.

    These are days since 1970, nanoseconds since midnight, and the UTC offset in nanoseconds. Each
    is null where a cell does not give it. If cells have zone abbreviations, `zone` is added. For a
    counter, such as a block number, the only column is `count`.
    """
    if column.dtype == pl.Time:
        return _parts(len(column), nanos=column.to_physical())
    if column.dtype.is_temporal():
        return _typed(column)
    text = column.cast(pl.String)
    # If the given format fits no cell, the column is parsed as if there were none. An audit applies
    # one --time-format to both the tape and the fills, and it may suit only one of them.
    if spelling.time_format and (typed := by_format(text, spelling.time_format)).count():
        return split_moments(typed, spelling)
    if (fast := _iso(text)) is not None:
        return fast
    # A date column has few distinct values, so it is cheap to check that all look like 20240312.
    if spelling.is_date and text.unique().str.contains(r"^(19|20)\d{6}$").all():
        return _parts(len(text), day=spelling.days(text))
    text = text.str.strip_chars()
    sample = text.drop_nulls().head(50)
    if 2 * sample.str.contains(_COMPACT).sum() > len(sample):
        text = text.str.replace(_COMPACT, "${1} ${2}:${3}:${4}.${5}0${6}")
    elif 2 * sample.str.contains(_NUMBER).sum() > len(sample):
        return _numeric(text, spelling)
    elif sample.str.contains(_CLOCK_FIRST).any():
        text = text.str.replace(_CLOCK_FIRST, "${2} ${1}")
    return _written(text, spelling)


def _parts(rows: int, **known: pl.Series) -> pl.DataFrame:
    unknown = pl.repeat(None, rows, dtype=pl.Int64, eager=True)
    columns = {name: known.get(name, unknown).cast(pl.Int64) for name in ("day", "nanos", "offset")}
    return pl.DataFrame(columns)


def _from_nanos(nanos: pl.Series, **more: pl.Series) -> pl.DataFrame:
    day = nanos // DAY
    return _parts(len(nanos), day=day, nanos=nanos - day * DAY, **more)


def _typed(column: pl.Series) -> pl.DataFrame:
    ends = column.to_frame().select(pl.first().min().append(pl.first().max()).dt.year())
    if not all(year in YEARS for year in ends.to_series()):
        column = column.set(~column.dt.year().is_between(YEARS[0], YEARS[-1]), None)
    if column.dtype == pl.Date:
        return _parts(len(column), day=column.to_physical())
    utc = column.dt.epoch("ns")
    if getattr(column.dtype, "time_zone", None) is None:
        return _from_nanos(utc)
    wall = column.dt.replace_time_zone(None).dt.epoch("ns")
    return _from_nanos(wall, offset=wall - utc)


def _iso(text: pl.Series) -> pl.DataFrame | None:
    """Parse a column of plain ISO timestamps or plain times of day, which is the fast path. Returns
    None if any cell is of another form.
    """
    first = text[0] or ""
    if first[2:3] == ":":
        clock = text.str.to_time("%H:%M:%S%.f", strict=False, cache=False)
        return None if clock.null_count() else _parts(len(text), nanos=clock.to_physical())
    if first[4:5] != "-" or first[10:11] not in ("T", " "):
        return None
    # Parsing the whole seconds and the fraction separately is twice as fast as one Polars pattern
    # for both.
    pattern = f"%Y-%m-%d{first[10]}%H:%M:%S"
    seconds = text.str.head(19).str.to_datetime(pattern, time_unit="ms", strict=False, cache=False)
    rest = text.str.slice(19)
    fraction = rest.cast(pl.Float64, strict=False)
    if seconds.null_count() or not (
        (rest == "") | (rest.str.starts_with(".") & (fraction < 1))
    ).all(ignore_nulls=False):
        return None
    # Timestamps before 1901 are left to the general path, which recognises the placeholder dates
    # that spreadsheets put on bare times of day.
    if not seconds.is_between(datetime(1901, 1, 1), datetime(YEARS[-1], 1, 1)).all():
        return None
    nanos = (fraction.fill_null(0) * _SECOND).round().cast(pl.Int64)
    return _from_nanos(seconds.to_physical() * 10**6 + nanos)


def _clock(h: pl.Expr, m: pl.Expr, s: pl.Expr, fraction: pl.Expr) -> pl.Expr:
    nanos = fraction.str.head(9).str.pad_end(9, "0").cast(pl.Int64, strict=False).fill_null(0)
    return pl.when((h < 24) & (m < 60) & (s <= 60)).then(((h * 60 + m) * 60 + s) * _SECOND + nanos)


def _written(text: pl.Series, spelling: Spelling) -> pl.DataFrame:
    groups = text.str.extract_groups(_TEXT).struct.unnest()
    h, m, s, zh, zm = (pl.col(n).cast(pl.Int64, strict=False) for n in ("h", "m", "s", "zh", "zm"))
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(h).when(h <= 12).then(h % 12 + 12 * (half == "p"))
    zone = (zh * 60 + zm.fill_null(0)) * 60 * _SECOND * (1 - 2 * (pl.col("sign") == "-"))
    found = groups.select(
        date=pl.when(h.is_null())
        .then(text)
        .otherwise(pl.concat_str("date", "year", ignore_nulls=True)),
        nanos=_clock(hour, m, s.fill_null(0), pl.col("f")),
        offset=pl.coalesce(zone, pl.when(pl.col("utc").is_not_null()).then(0)),
    )
    dateless = found["date"].is_in(_NO_DATE)
    days = spelling.days(found["date"].set(dateless, None))
    # If either the date or the time in a cell is invalid, both become null, so that the cell is not
    # mistaken for a valid date alone or time alone.
    broken = (days.is_null() & ~dateless) | (found["nanos"].is_null() & groups["h"].is_not_null())
    day, nanos = (known.set(broken, None) for known in (days, found["nanos"]))
    parts = _parts(len(text), day=day, nanos=nanos, offset=found["offset"])
    return (
        parts.with_columns(groups["zone"].str.to_uppercase()) if groups["zone"].count() else parts
    )


def _numeric(text: pl.Series, spelling: Spelling) -> pl.DataFrame:
    groups = text.str.extract_groups(_NUMBER).struct.unnest()
    whole, fraction = groups["whole"].cast(pl.Int64, strict=False), groups["fraction"].fill_null("")
    typical = int(pl.DataFrame(whole).select(pl.first().median()).item() or 0)
    unit = spelling.time_unit
    if unit == "counter" or (unit is None and _is_counter(whole, typical, spelling)):
        count = whole.set(whole >= 9 * 10**12, None) * 10**6
        return pl.DataFrame(
            {"count": count + fraction.str.head(6).str.pad_end(6, "0").cast(pl.Int64)}
        )
    if unit is None and spelling.beside_date and (spelling.clock_digits or typical < 10**9):
        return _digit_clock(whole, fraction, spelling.clock_digits)
    whole_days = (
        spelling.is_date and typical in EXCEL_DAYS and not fraction.str.contains("[1-9]").any()
    )
    if whole_days or (19_000_101 <= typical <= 21_001_231 and (spelling.is_date or unit is None)):
        return _parts(len(text), day=spelling.days(text))
    if unit is None and typical in EXCEL_DAYS:
        raise InputError(
            f"{spelling.place(0)}: {shown(text[0])} may count a spreadsheet's days, seconds or "
            "steps. Give --time-unit excel, --time-unit s or --time-unit counter."
        )
    if unit == "excel":
        day = whole.set(~whole.is_between(1, 130_000), None) + EXCEL_EPOCH
        return _parts(len(text), day=day, nanos=_share_of_day(fraction))
    digits = _UNITS[unit or list(_UNITS)[sum(typical >= 10**power for power in (11, 14, 17))]]
    below = fraction.str.head(digits).str.pad_end(digits, "0").cast(pl.Int64, strict=False)
    whole = whole.set(whole >= 9 * 10 ** (18 - digits), None)
    return _from_nanos(whole * 10**digits + below.fill_null(0), offset=whole * 0)


def is_one_kind_of_number(column: pl.Series) -> bool:
    """Whether every subset of a time column would be read in the same unit as the whole column.

    The unit of numeric times is inferred from their magnitude, so tables can be parsed together
    only if this holds.
    """
    if column.dtype.is_temporal():
        return True
    text = column.cast(pl.String).str.strip_chars()
    if not text.head(50).str.contains(_NUMBER).any():
        return True
    whole = text.str.extract(r"^(\d+)").cast(pl.Float64).drop_nulls().to_numpy()
    kinds = {bisect_right(_NUMBER_EDGES, end) for end in (whole.min(), whole.max())}
    return len(kinds) == 1 and int(whole[0]) not in EXCEL_DAYS


def _is_counter(whole: pl.Series, typical: int, spelling: Spelling) -> bool:
    """Whether a numeric time column is a counter, such as a tick or block number, judging by its
    name or by values too small to be epoch times.
    """
    if spelling.is_date:
        return False
    if _COUNTER_NAME.search(spelling.column) and not re.search("(?i)time|ts$", spelling.column):
        return True
    if spelling.beside_date or typical in EXCEL_DAYS or typical >= _EARLIEST_EPOCH:
        return False
    dates = whole.head(50).cast(pl.String).str.to_date("%Y%m%d", strict=False)
    return not (19_000_101 <= typical <= 21_001_231 and 2 * dates.count() > len(dates))


def _share_of_day(fraction: pl.Series) -> pl.Series:
    """Convert the decimals of a spreadsheet's day number to nanoseconds since midnight, rounded to
    the millisecond, which is as precise as they are.
    """
    return (("0." + fraction + "0").cast(pl.Float64) * 86_400_000).round().cast(pl.Int64) * 10**6


def _digit_clock(whole: pl.Series, fraction: pl.Series, digits: int | None) -> pl.DataFrame:
    """Parse numeric times of day into nanoseconds since midnight.

    They are HHMMSS or HHMMSSmmm, perhaps without leading zeros, or fractions of a day if all are
    below 1.
    """
    if whole.max() == 0:
        return _parts(len(whole), nanos=_share_of_day(fraction).set(whole.is_null(), None))
    digits = digits or (9 if (whole >= 10**6).any() else 6)
    text = pl.col("whole").cast(pl.String).str.zfill(digits)
    h, m, s = (text.str.slice(at, 2).cast(pl.Int64) for at in (0, 2, 4))
    clock = _clock(h, m, s, text.str.slice(6) + pl.col("fraction"))
    nanos = pl.DataFrame([whole, fraction]).select(
        pl.when(text.str.len_bytes() == digits).then(clock)
    )
    return _parts(len(whole), nanos=nanos.to_series())
