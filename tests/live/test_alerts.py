"""What a replay names, and when."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import market_of
from segmenter.analysis.orders.decoy import decoy_of
from segmenter.core.orders.definitions import KINDS

OWNER = ["symbol", "member", "side"]


def replay(trades, out, **options):
    return list(segmenter.watch(trades, out, replay=True, **options))


def started(events):
    return pl.DataFrame(
        [event for event in events if event["event"] == "started"], infer_schema_length=None
    )


@pytest.fixture(scope="module")
def tape():
    return segmenter.simulate_market(2, 30, 16_000, 4, seed=41, agents=True, engines=True)


@pytest.fixture(scope="module")
def events(tape, tmp_path_factory):
    return replay(tape[0], tmp_path_factory.mktemp("watch"))


def test_parents_are_named_early_and_once(tmp_path):
    tape = segmenter.simulate_market(2, 30, 16_000, 4, seed=41, agents=True)
    alerts = started(replay(tape[0], tmp_path))
    middle = (pl.col("first_tick") + pl.col("last_tick")) / 2
    pairs = tape[1].with_row_index().join(alerts.select(*OWNER, "at_tick", "kind"), OWNER)
    early = pairs.filter(pl.col("at_tick").is_between("first_tick", middle))
    parents = tape[1].filter(pl.col("style") != "random").height
    assert early.filter(pl.col("style") != "random")["index"].n_unique() >= 0.75 * parents
    assert early["index"].n_unique() >= 0.4 * tape[1].height
    assert pairs.filter(pl.col("member").str.starts_with("W"))["index"].is_unique().all()
    assert alerts["id"].is_unique().all()
    assert (alerts["last_tick"] < alerts["at_tick"]).all()


def test_each_finished_order_is_a_row_of_a_run(tape, events):
    finished = pl.DataFrame(
        [event for event in events if event["event"] == "finished"], infer_schema_length=None
    )
    orders = segmenter.run(tape[0], methods="local").orders
    names = [name for name in orders.columns if name not in ("q", "first_time", "last_time")]
    assert set(finished["kind"]) >= set(KINDS) - {"solo"}
    assert finished["id"].is_unique().all()
    assert_frame_equal(
        finished.select(names),
        finished.select("id").join(orders, "id", maintain_order="left").select(names),
        check_dtypes=False,
    )
    surest = orders.filter(pl.col("q") < 0.001, ~pl.col("open"))
    assert set(surest["id"]) <= set(finished["id"])


def test_each_alert_ends_once_and_a_withdrawn_one_names_what_replaced_it(events):
    stories = {}
    for event in events:
        stories.setdefault(event["id"], []).append(event["event"])
    assert {tuple(story) for story in stories.values()} <= {
        ("started",),
        ("started", "finished"),
        ("started", "withdrawn"),
        ("started", "withdrawn", "finished"),
    }
    replaced = [event for event in events if event.get("replaced_by")]
    by_id = {event["id"]: event for event in events}
    assert replaced
    for event in replaced:
        assert [by_id[event["replaced_by"]][name] for name in OWNER] == [
            event[name] for name in OWNER
        ]


def test_no_later_trade_counts_and_every_replay_is_the_same(cli, tape, events, tmp_path):
    cut = tape[0]["time"].quantile(0.6)
    earlier = replay(tape[0].filter(pl.col("time") <= cut), tmp_path / "part")
    before = [
        [event for event in some if event["at_time"] < f"{cut:%FT%H}"] for some in (earlier, events)
    ]
    assert before[0] == before[1] != []
    tape[0].write_csv(tmp_path / "tape.csv")
    for _ in range(2):
        shown = cli("watch", tmp_path / "tape.csv", "--replay", "--out", tmp_path / "out").out
        lines = (tmp_path / "out" / "alerts.jsonl").read_text().splitlines()
        assert list(map(json.loads, lines)) == events
    assert "0 started" in shown


def test_alerts_do_not_depend_on_how_the_trades_are_batched(tape, events, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.replay.TRADES_A_BATCH", 333)
    assert replay(tape[0], tmp_path) == events


def test_a_decoy_gets_few_alerts(tape, events, tmp_path):
    decoy = decoy_of(market_of(tape[0]), seed=7)
    sides = {side: decoy.members.gather(getattr(decoy, side)) for side in ("buyer", "seller")}
    chance = replay(tape[0].drop("aggressor").with_columns(**sides), tmp_path)
    assert sum(event["event"] == "started" for event in chance) <= 0.12 * started(events).height


def beats(member, first_second, sides, symbol="A"):
    seconds = first_second + 37 * np.arange(len(sides))
    buys = pl.Series([side == "b" for side in sides])
    return pl.select(
        symbol=pl.lit(symbol),
        time=pl.from_epoch(pl.Series(1_700_000_000 + seconds)),
        buyer=pl.when(buys).then(pl.lit(member)),
        seller=pl.when(~buys).then(pl.lit(member)),
        size=1,
    )


def test_a_bot_is_named_once_at_most_and_withdrawn(tmp_path):
    bots = [beats(f"bot {n}", 3 * n, ("b" * 15 + "s" * 15) * 3) for n in range(6)]
    events = replay(pl.concat(bots).sort("time"), tmp_path)
    assert sorted(started(events).select("member", "side").rows()) == [
        (f"bot {n}", "buy") for n in range(6)
    ]
    assert [event["event"] for event in events[6:]] == ["withdrawn"] * 6


def test_a_member_that_once_changed_sides_is_named_early_again_after_a_rest(tmp_path):
    trades = pl.concat([beats("w", 0, "b" * 30 + "s" * 30), beats("w", 30_000, "b" * 100)])
    last = started(replay(trades, tmp_path)).row(-1, named=True)
    assert (last["first_tick"], last["open"]) == (60, True)
    assert last["n"] < 30


def test_a_long_order_is_finished_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.replay.TRADES_A_BATCH", 50)
    others = beats("other", 37 * 3000, "bs" * 60).with_columns(
        buyer=pl.int_range(120).cast(pl.String), seller=None
    )
    events = replay(pl.concat([beats("w", 0, "b" * 3000), others]), tmp_path)
    assert [(event["event"], event["n"], event["beats"]) for event in events][1:] == [
        ("finished", 3000, 3000)
    ]
    assert json.loads((tmp_path / ".segmenter-watch.json").read_text())["looked"] == {"A": 3120}


def test_a_tape_without_times(tape, tmp_path):
    events = replay(tape[0].drop("time", "price"), tmp_path, symbols="SIM2")
    assert {(event["symbol"], event["at_time"], event["value"]) for event in events} == {
        ("SIM2", None, None)
    }


def test_wallets_in_lockstep_are_bots_unless_they_trade_one_size(tmp_path):
    herd = pl.concat(beats(f"w{n}", 0, "b" * 20).with_columns(size=n + 1) for n in range(8))
    herd = herd.with_columns(pl.col("time") + pl.duration(milliseconds=50 * pl.col("size")))
    assert replay(herd.sort("time"), tmp_path / "bots") == []
    assert started(replay(herd.sort("time").with_columns(size=1), tmp_path / "one")).height == 8
