"""Joining the two rows of each trade, on a tape that has one row for each side."""

import polars as pl

from segmenter.base.columns import empty
from segmenter.base.errors import InputError
from segmenter.tape.findings import BUY_SIDE, SELL_SIDE, SKIP_ADVICE, TRADE
from segmenter.tape.merging.ledger import Ledger, id_of, identity
from segmenter.tape.merging.repeats import KNOWN, plainly_distinct, require_agreement

_TRADE = pl.lit(TRADE, pl.Int8)


def pair_neighbours(rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame | None:
    """Join each trade's buy and sell rows where they are adjacent, which is the fast path.

    Returns None unless all rows form adjacent pairs that agree, and no trade is repeated.
    """
    if rows.height % 2:
        return None
    a, b = (rows.gather_every(2, offset) for offset in (0, 1))
    agree = all(a[name].equals(b[name]) for name in (*identity(rows), "time", "size", "price"))
    opposite = (a["kind"] * b["kind"] == BUY_SIDE * SELL_SIDE).all()
    if not (agree and opposite and plainly_distinct(a)):
        return None
    ledger.drop(b.select("symbol", "day"), pl.repeat(True, b.height, eager=True), "second_sides")
    return a.with_columns(
        *(
            pl.coalesce(name, b[name])
            for name in rows.columns
            if name.startswith(("buyer", "seller"))
        ),
        aggressor=(pl.col("aggressor") + b["aggressor"]).sign(),
        kind=_TRADE,
    )


def pair_sides(rows: pl.DataFrame, ledger: Ledger, skip_bad_rows: bool) -> pl.DataFrame:
    key = identity(rows)
    sides = rows.filter(pl.col("kind") != TRADE)
    alone = pl.len().over(key) == 1
    lone = sides.filter(alone)
    lone_rows = (lone if skip_bad_rows else lone.head(1)).to_dicts()
    reasons = [f"the trade {id_of(row)} has no row for its other side" for row in lone_rows]
    if lone_rows and not skip_bad_rows:
        many = " If each row is a trade of one member, give --shape one-member."
        advice = SKIP_ADVICE + (many if 2 * lone.height > sides.height else "")
        raise InputError(f"{ledger.place(lone_rows[0])}: {reasons[0]}. {advice}")
    bad_rows = [
        {
            "file": ledger.entries[row["part"]].name,
            "line": row["line"],
            "column": None,
            "reason": reason,
            "row": ", ".join(
                f"{name} {row[name]}" for name in ("buyer", "seller", "size", "price")
            ),
            "symbol": row["symbol"],
        }
        for row, reason in zip(lone_rows, reasons, strict=True)
    ]
    ledger.bad_rows = ledger.bad_rows.vstack(pl.DataFrame(bad_rows, empty("bad_rows").schema))
    ledger.days_of_bad_rows += [row["day"] for row in lone_rows]
    sides = ledger.drop(sides, alone, "lone_sides")
    require_agreement(sides, key, ["size", "price"], ledger)
    sides = sides.with_columns(
        pl.col("time").min().over(key),
        pl.col("^seller(_order)?$").drop_nulls().first().over(key),
        *(value.over(key) for value in KNOWN.values()),
    )
    joined = ledger.drop(sides, pl.col("kind") != BUY_SIDE, "second_sides")
    return pl.concat([rows.filter(kind=TRADE), joined.with_columns(kind=_TRADE)])
