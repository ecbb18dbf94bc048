"""Batches: the symbols whose whole histories one task segments into patches."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from segmenter.base.sharing import even_runs

# A group with over twice this many trades is split into batches of about this many, to bound
# memory.
_BATCH_TRADES = 600_000
# The cost of copying a symbol's stored patches, relative to computing them again.
_COPY_COST = 0.1


@dataclass
class SymbolBatch:
    """Some symbols of one group, sorted by name.

    Patches are computed for the `fresh` symbols and copied for the `unchanged` ones. Any other
    symbols have left the input.
    """

    symbols: list[str]
    fresh: list[str]
    unchanged: list[str]
    # The symbols whose patches may differ from those of the last completed run.
    to_compare: list[str]
    trades: int


def plan_batches(
    rows: Mapping[str, int], unchanged: Collection[str], to_compare: Collection[str]
) -> list[SymbolBatch]:
    """Split a group into batches, given each symbol's number of trades in `rows`.

    A group is a single batch unless later runs have added so many trades that it is too large.
    """
    names = list(rows)
    work = [rows[name] * (_COPY_COST if name in unchanged else 1) for name in names]
    runs = even_runs(work, _BATCH_TRADES) if sum(work) > 2 * _BATCH_TRADES else [slice(None)]
    return [
        SymbolBatch(
            symbols=names[run],
            fresh=[name for name in names[run] if name not in unchanged],
            unchanged=[name for name in names[run] if name in unchanged],
            to_compare=[name for name in names[run] if name in to_compare],
            trades=sum(rows[name] for name in names[run] if name not in unchanged),
        )
        for run in runs
    ]
