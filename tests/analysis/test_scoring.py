import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import samples
import segmenter
from helpers import market_of
from planting import KINDS, plant_orders
from segmenter.analysis.scoring.scores import judge
from segmenter.analysis.scoring.yardstick import gap_rule, list_fills


@pytest.fixture(scope="module")
def planted():
    plain = segmenter.simulate_market(symbols=1, members=20, trades=12_000, orders=False)[0]
    return plant_orders(plain, "even", seed=1, members=10)


def test_found_needs_the_member_the_side_and_half_the_trades():
    trades = pl.DataFrame({"symbol": "X", "buyer": "a", "seller": "b", "size": [1] * 100})
    fills = list_fills(market_of(trades))
    true = pl.DataFrame(
        {"symbol": "X", "member": "a", "side": "buy", "first_tick": 10, "last_tick": 29}
    ).with_columns(volume=20)
    choices = {"last_tick": (49, 50), "side": ("buy", "sell"), "member": ("a", "b")}
    for column, values in choices.items():
        lists = [true.with_columns(pl.Series(column, [value])) for value in values]
        assert [judge(true, listed, fills)["found"] for listed in lists] == [1, 0]


def test_the_gap_rule_ends_an_order_at_a_pause_of_half_an_hour():
    minutes = [*range(12), *range(41, 51), *range(79, 84), *range(200, 209)]
    trades = pl.DataFrame({"minute": minutes}).select(
        time=pl.datetime(2024, 1, 2) + pl.duration(minutes="minute"), buyer=1, seller=None, size=1
    )
    assert gap_rule(list_fills(market_of(trades)))["n"].to_list() == [12, 15]


def test_score_prints_every_list(cli, planted, tmp_path):
    planted.rename({"buyer_order": "client"}).write_csv(tmp_path / "tape.csv")
    flags = ["score", tmp_path, "--column", "buyer_order=client"]
    scores = pl.DataFrame(json.loads(cli(*flags, "--json").out)["scores"])
    assert_frame_equal(scores, segmenter.score(planted))
    names = ["orders", "local", "global", "composite", "optimal", "gap rule"]
    assert scores["method"].to_list() == names
    assert scores["true_orders"][0] == 30
    assert scores["found"][0] >= 0.7
    assert scores["decoy_ratio"][0] < 0.3 < 0.8 < scores["decoy_ratio"][-1]
    assert f"{scores['found'][0]:.0%}" in cli(*flags).out


def test_whole_needs_the_volume_and_precision_counts_pieces():
    trades = pl.DataFrame({"second": range(100)}).select(
        time=pl.from_epoch(2 * pl.col("second")), symbol=pl.lit("X"), buyer=1, seller=None, size=1
    )
    fills = list_fills(market_of(trades))

    def rows(*spans):
        frame = pl.DataFrame(spans, ["first_tick", "last_tick", "volume"], orient="row")
        return frame.with_columns(symbol=pl.lit("X"), member=pl.lit("1"), side=pl.lit("buy"))

    def figures(*spans):
        judged = judge(rows((0, 59, 60)), rows(*spans), fills)
        return judged["found"], judged["whole"], judged["precision"]

    assert figures((0, 59, 50)) == (1, 1, 1)
    assert figures((0, 59, 30)) == figures((0, 79, 80)) == (1, 0, 1)
    assert figures((0, 39, 40), (40, 49, 10), (50, 59, 10)) == (1, 0, 1 / 3)


def test_score_tells_the_kinds_apart(cli, planted, tmp_path):
    scores = segmenter.score(planted, by_kind=True, methods="local").filter(method="orders")
    assert scores["kind"].to_list() == [None, "clockwork", "patterned", "solo", "resting", "flow"]
    assert scores["rows"][0] == scores["rows"][1:].sum()
    planted.write_parquet(tmp_path / "tape.parquet")
    assert json.loads(cli("score", tmp_path, "--json").out)["kinds"] == scores[1:].to_dicts()


def test_one_row_a_side_scores_the_same(planted):
    sides = [
        planted.select(
            "symbol", "time", "trade_id", "size", "price",
            member=f"{side}er", side=pl.lit(side), order=f"{side}er_order",
            taker=pl.col("aggressor") == side,
        )
        for side in ("buy", "sell")
    ]  # fmt: skip
    assert_frame_equal(segmenter.score(pl.concat(sides)), segmenter.score(planted))


def test_the_truth_is_read_only_when_asked_for(planted, tmp_path):
    blind = planted.drop("buyer_order", "seller_order")
    assert_frame_equal(segmenter.read_trades(planted), blind)
    assert_frame_equal(segmenter.read_trades(planted, truth=True), planted)
    assert_frame_equal(segmenter.run(planted).orders, segmenter.run(blind).orders)
    (tmp_path / "NEG.txt").write_text("\n".join(samples.b3_neg_lines()))
    assert segmenter.read_trades(tmp_path, truth=True).row(0)[-2:] == (
        "2024-03-12:1",
        "2024-03-12:2",
    )


def test_a_tape_with_no_truth_says_what_to_give(planted):
    with pytest.raises(segmenter.InputError, match="--column buyer_order=NAME"):
        segmenter.score(planted.drop("buyer_order", "seller_order"))
    with pytest.raises(segmenter.InputError, match="no true order has 10 fills"):
        segmenter.score(planted.with_columns(buyer_order="trade_id", seller_order="trade_id"))


@pytest.mark.exhaustive
def test_real_orders_on_b3(shared):
    scores = segmenter.score(shared / "tapes" / "b3", methods=["composite", "optimal"])
    assert scores["true_orders"][0] == 1467
    # The last three are within a point of a separate implementation's.
    assert scores["found"][1:].to_list() == pytest.approx([0.26, 0.09, 0.43], abs=0.011)
    assert scores["found"][0] >= 0.62
    assert scores["whole"][0] >= 0.45
    assert scores["decoy_ratio"][0] <= 0.15


@pytest.mark.exhaustive
def test_orders_planted_in_a_real_tape(shared):
    trades = segmenter.read_trades(shared / "tapes" / "nepse").filter(symbol="SHIVM")
    for kind, least in zip(KINDS, (0.88, 0.65, 0.35, 0.45, 0.7), strict=True):
        scores = segmenter.score(plant_orders(trades, kind, seed=3), methods="local")
        assert scores["found"][0] >= least
        assert scores["decoy_ratio"][0] <= 0.15


@pytest.mark.parametrize("name", ["thin", "busy"])
@pytest.mark.exhaustive
def test_parents_of_an_outside_simulator_are_whole(shared, name):
    tape = shared / "tapes" / "abides" / f"{name}.parquet"
    scores = segmenter.score(tape, by_kind=True, methods="local")
    marked = scores.filter(pl.col("kind").is_in(["clockwork", "patterned", "solo"]))
    assert scores["whole"][0] >= 0.85
    assert marked["precision"].dot(marked["rows"]) >= 0.75 * marked["rows"].sum()
