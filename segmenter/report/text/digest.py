"""A result in a few sentences and two tables, for the terminal, the notebook and the page."""

import textwrap
from collections.abc import Sequence

import polars as pl

from segmenter.analysis.patches.summary import ESTIMATED
from segmenter.base.errors import InputError, counted, shown
from segmenter.report.text.headline import (
    CONFIDENCE_MEANING,
    Q_MEANING,
    finding,
    kinds_table,
    largest_tables,
    news,
)
from segmenter.report.text.wording import Grid, number, shortened
from segmenter.store.stored import NO_PATCHES, Stored
from segmenter.tape.findings import TIME_OF_DAY, UTC

# The paper's Table 1 (Tóth, Lillo and Farmer; AstraZeneca on the London Stock Exchange, 2002-04).
# By method: the number of directed patches, and their mean N, T, α_V and f_MO.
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

COMPARISON_MEANINGS = (
    "How well the methods local and composite agree. Nesting is the share of composite patches "
    "that lie inside one local patch. The Jaccard index is 1 where both cut alike, and near 0 "
    "where they share little."
)


def choose_method(stored: Stored, method: str | None = None) -> str:
    """The method asked for, or else the best of those that were run."""
    stored.require_patches()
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
    return stored.has_patches and ESTIMATED in pooled(stored)["f_mo_note"].to_list()


def account(stored: Stored) -> str:
    """Two sentences on the input: rows read, kept and dropped, symbols, and the dates covered."""
    manifest, symbols = stored.manifest, stored.read("symbols")
    first, last = symbols.select(pl.col("first_time").min(), pl.col("last_time").max()).row(0)
    dated = first is not None and manifest.clock != TIME_OF_DAY
    zone = " (UTC)" if manifest.clock == UTC else ""
    period = f", from {first:%Y-%m-%d} to {last:%Y-%m-%d}{zone}" if dated else ""
    return (
        f"{counted(manifest.run.files, 'input')}: {manifest.rows.sentence()}. "
        f"{counted(symbols.height, 'symbol')}{period}."
    )


def patch_sentence(stored: Stored) -> str:
    given = stored.manifest.parameters
    return (
        "The paper's methods cut a member's trading into patches, stretches in which it behaves "
        f"alike. This was done for up to {given['top_members']} of each symbol's most active "
        f"members. A directed patch has at least {given['min_trades']} trades, with "
        f"{given['min_share']:.0%} of the volume on one side. N is its number of trades, T its "
        "length in the market's trades, α_V its share of the market's volume, and f_MO the share "
        "of its trades in which it took the price on offer."
    )


def table_one(stored: Stored) -> Grid:
    """The paper's Table 1 for this result: the number of directed patches and their means, by
    method, with the paper's own figures below.
    """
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
    """A table of how well the methods `local` and `composite` agree, with the spread over members.
    Returns None unless both were run.
    """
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
    return Grid(
        ["local against composite", "mean", "s.d.", "10% to 90%", "members", "paper (one stock)"],
        rows,
    )


def jaccard_by_symbol(stored: Stored, most: int = 5000) -> Grid | None:
    """A table of how well `local` and `composite` agree in each symbol, as means over its members.

    The last two columns cover only the members whose series both methods cut.
    """
    is_cut = pl.col("distance_ratio").is_not_null()
    means = (
        stored.read("comparisons")
        .group_by("symbol")
        .agg(
            pl.len(),
            pl.mean("nesting", "jaccard"),
            cut=is_cut.sum(),
            of_cut=pl.col("jaccard").filter(is_cut).mean(),
        )
    )
    rows = (
        stored.read("symbols")
        .select("symbol", "trades")
        .join(means, "symbol")
        .sort(-pl.col("trades"), "symbol")
    )
    header = ["symbol", "trades", "members", "nesting", "Jaccard", "members cut", "their Jaccard"]
    cells = [
        [shortened(name), *map(number, figures, (0, 0, 2, 2, 0, 2))]
        for name, *figures in rows.head(most).rows()
    ]
    return Grid(header, cells) if cells else None


def orders_text(stored: Stored) -> str:
    largest = largest_tables(stored)
    meanings = f"{CONFIDENCE_MEANING} {Q_MEANING}" if stored.has_confidence else Q_MEANING
    return _paragraphs([finding(stored), kinds_table(stored), *largest, meanings * bool(largest)])


def _patch_blocks(stored: Stored) -> list[Grid | str | None]:
    if not stored.has_patches:
        return [NO_PATCHES]
    comparisons = comparison_table(stored)
    tables = [table_one(stored), f_mo_remark(stored), comparisons and COMPARISON_MEANINGS]
    return [patch_sentence(stored), *tables, comparisons]


def as_text(stored: Stored, next_steps: Grid | None = None) -> str:
    blocks = [news(stored), next_steps, account(stored), *_patch_blocks(stored)]
    return "\n\n".join(filter(None, [orders_text(stored), _paragraphs(blocks)]))


def _paragraphs(blocks: Sequence[Grid | str | None]) -> str:
    return "\n\n".join(
        block.text() if isinstance(block, Grid) else textwrap.fill(block, 100)
        for block in filter(None, blocks)
    )
