"""Removing duplicate trades. Rows with the same id count once if they agree, and are an error if
they do not.
"""

import numpy as np
import polars as pl

from segmenter.base.errors import InputError
from segmenter.tape.findings import DATES, NO_CLOCK, UNREAD_SLOTS
from segmenter.tape.merging.ledger import Ledger, has_id, id_columns, id_of, identity
from segmenter.tape.merging.lineup import Rules

_MINUTE = 60 * 10**9
# How the price and the aggressor are combined over the rows of one trade, some of which may lack a
# value.
KNOWN = {
    "price": pl.col("price").drop_nulls().first(),
    "aggressor": pl.col("aggressor").sum().sign().cast(pl.Int8),
}
_CONTENT = ("symbol", "time", "size", "price", "buyer", "seller", "aggressor")
_ROWS_EQUAL = (
    "a row has no trade id and equals another in every column that is read, and both count; if "
    "they are one trade, as when polls overlap, give --drop-repeats"
)
_FILES_OVERLAP = (
    "a row has no trade id and equals one in another file, so the files overlap in time and it "
    "counts twice, unless --drop-repeats is given"
)
_REUSE_ADVICE = (
    " Remove the wrong row or file. If the column does not identify trades, give "
    "--column trade_id=."
)


class ReusedIdError(InputError):
    @property
    def finding(self) -> str:
        return str(self).removesuffix(_REUSE_ADVICE)


def plainly_distinct(rows: pl.DataFrame) -> bool:
    """Whether a cheap check rules out duplicate ids: they rise within each symbol and day, or all
    differ, or are all absent. False means only that a full check is needed.
    """
    if "id_text" in rows.columns:
        return False
    if rows["id"].null_count():
        return rows["id"].null_count() == rows.height
    symbol, day, time, ids = (
        rows[name].to_physical().to_numpy() for name in ("symbol", "day", "time", "id")
    )
    odd = np.flatnonzero((day[1:] != day[:-1]) | (ids[1:] <= ids[:-1]))
    new_day = (day[odd + 1] > day[odd]) & (time[odd + 1] > time[odd])
    rises = (new_day | (symbol[odd + 1] != symbol[odd])).all()
    return bool(rises) or rows["id"].n_unique() == rows.height


def without_repeats(rows: pl.DataFrame, ledger: Ledger, *also: str) -> pl.DataFrame:
    keys = [identity(rows)]
    # Duplicates are also sought by timestamp, because files in different time zones may put the
    # same instant on different dates.
    if not any(entry.restarts for entry in ledger.entries):
        keys.append(["symbol", "time", *id_columns(rows)])
    for names in ([*key, *also] for key in keys):
        key = pl.struct(names)
        repeats = rows.filter(has_id(rows) & key.is_duplicated())
        if repeats.is_empty():
            continue
        require_agreement(repeats, names, ["size", "buyer", "seller", "price"], ledger)
        if "unread" in rows.columns:
            _name_differences(repeats, names, ledger)
        known = {
            name: pl.when(has_id(rows)).then(value.over(key)).otherwise(name)
            for name, value in KNOWN.items()
        }
        # The last of the duplicates is kept, because a copy whose time was truncated to whole
        # seconds sorts before the precise one.
        earlier = has_id(rows) & ~key.is_last_distinct()
        rows = ledger.drop(rows.with_columns(**known), earlier, "duplicates")
    return rows


def without_equal_rows(rows: pl.DataFrame, ledger: Ledger, rules: Rules) -> pl.DataFrame:
    """Warn of equal rows that have no id, or drop the extra ones under --drop-repeats.

    Such rows may be separate trades or one trade fetched twice, and only the user knows which.
    """
    if not rows["id"].null_count() or (rules.clock == NO_CLOCK and not rules.drop_repeats):
        return rows
    # Rows are in time order, so only those that tie with a neighbour can be equal.
    ties = (rows["time"].diff() == 0).fill_null(False)
    # On a tape with dates only, equal rows within one file are too common to warn about.
    is_common = rules.clock == DATES and not rules.drop_repeats
    are_trades = pl.Series([is_common or entry.equal_rows_are_trades for entry in ledger.entries])
    if are_trades.all() and not (ties & (rows["part"].diff() != 0)).any():
        return rows
    tied = rows.with_row_index("place").filter(ties | ties.shift(-1, fill_value=False))
    tied = tied.filter(~has_id(rows) & pl.struct(_CONTENT).is_duplicated())
    occurrence = pl.int_range(pl.len()).over(*_CONTENT, "part") * pl.lit(are_trades).gather("part")
    repeats = tied.with_columns(
        occurrence=occurrence, is_in_other_file=pl.col("part") != pl.first("part").over(_CONTENT)
    ).filter(~pl.struct(*_CONTENT, "occurrence").is_first_distinct())
    if rules.drop_repeats:
        is_repeat = pl.int_range(pl.len()).is_in(repeats["place"].implode())
        return ledger.drop(rows, is_repeat, "duplicates")
    by_day = repeats.group_by("symbol", "day", "is_in_other_file", maintain_order=True)
    for row in by_day.agg(pl.first("part", "line"), rows=pl.len()).to_dicts():
        ledger.remark(row, _FILES_OVERLAP if row["is_in_other_file"] else _ROWS_EQUAL, row["rows"])
    return rows


def _with_previous(rows: pl.DataFrame, key: list[str], columns: list[str]) -> pl.DataFrame:
    """Add to each row the `columns`, table and line of the previous row with the same key, under
    names that start with `other_`. The first row of each key is dropped.
    """
    earlier = {
        f"other_{name}": pl.col(name).shift().over(key) for name in (*columns, "part", "line")
    }
    return rows.with_columns(**earlier).drop_nulls("other_line")


def require_agreement(
    rows: pl.DataFrame, key: list[str], columns: list[str], ledger: Ledger
) -> None:
    rows = _with_previous(rows, key, [*columns, "time"])
    for name in (*columns, "time"):
        later, other = pl.col(name), pl.col(f"other_{name}")
        differs = {"price": later != other, "time": (later - other).abs() >= _MINUTE}
        for row in rows.filter(differs.get(name, later.ne_missing(other))).head(1).to_dicts():
            first = {"part": row["other_part"], "line": row["other_line"]}
            values = "" if name == "time" else f" ({row[f'other_{name}']} and {row[name]})"
            number = row["id"] or 1
            rounded = number % (10 if number >= 10**15 else 10**6) == 0
            cause = " The ids may have been rounded, as spreadsheets do." if rounded else ""
            raise ReusedIdError(
                f"{ledger.place(first)} and {ledger.place(row)}: the trade id {id_of(row)} of "
                f"{row['symbol']} stands twice with another {name}{values}.{cause}{_REUSE_ADVICE}"
            )


def _name_differences(rows: pl.DataFrame, key: list[str], ledger: Ledger) -> None:
    """Warn of rows with the same id that differ in an unused column, since they may be a trade and
    its cancellation.
    """
    pairs = _with_previous(rows, key, ["unread"])
    differences = pairs.with_columns(bits=pl.col("unread") ^ pl.col("other_unread")).filter(
        pl.col("bits") != 0
    )
    for slot in range(UNREAD_SLOTS):
        differing = differences.filter(pl.col("bits") // 256**slot % 256 != 0)
        groups = differing.group_by("symbol", "day", "part", "other_part", maintain_order=True)
        for row in groups.agg(pl.first("line"), rows=pl.len()).to_dicts():
            unused = ledger.entries[row["part"]].unused
            if unused == ledger.entries[row["other_part"]].unused:
                text = (
                    f"a row is dropped as a repeat of one with the same id, although they differ "
                    f"in {' or '.join(unused[slot::UNREAD_SLOTS])}, which is not read; if that "
                    "marks cancellations, give --column status=NAME, and if the rows are two "
                    "trades, --column trade_id="
                )
                ledger.remark(row, text, row["rows"])
