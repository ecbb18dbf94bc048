"""Formatting numbers, times, names and tables for people to read."""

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
    # The indices of the columns that hold text, and so are aligned left. The others are aligned
    # right.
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
    """An expression that formats the time of a row's "first" or "last" trade, as `end` says.

    It is as precise as the tape's clock, down to seconds, and gives the tick if there are no times.
    """
    forms = {DATES: "%Y-%m-%d", TIME_OF_DAY: "%H:%M:%S"}
    written = pl.col(f"{end}_time").dt.strftime(forms.get(stored.manifest.clock, "%F %T"))
    return pl.coalesce(written, pl.format("tick {}", f"{end}_tick"))


def amount(value: float | None) -> str:
    """Format an amount: to whole units from 100 up, and to three significant figures below that."""
    if value is None or abs(value) >= 100:
        return number(value, 0)
    return f"{Decimal(f'{value:.3g}'):f}"


def average_text(price: float | None) -> str:
    """Format an average price to five significant figures, or to whole units from 10,000 up, and
    never with an exponent.
    """
    if price is None or abs(price) >= 10_000:
        return number(price, 0)
    return f"{Decimal(f'{price:.5g}'):,f}"


def exact(value: float) -> str:
    """Format a size or a price in full, to ten significant figures and with no exponent."""
    return f"{Decimal(f'{value:.10g}'):,f}"


def confidence_text(confidence: float | None) -> str:
    """Format a confidence to two decimals.

    It is rounded down, so that a row that fails --min-confidence never seems to meet it.
    """
    if confidence is None or confidence < 0.01:
        return "–" if confidence is None else "<0.01"
    return f"{math.floor(round(100 * confidence, 6)) / 100:.2f}"


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.995 <= share < 1 else f"{share:.0%}"


def whole_percent(share: float | None) -> str:
    """Format a share for a table's cell, with a dash where there is none."""
    return "–" if share is None else f"{share:.0%}"


def day_text(date: datetime.date) -> str:
    return f"{date.day} {date:%B %Y}"


def rounded_amount(value: float) -> str:
    """Format an amount to three significant figures, as in 63.0 million. An amount under a million
    is formatted by `amount`.
    """
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if (scaled := float(f"{value:.3g}") / size) >= 1:
            return f"{scaled:,.{2 if scaled < 10 else 1 if scaled < 100 else 0}f} {word}"
    return amount(value)


def traded(value: float | None, volume: float, unit: str) -> str:
    """Format a traded amount as its value with its volume in brackets: "2.50 million (900 shares)".

    Only the volume is given if the value is unknown or not positive. A net purchase can have a
    negative net cost if the price has moved.
    """
    size = f"{rounded_amount(volume)} {unit}"
    return size if value is None or value <= 0 else f"{rounded_amount(value)} ({size})"


def shortened(name: str, most: int = 16) -> str:
    """Shorten a long name, such as a wallet, to `most` characters by eliding its middle.
    Unprintable characters become "?".
    """
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
