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
    assert written.filter(order="elsewhere")["matched_fills", "verdict"].row(0) == (
        0,
        "not matched",
    )
    assert written.filter(algo="exact")["id"].null_count() == 0


def test_it_sums_up_by_a_column(trades, desk, audited):
    summary = segmenter.audit(trades, desk, by="algo").filter(algo="exact").row(0, named=True)
    exact = audited.filter(pl.col("order").str.starts_with("exact"))
    assert (summary["orders"], summary["done_when_named"]) == (
        exact.height,
        exact["done_when_named"].median(),
    )


def test_an_order_in_listed_rows_is_never_called_not_listed(trades):
    own = desk_of(trades, datetime.timedelta(0), pl.col("order").is_not_null())
    audited = segmenter.audit(trades, own)
    held = segmenter.run(trades, patches=False).listed_fills()
    own = own.cast({"time": held["time"].dtype})
    shares = own.join(held, ["symbol", "side", "time", "size"], "left").group_by("symbol", "order")
    shares = shares.agg(
        share=pl.col("size").filter(pl.col("id").is_not_null()).sum() / pl.sum("size")
    )
    both = audited.join(shares, ["symbol", "order"])
    assert both["in_listed"].to_list() == pytest.approx(both["share"].to_list())
    assert (both["verdict"] == "not listed").equals(both["share"] == 0)
    assert "partly listed" in both["verdict"]


def test_a_brokers_trades_with_itself_count_in_what_is_shared(trades, desk, audited):
    order = audited.filter(kind="clockwork", side="buy", shared=1).row(0, named=True)
    own = trades.filter(buyer_order=order["order"], symbol=order["symbol"])
    later = pl.col("time") + pl.duration(seconds=2)
    cross = own.tail(1).with_columns(later, seller="buyer", seller_order=None, size=order["volume"])
    tape = pl.concat([trades, cross], how="vertical_relaxed").drop("trade_id").sort("time")
    fills = desk_of(tape, datetime.timedelta(0), pl.col("order") == order["order"])
    found = segmenter.audit(tape, fills.filter(symbol=order["symbol"]))
    assert found.select("verdict", "shared", "in_listed").rows() == [("listed", 0.5, 0.5)]


def test_it_lists_the_orders_that_score_matches(trades):
    is_large = pl.col("order").is_not_null() & (pl.len().over("symbol", "side", "order") >= 10)
    audited = segmenter.audit(trades, desk_of(trades, datetime.timedelta(0), is_large))
    scores = segmenter.score(trades, methods="local").row(0, named=True)
    assert audited["id"].count() == round(scores["matched"] * scores["true_orders"])


@pytest.mark.parametrize(
    "change", [datetime.datetime(2024, 1, 5), datetime.datetime(2024, 1, 4, 13)]
)
def test_the_clocks_may_change_between_days_or_within_one(trades, desk, change, caplog):
    is_later = pl.col("time") + pl.duration(hours=3) >= change
    shifted = desk.with_columns(pl.col("time") + pl.duration(hours=is_later.cast(int)))
    assert segmenter.audit(trades, shifted)["matched_fills"].sum() == desk.height
    assert "2 h less 0.400 s behind" in caplog.text


def test_times_that_are_cut_to_the_minute(trades, desk, audited):
    cut = segmenter.audit(trades, desk.with_columns(pl.col("time").dt.truncate("1m")))
    assert cut["matched_fills"].sum() >= 0.99 * desk.height
    assert set(cut["id"]) == set(audited["id"])


def test_fills_that_merge_several_trades(trades, desk, audited):
    halves = [
        trades.with_columns(pl.col("size") * share, pl.col("price") + step)
        for share, step in ((0.25, -0.03), (0.75, 0.01))
    ]
    tape = pl.concat(halves).drop("trade_id").sort("symbol", "time", maintain_order=True)
    merged = segmenter.audit(tape, desk)
    assert merged["matched_fills"].sum() == desk.height
    exact = merged.filter(pl.col("order").str.starts_with("exact"))
    assert set(exact["verdict"]) == {"listed"}


def test_reversed_sides_are_told(trades, desk, caplog):
    segmenter.audit(trades, desk)
    assert "reversed" not in caplog.text
    segmenter.audit(
        trades, desk.with_columns(pl.col("side").replace(["buy", "sell"], ["sell", "buy"]))
    )
    assert "The sides look reversed" in caplog.text


def test_a_window_goes_by_the_tapes_clock(trades, desk):
    end = datetime.datetime(2024, 1, 4, 13)
    inside = desk.filter(pl.col("time") + pl.duration(hours=3) <= end).height
    found = segmenter.audit(trades, desk, to_date=end.isoformat())
    assert found["fills"].sum() == found["matched_fills"].sum() == inside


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
