"""Who bought, who sold and who took liquidity, in each shape of tape."""

from collections.abc import Mapping

import polars as pl

from segmenter.base.errors import InputError, listed
from segmenter.tape.findings import BUY_SIDE, SELL_SIDE, TRADE, Part
from segmenter.tape.layouts.shapes import BUYER_SELLER, TAKER_MAKER, TWO_ROWS

Columns = Mapping[str, pl.Series]


def parties(shape: str, members: Columns, words: Columns) -> dict[str, pl.Series | pl.Expr]:
    """`buyer`, `seller`, `aggressor` and `kind`, from the members and the coded columns."""

    def said(role: str, code: int = 1) -> pl.Expr:
        return pl.lit(words[role] == code if role in words else False).cast(pl.Int8)

    if shape == BUYER_SELLER:
        flagged = said("buyer_aggressor") - said("seller_aggressor")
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
        # No other row will say that the other side took liquidity.
        aggressor -= (said("maker") | said("taker", -1)) * side
    return {
        "buyer": buys.then(members["member"]),
        "seller": pl.when(side == -1).then(members["member"]),
        "aggressor": words.get("aggressor", aggressor),
        "kind": buys.then(BUY_SIDE).otherwise(SELL_SIDE) if shape == TWO_ROWS else pl.lit(TRADE),
    }


def refuse_pairs(rows: pl.DataFrame, part: Part) -> None:
    """Rows that were only assumed to be trades of one member may be the two sides of each."""
    net = pl.col("buyer").count().cast(pl.Int64) - pl.col("seller").count()
    groups = rows.group_by("symbol", "time", "size", "price").agg(net=net, rows=pl.len())
    if groups.filter(net=0)["rows"].sum() >= 0.9 * rows.height > 0:
        raise InputError(
            f"{part.name}: its rows come as a buy and a sell of equal size, like the two sides of "
            "a trade, but no column is known to pair them. Give --column trade_id=NAME, or "
            "--shape one-member if each row is a trade of its own."
        )


def echoes(block: pl.DataFrame, part: Part) -> pl.Series:
    """The rows that repeat a match, with its taker as the maker and the exchange as the taker.

    The exchange is known by that alone: it never makes, and its makers take in the same match.
    """
    has_hash = "transaction" in block.columns
    match = pl.col("transaction" if has_hash else "time" if "time" in block.columns else "line")
    takers = pl.struct(match, name="taker")
    is_echo = pl.struct(match, name="maker").is_in(takers.implode())
    exchanges = (
        block.with_columns(is_echo=is_echo)
        .filter(~pl.col("taker").is_in(pl.col("maker").implode()))
        .group_by("taker")
        .agg(share=pl.col("is_echo").mean(), rows=pl.col("is_echo").sum())
        # Equal times are weaker evidence than one transaction.
        .filter(pl.col("share") >= 0.5, pl.col("rows") >= (1 if has_hash else 5))["taker"]
    )
    if len(exchanges):
        names = listed(exchanges.cast(pl.String).sort().to_list())
        part.note(
            f"lists each match again with {names} as the taker, which is taken for the exchange"
        )
    return block["taker"].is_in(exchanges.implode()).fill_null(False)
