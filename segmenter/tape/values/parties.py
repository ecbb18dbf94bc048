"""Who bought, who sold and who took liquidity, in each shape of tape."""

from collections.abc import Mapping

import polars as pl

from segmenter.tape.findings import BUY_SIDE, SELL_SIDE, TRADE
from segmenter.tape.layouts.shapes import BUYER_SELLER, TAKER_MAKER, TWO_ROWS

Columns = Mapping[str, pl.Series]


def parties(shape: str, members: Columns, words: Columns) -> dict[str, pl.Series | pl.Expr]:
    """Derive the columns `buyer`, `seller`, `aggressor` and `kind` for a tape of the given shape.

    `members` has the member columns and `words` the decoded sides and flags, both by role.
    """

    def said(role: str, code: int = 1) -> pl.Expr:
        return pl.lit(words[role] == code if role in words else False).cast(pl.Int8)

    if shape == BUYER_SELLER:
        flagged = said("buyer_aggressor") - said("seller_aggressor")
        if len(flags := {"buyer_aggressor", "seller_aggressor"} & words.keys()) == 1:
            # If only one side has an aggressor flag, a false flag means that the other side was the
            # aggressor.
            flagged = pl.lit(words[min(flags)] * (1 if "buyer_aggressor" in flags else -1))
        return {**members, "aggressor": words.get("aggressor", flagged), "kind": pl.lit(TRADE)}
    side = words["side"]
    buys = pl.when(side == 1)
    if shape == TAKER_MAKER:
        return {
            "buyer": buys.then(members["taker"]).otherwise(members["maker"]),
            "seller": buys.then(members["maker"]).otherwise(members["taker"]),
            "aggressor": side,
            "kind": pl.lit(TRADE),
        }
    aggressor = (said("taker") | said("maker", -1)) * side
    if shape != TWO_ROWS:
        # Where each trade has only one row, a passive member implies that the other side was the
        # aggressor.
        aggressor -= (said("maker") | said("taker", -1)) * side
    other = members.get("counterparty")
    return {
        "buyer": buys.then(members["member"]).otherwise(other),
        "seller": pl.when(side == -1).then(members["member"]).otherwise(other),
        **({} if shape == TWO_ROWS else {"member_side": side}),
        "aggressor": words.get("aggressor", aggressor),
        "kind": buys.then(BUY_SIDE).otherwise(SELL_SIDE) if shape == TWO_ROWS else pl.lit(TRADE),
    }


def with_lone_sides(rows: pl.DataFrame, pattern: str) -> pl.DataFrame:
    """Turn each buy or sell row that lacks its opposite row into a trade with an undisclosed
    counterparty, in the symbols that match the regular expression `pattern`.
    """
    names = rows["symbol"].unique().cast(pl.String)
    if not len(names := names.filter(names.str.contains(pattern))):
        return rows
    is_lone = pl.col("symbol").is_in(names.to_list()) & (pl.len().over("symbol", "time", "id") == 1)
    side = pl.when(pl.col("kind") == BUY_SIDE).then(1).otherwise(-1)
    return rows.with_columns(
        kind=pl.when(is_lone).then(TRADE).otherwise("kind"),
        aggressor=pl.when(is_lone & (pl.col("aggressor") == 0)).then(-side).otherwise("aggressor"),
    )
