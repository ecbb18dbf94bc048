"""Numbers, times, names and tables as people read them."""

from typing import NamedTuple

import polars as pl

from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, TIME_OF_DAY


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    # The columns that are aligned to the left.
    words: tuple[int, ...] = (0,)

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = ["<" if column in self.words else ">" for column in range(len(widths))]
        forms = [f"{align}{width}" for align, width in zip(aligns, widths, strict=True)]
        return "\n".join("  ".join(map(format, line, forms)).rstrip() for line in lines)


def number(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def time_text(end: str, stored: Stored) -> pl.Expr:
    """When a row's `first` or `last` trade was, as exactly as the tape says."""
    forms = {DATES: "%Y-%m-%d", TIME_OF_DAY: "%H:%M:%S"}
    written = pl.col(f"{end}_time").dt.strftime(forms.get(stored.manifest.clock, "%F %T"))
    return pl.coalesce(written, pl.format("tick {}", f"{end}_tick"))


def amount(value: float | None) -> str:
    """Whole units of a large amount, and three figures of a small one."""
    return number(value, 0) if value is None or abs(value) >= 100 else f"{value:.3g}"


def rounded_amount(value: float) -> str:
    """Three figures, as in 63.0 million."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if (scaled := float(f"{value:.3g}") / size) >= 1:
            return f"{scaled:,.{2 if scaled < 10 else 1 if scaled < 100 else 0}f} {word}"
    return amount(value)


def shortened(name: str, most: int = 16) -> str:
    """Both ends of a long name, such as a wallet, with no control characters."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
