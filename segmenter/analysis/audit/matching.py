"""Matching a desk's own fills to trades on the public tape, without ids or synchronised clocks."""

from collections import Counter
from typing import NamedTuple

import polars as pl

from segmenter.analysis.audit.clocks import (
    FURTHEST,
    MINUTE,
    clock_offset,
    grain_of,
    is_change_of_clocks,
    tolerance_of,
)
from segmenter.core.orders.definitions import SECOND
from segmenter.tape.findings import DAY

# A day's own clock offset is accepted only if it matches half of the fills it is tried on, and at
# least this many unless daylight saving explains it. Fewer matches could be chance.
_FEWEST_FOR_AN_OFFSET = 5
# Sizes and prices are compared to this many significant digits.
_DIGITS = 9
# The desk's sides look reversed if the fills with their order's commonest member are more numerous
# on the opposite side, by over this share of all fills and over this count.
_REVERSED_SHARE, _FEWEST_REVERSED = 0.3, 5
_MEMBER = pl.when(side="buy").then("buyer").otherwise("seller")
_PAIRS = pl.Schema({"fill": pl.UInt32, "tick": pl.Int64, "offset": pl.Int64})


class Matches(NamedTuple):
    # Each matched `fill` with the `tick` of its trade. A fill that sums several trades has several
    # rows.
    pairs: pl.DataFrame
    # The number of fills matched at each offset: the nanoseconds by which the desk's clock is
    # ahead.
    offsets: Counter[int]
    # The resolution of the timestamps, in nanoseconds.
    grain: int


def match_fills(fills: pl.DataFrame, trades: pl.DataFrame) -> Matches:
    """Pair each fill with the trades on the tape that it stands for.

    `fills` has `fill`, `order` and `side`; `trades` has `tick`, `buyer` and `seller`. Both have
    `symbol`, `time`, `size` and `price`.
    """
    fills, trades = (
        rows.with_columns(pl.col("size", "price").round_sig_figs(_DIGITS))
        for rows in (fills, trades)
    )
    has_prices = bool(fills["price"].count() and trades["price"].count())
    matcher = _Matcher(grain_of(fills, trades), has_prices)
    found = [_PAIRS.to_frame()]
    if (usual := matcher.best_offset(fills, trades)[0]) is not None:
        for of_day in (
            fills.sort("time").with_columns(day=pl.col("time") // DAY).partition_by("day")
        ):
            first, last = of_day["time"].gather([0, -1])
            near = trades.filter(pl.col("time").is_between(first - FURTHEST, last + FURTHEST))
            found += matcher.match_day(of_day.drop("day"), near, usual)
    pairs = pl.concat(found)
    offsets = Counter(pairs.unique("fill")["offset"].to_list())
    return Matches(pairs.drop("offset"), offsets, matcher.grain)


def sides_look_reversed(matched: pl.DataFrame, trades: pl.DataFrame) -> bool:
    """Whether the desk's buys and sells seem to be the wrong way round.

    An order's fills should mostly have one member, its broker, on the order's side. This tests
    whether that holds far better on the opposite side. `matched` has the `order`, `side`, `symbol`
    and `tick` of each matched trade.
    """
    rows = matched.join(trades.select("symbol", "tick", "buyer", "seller"), ["symbol", "tick"])
    other = pl.when(side="buy").then("seller").otherwise("buyer")
    with_usual_member = rows.group_by("symbol", "side", "order").agg(
        own=_MEMBER.unique_counts().max(), other=other.unique_counts().max()
    )
    own, theirs = with_usual_member.select(pl.sum("own", "other")).row(0)
    return bool(theirs - own > max(_REVERSED_SHARE * rows.height, _FEWEST_REVERSED))


class _Matcher:
    def __init__(self, grain: int, has_prices: bool) -> None:
        self.grain, self._has_prices = grain, has_prices
        self._keys = ["symbol", "size", "price"] if has_prices else ["symbol", "size"]

    def match_day(
        self, fills: pl.DataFrame, trades: pl.DataFrame, usual: int
    ) -> list[pl.DataFrame]:
        """Match one day's fills at the `usual` clock offset, or at the day's own if that matches
        more.

        The offset may change within a day, so unmatched fills are tried once more with an offset
        estimated from them alone.
        """
        found = [self._at(fills, trades, usual)]
        if _count(found[0]) < fills.height:
            own = self._at_own_offset(fills, trades, usual)
            found = [own] if _count(own) > _count(found[0]) else found
        rest = fills.join(found[0], "fill", "anti")
        if 0 < rest.height < fills.height:
            taken = found[0].join(fills, "fill").select("symbol", "tick")
            free = trades.join(taken, ["symbol", "tick"], "anti", maintain_order="left")
            found.append(self._at_own_offset(rest, free, usual))
        return found

    def _at_own_offset(self, fills: pl.DataFrame, trades: pl.DataFrame, usual: int) -> pl.DataFrame:
        offset, pairs = self.best_offset(fills, trades)
        is_clear = _count(pairs) >= _FEWEST_FOR_AN_OFFSET
        is_likely = offset is not None and is_change_of_clocks(offset - usual, self.grain)
        is_most = 2 * _count(pairs) >= fills.height
        return pairs if is_most and (is_clear or is_likely) else pairs.clear()

    def best_offset(
        self, fills: pl.DataFrame, trades: pl.DataFrame
    ) -> tuple[int | None, pl.DataFrame]:
        """The likeliest clock offset, and the pairs of fill and trade that it gives.

        If under half of the fills match, the offset is also estimated from arrivals: runs of one
        member's trades, summed.
        """
        offset = clock_offset(fills, trades, self._keys, self.grain)
        pairs = self._at(fills, trades, offset)
        if 2 * _count(pairs) < fills.height:
            other = clock_offset(fills, _arrivals(trades), ["symbol", "side", "size"], self.grain)
            if _count(others := self._at(fills, trades, other)) > _count(pairs):
                return other, others
        return offset, pairs

    def _at(self, fills: pl.DataFrame, trades: pl.DataFrame, offset: int | None) -> pl.DataFrame:
        """Pair fills with trades at this clock offset: single trades first, then runs of trades."""
        if offset is None:
            return _PAIRS.to_frame()
        fills = fills.with_columns(pl.col("time") - offset)
        singles = self._near(fills, trades, self._keys)
        candidates = [singles.with_columns(member=_MEMBER, ticks=pl.concat_list("tick"))]
        pairs = _one_to_one(candidates[0], self.grain)
        if (rest := fills.join(pairs, "fill", "anti")).height:
            # A fill that matches no single trade may be the sum of several.
            candidates.append(self._runs_near(rest, trades))
            pairs = _one_to_one(pl.concat(candidates, how="diagonal"), self.grain)
        return pairs.with_columns(offset=offset).cast(_PAIRS)

    def _near(self, fills: pl.DataFrame, trades: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        tolerance = tolerance_of(self.grain)
        slot, apart = pl.col("time") // tolerance, (pl.col("time") - pl.col("time_right")).abs()
        near = pl.concat(fills.with_columns(slot=slot + step) for step in (-1, 0, 1))
        pairs = near.join(trades.with_columns(slot=slot), [*keys, "slot"])
        return pairs.with_columns(apart=apart).filter(pl.col("apart") <= tolerance)

    def _runs_near(self, fills: pl.DataFrame, trades: pl.DataFrame) -> pl.DataFrame:
        """Pair each fill with nearby runs of one member's trades that fit its size and price."""
        sides = _in_arrivals(trades.join(fills, "symbol", "semi", maintain_order="left"))
        starts = self._near(fills, sides, ["symbol", "side"]).filter(
            pl.col("size") > pl.col("size_right")
        )
        reached = pl.col("reached") - pl.col("size_right") + pl.col("size")
        runs = (
            starts.with_columns(reached=reached.round_sig_figs(_DIGITS))
            .join(sides.select("arrival", "reached", last="place"), ["arrival", "reached"])
            .select("fill", "symbol", "side", "order", "member", "price", "apart", "place", "last")
            .with_row_index("run")
        )
        places = runs.select("run", place=pl.int_ranges("place", pl.col("last") + 1))
        held = places.explode("place", empty_as_null=False).join(sides, "place").sort("place")
        runs = runs.join(
            held.group_by("run").agg(ticks="tick", low=pl.min("price"), high=pl.max("price")), "run"
        )
        fits = pl.col("price").is_between("low", "high").fill_null(True) | (not self._has_prices)
        return runs.filter(fits).with_columns(tick=pl.col("ticks").list.first())


def _count(pairs: pl.DataFrame) -> int:
    return pairs["fill"].n_unique()


def _in_arrivals(trades: pl.DataFrame) -> pl.DataFrame:
    """A row for each side of each trade, with its `arrival` and the volume `reached` so far in it.

    An arrival is a run of one member's trades on one side, with no wait of over a second.
    """
    sides = pl.concat(trades.with_columns(side=pl.lit(side)) for side in ("buy", "sell"))
    owner = "symbol", "side", "member"
    sides = sides.with_columns(member=_MEMBER).sort(*owner, "tick")
    starts = (pl.struct(owner).rle_id().diff() > 0) | (pl.col("time").diff() > SECOND)
    return sides.with_columns(
        arrival=starts.fill_null(True).cum_sum(), place=pl.int_range(pl.len())
    ).with_columns(reached=pl.col("size").cum_sum().over("arrival").round_sig_figs(_DIGITS))


def _arrivals(trades: pl.DataFrame) -> pl.DataFrame:
    """Sum each run of one member's same-side trades (an arrival) into a single row."""
    by_arrival = _in_arrivals(trades).group_by("arrival")
    return by_arrival.agg(pl.first("symbol", "side", "time"), size=pl.last("reached"))


def _one_to_one(pairs: pl.DataFrame, grain: int) -> pl.DataFrame:
    """Choose among candidate pairs so that no fill or trade is used twice, nearest in time first.

    Among trades that are about equally near, the one with the order's usual member is chosen.
    """
    if grain == MINUTE:
        # With times cut to the minute, all trades in a fill's minute count as equally near.
        pairs = pairs.with_columns(apart=pl.col("apart") // (MINUTE // 2 + 1))
    nearest = pairs.filter(pl.col("apart") == pl.min("apart").over("fill"))
    votes = nearest.group_by("order", "member").agg(votes=pl.n_unique("fill"))
    usually_apart = float(nearest["apart"].to_numpy().mean()) if nearest.height else 0
    is_far = pl.col("apart") > 4 * usually_apart + SECOND // 1000
    ranked = pairs.join(votes, ["order", "member"], "left", nulls_equal=True).sort(
        is_far, -pl.col("votes").fill_null(0).cast(pl.Int64), "apart", "fill", "tick"
    )
    matched, taken, kept = set(), set[tuple[str, str, int]](), []
    for fill, symbol, side, ticks in ranked.select("fill", "symbol", "side", "ticks").iter_rows():
        trades = [(symbol, side, tick) for tick in ticks]
        if fill not in matched and taken.isdisjoint(trades):
            matched.add(fill)
            taken.update(trades)
            kept += [(fill, tick) for tick in ticks]
    return pl.DataFrame(kept, {"fill": pl.UInt32, "tick": pl.Int64}, orient="row")
