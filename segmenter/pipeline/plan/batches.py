"""Batches: the symbols whose patches one task cuts, from all of their history."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from segmenter.base.sharing import even_runs

# A group with over twice this many trades is cut into batches of this many, to bound the memory.
_BATCH_TRADES = 600_000
# The work of copying a symbol's stored patches, as a share of the work of cutting them again.
_COPY_COST = 0.1


@dataclass
class Batch:
    """Some symbols of one group, in text order. The `fresh` ones are cut and the `unchanged` ones
    copied, and any others have left the input.
    """

    symbols: list[str]
    fresh: list[str]
    unchanged: list[str]
    # The symbols whose patches may differ from those that changes are counted from.
    to_compare: list[str]
    trades: int


def plan_batches(
    rows: Mapping[str, int], unchanged: Collection[str], to_compare: Collection[str]
) -> list[Batch]:
    """The batches of a group whose symbols have these `rows`. It is one batch until nights have
    made it too large.
    """
    names = list(rows)
    work = [rows[name] * (_COPY_COST if name in unchanged else 1) for name in names]
    runs = even_runs(work, _BATCH_TRADES) if sum(work) > 2 * _BATCH_TRADES else [slice(None)]
    return [
        Batch(
            symbols=names[run],
            fresh=[name for name in names[run] if name not in unchanged],
            unchanged=[name for name in names[run] if name in unchanged],
            to_compare=[name for name in names[run] if name in to_compare],
            trades=sum(rows[name] for name in names[run] if name not in unchanged),
        )
        for run in runs
    ]
