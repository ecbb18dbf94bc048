"""Reading options, checked and in the form that is sent to workers."""

import hashlib
import zoneinfo
from dataclasses import dataclass, fields

from segmenter.base.errors import InputError, shown
from segmenter.base.version import VERSION
from segmenter.config.settings import Reading
from segmenter.config.validation import suggest
from segmenter.tape.layouts.layout import ROLES, Layout, built_in_layouts, load_layout


@dataclass(frozen=True)
class ReadOptions:
    given: Reading
    layouts: tuple[Layout, ...]
    # Whether the roles of true orders are read.
    truth: bool

    @classmethod
    def of(cls, settings: Reading, truth: bool = False) -> "ReadOptions":
        given = Reading(**{spec.name: getattr(settings, spec.name) for spec in fields(Reading)})
        _check(given)
        if given.layout is None:
            return cls(given, tuple(built_in_layouts().values()), truth)
        return cls(given, (load_layout(given.layout),), truth)

    def digest(self) -> str:
        """Changes whenever the same file could be read differently."""
        given = {**vars(self.given), "columns": sorted(self.given.columns.items()), "layout": None}
        return hashlib.sha256(repr((VERSION, given, self.layouts)).encode()).hexdigest()[:16]


def _check(given: Reading) -> None:
    for role in given.columns:
        if role not in ROLES:
            raise InputError(f"--column: unknown role {shown(role)}. {suggest(role, list(ROLES))}")
    if given.encoding is not None:
        try:
            "".encode(given.encoding)
        except LookupError:
            raise InputError(
                f"--encoding: {shown(given.encoding)} is unknown. Try utf-8, cp1252 or shift_jis."
            ) from None
    if given.timezone is not None and given.timezone not in zoneinfo.available_timezones():
        raise InputError(
            f"--timezone: {shown(given.timezone)} is unknown. Give a name such as Europe/London."
        )
