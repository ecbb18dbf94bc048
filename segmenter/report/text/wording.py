"""Numbers, times, names and tables as people read them."""

import datetime
import math
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, TIME_OF_DAY

PAST = {"buy": "bought", "sell": "sold"}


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
    if value is None or abs(value) >= 100:
        return number(value, 0)
    return f"{Decimal(f'{value:.3g}'):f}"


def average_text(price: float | None) -> str:
    """Five figures of an average price, or all of its whole units. It never has an exponent."""
    if price is None or abs(price) >= 10_000:
        return number(price, 0)
    return f"{Decimal(f'{price:.5g}'):,f}"


def exact(value: float) -> str:
    """A size or a price as the tape has it."""
    return f"{Decimal(f'{value:.10g}'):,f}"


def confidence_text(confidence: float | None) -> str:
    """Rounded down, so that a row never shows a confidence that a filter says it lacks."""
    if confidence is None or confidence < 0.01:
        return "–" if confidence is None else "<0.01"
    return f"{math.floor(round(100 * confidence, 6)) / 100:.2f}"


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.995 <= share < 1 else f"{share:.0%}"


def day_text(date: datetime.date) -> str:
    return f"{date.day} {date:%B %Y}"


def rounded_amount(value: float) -> str:
    """Three figures, as in 63.0 million."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if (scaled := float(f"{value:.3g}") / size) >= 1:
            return f"{scaled:,.{2 if scaled < 10 else 1 if scaled < 100 else 0}f} {word}"
    return amount(value)


def traded(value: float | None, volume: float, unit: str) -> str:
    """An amount in words, with its money where there are prices. A net purchase can bring money in,
    if the price has moved.
    """
    size = f"{rounded_amount(volume)} {unit}"
    return size if value is None or value <= 0 else f"{rounded_amount(value)} ({size})"


def shortened(name: str, most: int = 16) -> str:
    """Both ends of a long name, such as a wallet, with no control characters."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
