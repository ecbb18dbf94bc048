"""Each sentence on an order's page is read back, and checked against the order's fills."""

import re

import numpy as np
import polars as pl
import pytest

import segmenter
from segmenter.core.orders.definitions import KINDS
from segmenter.report.text.evidence import evidence, meanwhile

NUMBER = r"(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)"
TIME = NUMBER + " (s|min)"
AMOUNT = NUMBER + "( million| billion| trillion)?"
SCALES = {None: 1, "s": 1, "min": 60, " million": 1e6, " billion": 1e9, " trillion": 1e12}
PAST = {"buy": "bought", "sell": "sold"}


def number(text, unit=None):
    return float(text.replace(",", "")) * SCALES[unit]


class Facts:
    """What the tape says of one order, worked out without the detector."""

    def __init__(self, order, fills, others):
        self.order, self.fills, self.others = order, fills, others
        self.side = PAST[order["side"]]
        self.seconds = fills["time"].dt.epoch("ns").to_numpy() / 1e9
        is_quick = pl.max("time") - pl.min("time") <= pl.duration(seconds=1)
        self.by_slice = fills.group_by("slice", maintain_order=True).agg(
            pl.sum("size"),
            pl.last("price"),
            is_at_once=is_quick & (pl.max("tick") - pl.min("tick") < pl.len()),
        )

    def beat(self, beats, step, step_unit, error, error_unit, missed):
        due = number(beats) + number(missed or "0")
        step, error = number(step, step_unit), number(error, error_unit)
        assert (step, error) == pytest.approx(
            (self.order["step"], self.order["step_error"]), rel=0.006
        )
        step, moments = self.order["step"], np.unique(self.seconds)
        on_beat = 1
        for at, moment in enumerate(moments[1:], 1):
            waits = moment - moments[max(at - 400, 0) : at]
            misses = abs(waits - np.maximum((waits / step).round(), 1) * step)
            on_beat += (misses <= self.order["step_error"] + 1e-5).any()
        assert 5 <= number(beats) <= min(on_beat, self.by_slice.height)
        # A night counts as an hour.
        span = np.minimum(np.diff(moments), 3600).sum()
        assert 0.4 * span <= due * step <= np.ptp(moments) + due * error + 2 * step

    def slices(self, side, count):
        assert (side, number(count)) == (self.side, self.by_slice.height)
        assert self.by_slice["slice"].to_list() == list(range(1, self.by_slice.height + 1))
        assert self.by_slice["is_at_once"].all()

    def sizes(self, sized, exactly, least, most):
        least, most = (number(exactly or bound) for bound in (least, most))
        is_within = self.by_slice["size"].is_between(least * (1 - 1e-8), most * (1 + 1e-8))
        assert number(sized) == is_within.sum()

    def marked(self):
        assert self.order["kind"] in ("clockwork", "patterned")

    def rested(self, price):
        assert self.fills["price"].unique().to_list() == [pytest.approx(number(price))]

    def held(self, held):
        assert (
            self.by_slice.height / 5 <= number(held) == (self.by_slice["price"].diff() == 0).sum()
        )

    def large(self, least):
        assert self.by_slice["size"].min() == pytest.approx(number(least))

    def lean(self, side, opposite):
        against = self.others.filter(pl.col("side") != self.order["side"])
        opposite = number(opposite or "0")
        assert side != self.side
        assert opposite <= against["burst"].n_unique()
        assert opposite < self.fills["burst"].n_unique()

    def in_other_rows(self, count):
        assert number(count) == self.others["is_in_an_order"].sum()

    def alone(self):
        assert self.others.filter(~pl.col("is_in_an_order")).height <= self.fills.height / 2

    def unmarked(self):
        assert self.order["kind"] == "flow"

    def nothing_else(self):
        assert self.others.is_empty()

    def other_trades(self, text):
        said = re.findall(rf"(bought|sold) {AMOUNT} in {NUMBER} other trades?", text)
        sides = self.others.group_by(pl.col("side").replace(PAST)).agg(pl.sum("size"), pl.len())
        assert {
            part_said[0]: (number(part_said[1], part_said[2] or None), number(part_said[3]))
            for part_said in said
        } == {side: (pytest.approx(size, rel=0.006), count) for side, size, count in sides.rows()}

    def net(self, side, size, unit):
        both = pl.concat([self.fills, self.others])
        net = both.filter(side="buy")["size"].sum() - both.filter(side="sell")["size"].sum()
        assert number(size, unit) * (1 if side == "bought" else -1) == pytest.approx(net, rel=0.006)


SENTENCES = {
    rf"It (\w+) in {NUMBER} slices, where a slice is one piece .*": Facts.slices,
    rf"Of these, {NUMBER} keep a beat, as if a timer sent them: one every {TIME}, give or take "
    rf"{TIME}; It missed (?:{NUMBER}|no) beats?.*": Facts.beat,
    rf"Of its slices, {NUMBER} have a size of (?:exactly {NUMBER}|between {NUMBER} and "
    rf"{NUMBER})": Facts.sizes,
    r"Unrelated clients trade all kinds of sizes, .*": Facts.marked,
    rf"All were at {NUMBER}, like an order that waits in the book": Facts.rested,
    rf"Of these, {NUMBER} ended at the same price as the slice before, .*": Facts.held,
    rf"Its slices are unusually large: {NUMBER} or more": Facts.large,
    rf"Leaving out .*, it (?:never )?(\w+)(?: only {NUMBER} times?)? meanwhile": Facts.lean,
    r"Apart from this and any other orders of its own, the member has done little .*": Facts.alone,
    r"Nothing marks it as one trader's, .*": Facts.unmarked,
    r"Meanwhile the member had no other trade in this symbol": Facts.nothing_else,
    r"Meanwhile the member ((?:bought|sold) .*)": Facts.other_trades,
    rf"Its other orders and flows hold {NUMBER} of those trades": Facts.in_other_rows,
    rf"In all, it (\w+) {AMOUNT} net": Facts.net,
}


def sides_of(trades, results):
    """Each member's trades with others, by symbol and member."""
    same = (pl.col("buyer") == pl.col("buyer").shift()) | (
        pl.col("seller") == pl.col("seller").shift()
    )
    goes_on = (same & (pl.col("time").diff() <= pl.duration(seconds=1))).fill_null(False)
    ticks = (
        trades.cast({"symbol": pl.String, "buyer": pl.String, "seller": pl.String})
        .with_columns(tick=pl.int_range(pl.len()).over("symbol"), burst=(~goes_on).cum_sum())
        .filter(pl.col("buyer").ne_missing(pl.col("seller")))
    )
    held = results.order_fills.cast({"id": pl.String, "symbol": pl.String}).join(
        results.orders["id", "side"], "id"
    )
    columns = ["symbol", "tick", "time", "burst", "size", "price"]
    return (
        pl.concat(
            ticks.select(*columns, member=role, side=pl.lit(side))
            for role, side in (("buyer", "buy"), ("seller", "sell"))
        )
        .join(held, ["symbol", "tick", "side"], "left")
        .with_columns(is_in_an_order=pl.col("id").is_not_null())
        .sort("tick")
        .partition_by("symbol", "member", as_dict=True)
    )


def check_every_sentence(trades):
    """Returns the kinds of the listed orders, and the sentences that were used."""
    trades = segmenter.read_trades(trades)
    results, used = segmenter.run(trades, methods="local", top_members=1), set()
    accounts, orders = sides_of(trades, results), results.orders.filter(pl.col("q") <= 0.1)
    for order in orders.iter_rows(named=True):
        span = accounts[order["symbol"], order["member"]].filter(
            pl.col("tick").is_between(order["first_tick"], order["last_tick"])
        )
        is_own = span["id"].eq_missing(order["id"])
        fills, others = span.filter(is_own), span.filter(~is_own)
        text = f"{evidence(order, fills)} {meanwhile(order, others)}"
        # The beats that were kept and those that were missed are checked together.
        text = text.replace(". It missed", "; It missed")
        for sentence in text.removesuffix(".").split(". "):
            (pattern,) = (template for template in SENTENCES if re.fullmatch(template, sentence))
            used.add(pattern)
            try:
                SENTENCES[pattern](
                    Facts(order, fills, others), *re.fullmatch(pattern, sentence).groups()
                )
            except AssertionError as error:
                raise AssertionError(f"{order['id']}: {sentence}") from error
    return set(orders["kind"]), used


def test_on_the_simulated_market():
    trades = segmenter.simulate_market(1, 30, 50_000, 40, seed=61, agents=True, engines=True)[0]
    kinds, used = check_every_sentence(trades)
    assert kinds == set(KINDS)
    assert len(used) >= len(SENTENCES) - 1


@pytest.mark.exhaustive
def test_on_b3(shared):
    assert len(check_every_sentence(shared / "tapes" / "b3")[1]) >= len(SENTENCES) - 1


@pytest.mark.exhaustive
def test_on_nepse(shared):
    trades = segmenter.read_trades(shared / "tapes" / "nepse")
    assert (
        len(check_every_sentence(trades.filter(pl.col("symbol").cast(pl.String) < "H"))[1])
        >= len(SENTENCES) - 2
    )
