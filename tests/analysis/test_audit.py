"""A desk's own fills are found on the tape, and its orders judged as `score` judges them."""

import datetime

import numpy as np
import polars as pl
import pytest

import segmenter


def desk_of(trades, offset, is_wanted):
    """The fills of the wanted true orders, with no ids and no member."""
    sides = (
        trades.select("symbol", "time", "size", "price", side=pl.lit(side), order=f"{role}_order")
        for side, role in (("buy", "buyer"), ("sell", "seller"))
    )
    fills = pl.concat(sides).filter(is_wanted).sort("time")
    return fills.with_columns(pl.col("time") + offset)


@pytest.fixture(scope="module")
def trades():
    return segmenter.simulate_market(2, 30, 12_000, 6, seed=31, engines=True)[0]


@pytest.fixture(scope="module")
def desk(trades):
    is_wanted = pl.col("order").str.contains("^(exact|loose|resting|irregular)")
    fills = desk_of(trades, datetime.timedelta(hours=-3, milliseconds=400), is_wanted)
    return fills.with_columns(algo=pl.col("order").str.split(":").list.first())


@pytest.fixture(scope="module")
def audited(trades, desk):
    return segmenter.audit(trades.drop("buyer_order", "seller_order", "trade_id"), desk)


def test_each_order_is_matched_to_its_listed_row(trades, desk, audited):
    assert audited["matched_fills"].sum() == desk.height
    results = segmenter.run(trades, methods="local")
    exact = audited.filter(pl.col("order").str.starts_with("exact"))
    assert exact.height >= 2
    for order in exact.to_dicts():
        listed = results.orders.filter(id=order["id"]).row(0, named=True)
        assert (listed["q"], listed["volume"]) == (
            order["q"],
            pytest.approx(order["volume"], rel=0.2),
        )
        assert "the beat" in order["gave_away"]
    resting = audited.filter(kind="resting")
    assert resting["gave_away"].to_list() == [["the price"]] * resting.height != []


def test_how_much_was_done_and_the_moves_are_those_at_the_first_alert(trades, audited, tmp_path):
    order = audited.filter(pl.col("done_when_named") < 0.5, kind="clockwork").row(0, named=True)
    alert = next(
        e for e in segmenter.watch(trades, tmp_path, replay=True) if e["id"] == order["id"]
    )
    tape = trades.filter(symbol=order["symbol"]).with_row_index("tick")
    fills = tape.filter(pl.any_horizontal(pl.col("buyer_order", "seller_order") == order["order"]))
    done = fills.filter(pl.col("tick") < alert["at_tick"])["size"].sum() / fills["size"].sum()
    before, then, end = tape["price"].gather(
        [fills["tick"][0] - 1, alert["at_tick"] - 1, fills["tick"][-1]]
    )
    moves = np.array([then / before - 1, end / then - 1]) * (
        1e4 if order["side"] == "buy" else -1e4
    )
    assert [
        order[name] for name in ("done_when_named", "move_before", "move_after")
    ] == pytest.approx([done, *moves])


def test_a_file_with_other_names_whole_seconds_and_strays(cli, trades, desk, tmp_path):
    trades.write_parquet(tape := tmp_path / "tape.parquet")
    stray = desk.head(7).with_columns(size=123_456.0, order=pl.lit("elsewhere"))
    file = pl.concat([desk, stray]).with_columns(pl.col("time").dt.strftime("%F %T"))
    file.rename({"order": "Ticket", "size": "Qty"}).write_csv(
        fills := tmp_path / "desk.csv", separator=";"
    )
    flags = "audit", tape, "--fills", fills, "--by", "algo", "--out", tmp_path / "audit.csv"
    assert "--fills-column" in cli(*flags).err
    text = cli(*flags, "--fills-column", "order=Ticket").out
    assert f"Matched {desk.height:,} of {file.height:,} fills to the tape; 7 could not be" in text
    assert ("clock is 3 h and" in text, "behind" in text) == (True, True)
    written = pl.read_csv(tmp_path / "audit.csv")
    assert written.filter(order="elsewhere")["matched_fills", "id"].row(0) == (0, None)
    assert written.filter(algo="exact")["id"].null_count() == 0


def test_it_sums_up_by_a_column(trades, desk, audited):
    summary = segmenter.audit(trades, desk, by="algo").filter(algo="exact").row(0, named=True)
    exact = audited.filter(pl.col("order").str.starts_with("exact"))
    assert (summary["orders"], summary["done_when_named"]) == (
        exact.height,
        exact["done_when_named"].median(),
    )


def test_fills_of_other_symbols_or_days_are_told(trades, desk, caplog):
    with pytest.raises(segmenter.InputError, match="none of its symbols"):
        segmenter.audit(trades, desk.with_columns(symbol=pl.lit("OTHER")))
    later = segmenter.audit(trades.head(500), desk.with_columns(pl.col("time").dt.offset_by("1y")))
    assert (later["matched_fills"].sum(), "too few to trust" in caplog.text) == (0, True)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["thin", "busy"])
def test_an_outside_simulators_parents_behind_brokers(shared, name):
    trades = segmenter.read_trades(shared / "tapes" / "abides" / f"{name}.parquet", truth=True)
    desk = desk_of(trades, datetime.timedelta(milliseconds=400), pl.col("order").is_not_null())
    tape = trades.drop("buyer_order", "seller_order").with_columns(
        pl.col("buyer", "seller").hash() % 20
    )
    assert segmenter.audit(tape, desk)["matched_fills"].sum() >= 0.97 * desk.height
