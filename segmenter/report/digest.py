"""A result in a few sentences and two tables, for the terminal, the notebook and the page."""

import textwrap
from typing import NamedTuple

import polars as pl

from segmenter.analysis.summary import ESTIMATED
from segmenter.base.errors import InputError, counted, shown
from segmenter.store.stored import Stored
from segmenter.tape.records import DATES, TIME_OF_DAY, UTC

# Tóth, Lillo and Farmer: AstraZeneca on the London Stock Exchange, 2002-04.
_PAPER_TABLE = {
    "local": (3702, 171.6, 1267, 0.15, 0.48),
    "composite": (10613, 64.6, 286, 0.23, 0.46),
}
_COMPARISONS = {
    "distance_ratio": ("cut distance over chance", "about 0.25"),
    "share_closer": ("cuts closer than chance", "0.90"),
    "nesting": ("nesting", "0.87 ± 0.09"),
    "jaccard": ("Jaccard index", "0.24 ± 0.21"),
}


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        )


def choose_method(stored: Stored, method: str | None = None) -> str:
    """The method asked for, or else the best of those that were run."""
    if method is None:
        return next(m for m in ("optimal", "composite", "global", "local") if m in stored.methods)
    if method not in stored.methods:
        raise InputError(
            f"the result has no method {shown(method)}, only {', '.join(stored.methods)}"
        )
    return method


def pooled(stored: Stored) -> pl.DataFrame:
    return stored.read("summary").filter(pl.col("symbol").is_null())


def is_estimated(stored: Stored) -> bool:
    return ESTIMATED in pooled(stored)["f_mo_note"].to_list()


def number(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:,.{digits}f}"


def time_text(end: str, stored: Stored) -> pl.Expr:
    """When a patch's `first` or `last` trade was, as exactly as the tape says."""
    forms = {DATES: "%Y-%m-%d", TIME_OF_DAY: "%H:%M:%S"}
    written = pl.col(f"{end}_time").dt.strftime(forms.get(stored.manifest.clock, "%Y-%m-%d %H:%M"))
    return pl.coalesce(written, pl.format("tick {}", f"{end}_tick"))


def sentences(stored: Stored) -> list[str]:
    """What was read, what was dropped and what was found."""
    manifest, symbols = stored.manifest, stored.read("symbols")
    first, last = symbols.select(pl.col("first_time").min(), pl.col("last_time").max()).row(0)
    dated = first is not None and manifest.clock != TIME_OF_DAY
    zone = " (UTC)" if manifest.clock == UTC else ""
    period = f", from {first:%Y-%m-%d} to {last:%Y-%m-%d}{zone}" if dated else ""
    method = choose_method(stored)
    found = pooled(stored).row(by_predicate=pl.col("method") == method, named=True)
    least, share = manifest.parameters["min_trades"], manifest.parameters["min_share"]
    meaning = f"at least {least} trades of one member with {share:.0%} of the volume on one side"
    finding = f"The {method} method found no directed patch, which needs {meaning}."
    if found["directed_patches"]:
        patches = counted(found["directed_patches"], "directed patch", "directed patches")
        finding = (
            f"The {method} method found {patches}, the likely hidden orders: {meaning}. "
            f"On average one has {found['mean_n']:,.0f} trades and makes up "
            f"{found['mean_alpha_v']:.0%} of the market's volume while it runs."
        )
    return [
        f"{counted(len(manifest.inputs), 'input')}: {manifest.rows.sentence()}.",
        f"{counted(symbols.height, 'symbol')}{period}; up to "
        f"{manifest.parameters['top_members']} of the most active members of each were studied.",
        finding,
    ]


def table_one(stored: Stored) -> Grid:
    """Directed patches and their means by method, with the paper's figures below."""
    f_mo = "f_MO (estimate)" if is_estimated(stored) else "f_MO"
    columns = pooled(stored).select("method", "directed_patches", "^mean_.*$")
    rows = [[method, *map(number, figures, (0, 1, 0, 3, 3))] for method, *figures in columns.rows()]
    rows += [
        [f"paper (London), {method}", *map(number, figures, (0, 1, 0, 2, 2))]
        for method, figures in _PAPER_TABLE.items()
    ]
    return Grid(
        ["method", "directed patches", "mean N", "mean T", "mean α_V", f"mean {f_mo}"], rows
    )


def f_mo_remark(stored: Stored) -> str | None:
    notes = pooled(stored)["f_mo_note"]
    if is_estimated(stored):
        return f"f_MO is {ESTIMATED}, because the tape names no aggressor."
    return f"f_MO is null: {notes[0]}." if notes.null_count() == 0 else None


def comparison_table(stored: Stored) -> Grid | None:
    """Local against composite, with the spread over members. None unless both were run."""
    comparisons = stored.read("comparisons")
    if comparisons.is_empty():
        return None
    rows = []
    for column, (label, paper) in _COMPARISONS.items():
        values = pl.col(column)
        mean, spread, low, high, count = comparisons.select(
            mean=values.mean(),
            spread=values.std(),
            low=values.quantile(0.1),
            high=values.quantile(0.9),
            count=values.count(),
        ).row(0)
        middle = f"{number(low, 2)} to {number(high, 2)}" if count else "–"
        rows.append([label, number(mean, 2), number(spread, 2), middle, f"{count:,}", paper])
    return Grid(["local against composite", "mean", "s.d.", "10% to 90%", "members", "paper"], rows)


def as_text(stored: Stored) -> str:
    comparisons = comparison_table(stored)
    blocks = [
        "\n".join(textwrap.fill(sentence, 100) for sentence in sentences(stored)),
        table_one(stored).text(),
        f_mo_remark(stored),
        comparisons.text() if comparisons else None,
    ]
    return "\n\n".join(filter(None, blocks))
