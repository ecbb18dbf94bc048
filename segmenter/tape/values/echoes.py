"""Removing double counting from on-chain tapes, where each row is the fill of its maker's order.

The real taker's order gets a row too, in which the taker is listed as the maker and the exchange's
contract as the taker. That row is the *echo* of the match. Only the echo has the taker's own token
and side, which can differ from the makers' rows: buyers of opposite outcome tokens can be matched
by minting a new pair.
"""

import polars as pl

from segmenter.base.errors import listed
from segmenter.tape.findings import Part
from segmenter.tape.layouts.layout import Layout

_TAKER_BUYS = pl.col("aggressor") == 1
_TAKER = pl.when(_TAKER_BUYS).then("buyer").otherwise("seller")
_MAKER = pl.when(_TAKER_BUYS).then("seller").otherwise("buyer")


class Echoes:
    """Removes the echoes (rows that repeat a match from the taker's side) from a table's rows.

    The rows need the columns `match`, which identifies their transaction, and `echo`, which is true
    where the file itself flags an echo.
    """

    def __init__(self, layout: Layout, part: Part) -> None:
        self._exchanges, self._part = set(layout.exchanges), part
        self._waiting: list[pl.DataFrame] = []
        self._is_in_order = True

    def take(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Take a block of rows, and return the trades of the matches that are known to be complete.

        Rows with the block's last timestamp are held back, as the next block may have more of them.
        Once a block is not in time order, a match's rows may lie anywhere in the file, so all
        further rows are held back until `rest`.
        """
        time = rows["time"]
        self._is_in_order &= time.is_sorted() or time.is_sorted(descending=True)
        self._waiting.append(rows)
        if rows.is_empty() or not self._is_in_order:
            return rows.clear()
        rows = pl.concat(self._waiting, how="diagonal")
        self._waiting = [rows.filter(pl.col("time") == time[-1])]
        return self._settled(rows.filter(pl.col("time") != time[-1]))

    def rest(self) -> pl.DataFrame | None:
        return self._settled(pl.concat(self._waiting, how="diagonal")) if self._waiting else None

    def _settled(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(taker=_TAKER.cast(pl.String), maker=_MAKER.cast(pl.String))
        self._find_exchanges(rows)
        is_echo = pl.col("taker").is_in(list(self._exchanges)).fill_null(False) | pl.col("echo")
        rows = rows.with_columns(
            echo=is_echo,
            wallet=pl.when(is_echo).then("maker").otherwise("taker"),
            # An echo lists the real taker as the maker, so the aggressor's side is reversed.
            aggressor=pl.when(is_echo).then(-pl.col("aggressor")).otherwise("aggressor"),
        )
        echo, order = pl.col("echo"), ["match", "wallet", "symbol", "aggressor"]
        is_minted = ~echo & echo.any().over("match", "wallet") & ~echo.any().over(order)

        def unmatched(amount: pl.Expr) -> pl.Expr:
            """Reduce each echo's `amount` by the makers' rows in the same token, pro rata if an
            order has several echoes. Other rows keep their amount.
            """
            echoed, made = (
                amount.filter(is_chosen).sum().over(order) for is_chosen in (echo, ~echo)
            )
            return pl.when(echo).then(amount * (1 - made / echoed)).otherwise(amount)

        size, left = pl.col("size"), unmatched(pl.col("size"))
        price = (unmatched(size * pl.col("price")) / left).round_sig_figs(10)
        kept = rows.with_columns(
            is_kept=~echo | (left > 1e-6 * size),
            size=pl.when(left != size).then(left.round_sig_figs(12)).otherwise(size),
            price=pl.when(left != size).then(price).otherwise("price"),
            buyer=pl.when(~pl.when(_TAKER_BUYS).then(is_minted).otherwise(echo)).then("buyer"),
            seller=pl.when(~pl.when(_TAKER_BUYS).then(echo).otherwise(is_minted)).then("seller"),
        ).filter("is_kept")
        self._part.drop("echo of a match", rows.height - kept.height)
        return kept.drop("taker", "maker", "wallet", "is_kept")

    def _find_exchanges(self, rows: pl.DataFrame) -> None:
        """Add to the known exchange addresses any taker that behaves like the exchange's contract.

        Such an address is never a maker, and the makers in its rows are mostly takers in the same
        match.
        """
        takers = pl.struct("match", name="taker").implode()
        # Without a transaction column, matches are grouped by time. That is weaker evidence, so
        # more rows are required.
        fewest = 1 if "transaction" in self._part.columns else 5
        found = (
            rows.with_columns(echoes=pl.struct("match", name="maker").is_in(takers))
            .filter(~pl.col("taker").is_in(pl.col("maker").implode()))
            .group_by("taker")
            .agg(share=pl.col("echoes").mean(), rows=pl.col("echoes").sum())
            .filter(pl.col("share") >= 0.5, pl.col("rows") >= fewest)["taker"]
        )
        if new := sorted(set(found) - self._exchanges):
            self._exchanges.update(new)
            self._part.note(
                f"lists each match again with {listed(new)} as the taker, which is taken for the "
                "exchange"
            )
