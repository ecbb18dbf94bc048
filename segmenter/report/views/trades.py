"""One member's trades in one symbol, by dates and counterparty: their figures, chart and list."""

import polars as pl

from segmenter.base.errors import InputError, counted
from segmenter.report.text.venue import unit_of
from segmenter.report.text.wording import PAST, average_text, day_text, percent, shortened, traded
from segmenter.report.views.flows import is_dated
from segmenter.report.views.query import Query
from segmenter.report.views.symbol import SymbolTape, View, counterparties, spread
from segmenter.store.fills import orders_named, ticks_of
from segmenter.store.stored import Stored
from segmenter.tape.reading.whole_input import public_trades

# A headline figure on a page: the formatted number and its caption.
Tile = tuple[str, str]
_COUNTERPARTIES = 10


class MemberTrades:
    def __init__(self, stored: Stored, tape: SymbolTape, query: Query) -> None:
        if query.member is None:
            raise InputError("name a member")
        self._stored, self._tape, self._query = stored, tape, query
        self._member, self._unit = tape.known_member(query.member), unit_of(stored)
        self._other = query.counterparty and tape.known_member(query.counterparty)
        self._first, self._last = tape.ticks_in_view(query)
        # `_own` has all the member's trades in view. `_with_anyone` has those that pass every
        # filter but the counterparty, and `chosen` those that pass that one too.
        self._own = tape.trades_of(self._member, with_crosses=True).filter(
            pl.col("tick").is_between(self._first, self._last)
        )
        self._with_anyone = self._own.filter(True, *self._rules())
        self.chosen = self._with_anyone.filter(
            pl.col("other") == self._other if self._other else True
        )

    def _rules(self) -> list[pl.Expr]:
        query, rules = self._query, []
        if query.side:
            rules.append(pl.col("buyer" if query.side == "buy" else "seller") == self._member)
        if query.closes:
            rules.append(pl.col("tick").is_in(self._tape.closing_ticks().tolist()))
        if query.fills_of:
            ticks = ticks_of(self._stored, orders_named(self._stored, [query.fills_of]))["tick"]
            rules.append(pl.col("tick").is_in(ticks.implode()))
        return rules

    def view(self, points: int) -> View:
        tape, query, chosen = self._tape, self._query, self.chosen
        drawn, listed = spread(chosen, points), chosen.slice(query.offset, query.limit)
        return tape.frame(query) | {
            "trades": {
                "total": chosen.height,
                "drawn": drawn.height,
                "tiles": self._tiles(),
                "rows": tape.fill_points(listed, listed["price"].to_numpy()),
                "counterparties": counterparties(self._with_anyone, _COUNTERPARTIES, query.search),
            },
            "data": {
                "price": tape.price_points(query, points),
                "own": tape.fill_points(drawn, drawn["price"].to_numpy()),
                "sizes": tape.fill_points(drawn, drawn["size"].to_numpy()),
            },
        }

    def file(self) -> pl.DataFrame:
        """The chosen trades as they were read, with the member's side and its counterparty."""
        stored, chosen = self._stored, self.chosen
        trades = public_trades(stored.trades([self._tape.symbol]), stored.manifest.clock)
        told = chosen.select("tick", "side", counterparty=pl.col("other").cast(pl.String))
        return trades[chosen["tick"]].hstack(told)

    def _amount(self, trades: pl.DataFrame) -> str:
        return traded(_value(trades), _volume(trades), self._unit)

    def _of_market(self, volume: float) -> str:
        return f"{percent(volume / _volume(self._market))} of the symbol's volume"

    @property
    def _market(self) -> pl.DataFrame:
        return self._tape.trades[self._first : self._last + 1]

    def _tiles(self) -> list[Tile]:
        sides = {side: self.chosen.filter(side=side) for side in ("buy", "sell", "both")}
        tiles = [self._side_tile(side, sides[side]) for side in PAST if sides[side].height]
        if crosses := sides["both"].height:
            share = self._of_market(_volume(sides["both"]))
            words = f"crossed with itself in {counted(crosses, 'trade')}; {share}"
            tiles.append((self._amount(sides["both"]), words))
        if self._query.closes:
            closes = self._tape.closing_ticks()
            days = int(((closes >= self._first) & (closes <= self._last)).sum())
            return [(f"{self.chosen.height:,} of {days:,}", "days' last trades were its"), *tiles]
        with_others = self.chosen.filter(pl.col("side") != "both")
        if with_others.is_empty() or self._query.fills_of:
            return tiles
        if self._other and self._query.side:
            return [*tiles, self._counterparty_tile()]
        return tiles + self._sum_tiles(with_others)

    def _side_tile(self, side: str, trades: pl.DataFrame) -> Tile:
        words = f"{PAST[side]} in {counted(trades.height, 'trade')}"
        if (value := _value(trades)) is not None:
            words += f", at {average_text(value / _volume(trades))} on average"
        if self._other:
            share = percent(_volume(trades) / _volume(self._own.filter(side=side)))
            words += f"; {share} of what it {PAST[side]} {'from' if side == 'buy' else 'to'} others"
        return self._amount(trades), words

    def _counterparty_tile(self) -> Tile:
        side, trades = ("sell", "sales") if self._query.side == "buy" else ("buy", "purchases")
        theirs = self._tape.trades_of(str(self._other)).filter(
            pl.col("tick").is_between(self._first, self._last), side=side
        )
        share = percent(_volume(theirs) / _volume(self._market))
        return share, f"of the symbol's volume were member {shortened(str(self._other))}'s {trades}"

    def _sum_tiles(self, trades: pl.DataFrame) -> list[Tile]:
        """The headline figures that total the trades, for all dates in view and for the last day.

        If a counterparty is chosen, both directions are added up. Otherwise the net position is
        shown.
        """

        def summed(some: pl.DataFrame) -> tuple[str, str, float]:
            if self._other:
                return self._amount(some), "both ways", _volume(some)
            value, volume = net_amounts(some)
            side = "buy" if volume >= 0 else "sell"
            value = value if value is None or side == "buy" else -value
            return traded(value, abs(volume), self._unit), f"{PAST[side]} net", abs(volume)

        figure, words, volume = summed(trades)
        tiles = [(figure, f"{words}; {self._of_market(volume)}")]
        last_day = self._tape.date_of(self._last)
        if is_dated(self._stored) and last_day > self._tape.date_of(self._first):
            start, _ = self._tape.ticks_in_view(Query(since=last_day, until=last_day))
            figure, words, _ = summed(trades.filter(pl.col("tick") >= start))
            tiles.append((figure, f"{words} on {day_text(last_day)} alone"))
        return tiles


def _volume(trades: pl.DataFrame) -> float:
    return float(trades["size"].sum())


def _value(trades: pl.DataFrame) -> float | None:
    """The value of some trades, or None if any of them has no price."""
    value: float | None = trades.select(pl.col("size").dot("price").fill_nan(None)).item()
    return value


def net_amounts(trades: pl.DataFrame) -> tuple[float | None, float]:
    """The net value and the net volume bought in `trades`, rows from `SymbolTape.trades_of`.

    Sales count as negative. The value is None if any trade has no price.
    """
    signed = trades.with_columns(
        size=pl.when(side="buy").then(pl.col("size")).otherwise(-pl.col("size"))
    )
    return _value(signed), _volume(signed)


def average_price(trades: pl.DataFrame) -> float | None:
    value = _value(trades)
    return None if value is None or trades.is_empty() else value / _volume(trades)
