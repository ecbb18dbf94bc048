"""Information in a file's path: its sort order, and values such as a symbol or a date that are used
as constant columns.
"""

import functools
import re
from urllib.parse import unquote

from segmenter.base.errors import InputError, shown

_FIELD = re.compile(r"(\{\w*\}|\*)")
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}"
_DAY_OR_MONTH, _MARK = r"(?:[0-2]?\d|3[01])", "[-._/]"
_MIDDLE = f"{_MARK}(?:{_DAY_OR_MONTH}|{_MONTH}){_MARK}"
_DATE = "|".join(
    [
        r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])",
        rf"\d{{4}}{_MIDDLE}{_DAY_OR_MONTH}",
        rf"\d\d?{_MIDDLE}(?:\d{{4}}|\d\d)",
    ]
)
NAMED_ROLES = ("symbol", "date")


def natural(name: str) -> list[str | int]:
    """A sort key that compares the numbers in a name by value: 2 before 10, day_-2
    before day_-1.
    """
    fields = re.split(r"((?<=[_ =])-\d+|\d+)", name)
    return [int(field) if at % 2 else field for at, field in enumerate(fields)]


def partitions(path: str) -> dict[str, str | None]:
    """The column names and values given by a path's Hive-style folders, such as symbol=ABC."""
    pairs = (folder.partition("=") for folder in re.split(r"[\\/]", path)[:-1] if "=" in folder)
    return {
        unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for name, _, value in pairs
    }


def column_of(role: str) -> str:
    return f"{{{role}}} in the file's name"


@functools.cache
def name_pattern(template: str) -> re.Pattern[str]:
    """Compile a --file-name template, such as {symbol}_{date}.csv, into a regular expression. In
    the template, * stands for any text.
    """
    meanings = {"*": "[^/]*?", "{symbol}": "(?P<symbol>[^/]+?)", "{date}": f"(?P<date>{_DATE})"}
    fields = _FIELD.findall(template)
    named = [field for field in fields if field != "*"]
    if not named or len(set(named)) < len(named) or set(named) - meanings.keys():
        raise InputError(
            f"--file-name: {shown(template)} must hold {{symbol}}, {{date}} or both, once each, "
            "as in '{symbol}_{date}.csv'."
        )
    pattern = "".join(meanings.get(piece, re.escape(piece)) for piece in _FIELD.split(template))
    # Where the template has * next to {date}, the date must not match part of a longer number.
    star, date = meanings["*"], meanings["{date}"]
    pattern = pattern.replace(star + date, rf"{star}(?<!\d){date}")
    pattern = pattern.replace(date + star, rf"{date}(?!\d)(?:{star})")
    return re.compile(
        rf"(?:^|/){pattern}(?:\.(?:csv|tsv|txt|jsonl?|parquet|xlsx))?(?:\.(?:gz|zip|zst|bz2|xz|lz4))?$"
    )


def name_columns(name: str, template: str | None) -> dict[str, str | None]:
    """The constant columns that a table's path gives, by Hive-style folders and the `template`.

    For a table inside an archive, the template is tried on the entry's name before the archive's.
    """
    columns = partitions(name)
    if template is None:
        return columns
    path = name.replace("\\", "/")
    for spelling in (path.replace("[", "/").rstrip("]"), re.sub(r"\[.*\]$", "", path), path):
        if found := name_pattern(template).search(spelling):
            return columns | {column_of(role): text for role, text in found.groupdict().items()}
    raise InputError(
        f"{name}: its name does not fit --file-name {shown(template)}. Rename it, move it away, "
        "or put * in the template where the names differ."
    )
