"""Reading options, checked and in the form that is sent to workers."""

import hashlib
import zoneinfo
from dataclasses import dataclass, replace

from segmenter.base.errors import InputError, shown
from segmenter.base.version import VERSION
from segmenter.config.settings import Parsing, Reading, section
from segmenter.config.validation import suggest
from segmenter.tape.files.file_names import name_pattern
from segmenter.tape.layouts.layout import ROLES, Layout, built_in_layouts, load_layout
from segmenter.tape.layouts.shapes import has_role, shape_of
from segmenter.tape.layouts.time_formats import check_time_format
from segmenter.tape.layouts.words import with_words


@dataclass(frozen=True)
class ReadOptions:
    given: Reading
    # The layouts in the order in which they are tried.
    layouts: tuple[Layout, ...]
    forced: Layout | None
    # Whether to read the ground-truth columns, which name each trade's true parent orders.
    truth: bool

    @classmethod
    def of(cls, settings: Reading, truth: bool = False) -> "ReadOptions":
        # Only the options that affect parsing are kept, because they are sent with every task and
        # go into the digest that decides whether files are parsed again.
        given = Reading(**section(settings, Parsing))
        _check(given)
        layouts = list(built_in_layouts().values())
        forced = None if given.layout is None else load_layout(given.layout)
        if forced is not None and names_no_columns(forced):
            layouts = [with_additions(forced, layout) for layout in layouts]
        elif forced is not None:
            variants = [layout for layout in layouts if layout.variant_of == given.layout]
            return cls(given, (forced, *variants), forced, truth)
        layouts = [layout for layout in layouts if given.shape in (None, _shape_of_layout(layout))]
        named = [role for role, name in given.columns.items() if name]
        layouts.sort(
            key=lambda layout: not all(has_role(_shape_of_layout(layout), role) for role in named)
        )
        return cls(given, tuple(layouts), None, truth)

    def shape_for(self, layout: Layout) -> str:
        if layout is self.forced and layout.shape is None and self.given.shape is None:
            roles: dict[str, object] = dict([*layout.columns.items(), *self.given.columns.items()])
            return shape_of([role for role, name in roles.items() if name])
        return self.given.shape or _shape_of_layout(layout)

    def digest(self) -> str:
        """A digest that changes whenever the same file could be read differently."""
        given = {**vars(self.given), "columns": sorted(self.given.columns.items()), "layout": None}
        return hashlib.sha256(repr((VERSION, given, self.layouts)).encode()).hexdigest()[:16]


def names_no_columns(layout: Layout) -> bool:
    """Whether a layout file has only `words` and `drop` rules. Such a file extends the built-in
    layouts instead of replacing them.
    """
    bare = Layout(name=layout.name, description=layout.description)
    return layout != bare and replace(layout, words={}, drop=()) == bare


def with_additions(file: Layout, layout: Layout) -> Layout:
    added = {
        role: with_words(role, layout.words.get(role), words) for role, words in file.words.items()
    }
    return replace(layout, words=layout.words | added, drop=layout.drop + file.drop)


def _shape_of_layout(layout: Layout) -> str:
    return layout.shape or shape_of([role for role, wanted in layout.columns.items() if wanted])


def _check(given: Reading) -> None:
    for role in given.columns:
        if role not in ROLES:
            raise InputError(f"--column: unknown role {shown(role)}. {suggest(role, list(ROLES))}")
    if given.file_name is not None:
        name_pattern(given.file_name)
    if given.time_format is not None:
        check_time_format(given.time_format)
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
