"""A watch that is stopped and started again tells what one that ran on would have told."""

import json
import shutil
import subprocess

import polars as pl
import pytest

import segmenter
from helpers import ROOT, command


@pytest.fixture(scope="module")
def tape():
    trades = segmenter.simulate_market(2, 12, 4000, 3, seed=81, engines=True)[0]
    return trades.drop("buyer_order", "seller_order").sort("time", maintain_order=True)


def pipe(trades, out):
    subprocess.run(
        command("watch", "-", "--out", out),
        input=trades.write_csv().encode(),
        check=True,
        capture_output=True,
    )
    return [json.loads(line) for line in (out / "alerts.jsonl").read_text().splitlines()]


def finished(events):
    return sorted(
        (event["id"], event["kind"], event["n"]) for event in events if event["event"] == "finished"
    )


@pytest.mark.parametrize(
    "states",
    ["kept", *(pytest.param(fate, marks=pytest.mark.exhaustive) for fate in ("lost", "damaged"))],
)
def test_running_orders_keep_their_ids_and_finish_as_in_a_run(tape, tmp_path, states):
    orders = segmenter.run(tape, methods="local").orders
    twap = orders.filter(~pl.col("open"), kind="clockwork").sort("n").row(-1, named=True)
    is_early = pl.col("time") < twap["first_time"] + (twap["last_time"] - twap["first_time"]) * 0.7
    before = pipe(tape.filter(is_early), tmp_path)
    if states == "lost":
        (tmp_path / ".segmenter-watch-states").unlink()
    elif states == "damaged":
        (tmp_path / ".segmenter-watch-states").write_bytes(bytes(100))
    assert pipe(tape.clear(), tmp_path) == before
    events = pipe(tape.filter(~is_early), tmp_path)
    assert [event["event"] for event in before if event["id"] == twap["id"]] == ["started"]
    assert [event["event"] for event in events if event["id"] == twap["id"]] == [
        "started",
        "finished",
    ]
    assert set(finished(events)) <= set(orders.select("id", "kind", "n").rows())
    assert len(set(finished(events))) == len(finished(events)) > 20


def test_a_folder_that_version_3_wrote_goes_on(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "stored" / "watch3", tmp_path / "out")
    earlier = (out / "alerts.jsonl").read_text()
    recorded = segmenter.read_trades(out / "tape")
    (running,) = (
        event for event in map(json.loads, earlier.splitlines()) if event["member"] == "late"
    )
    more = recorded.filter(buyer="late").select(
        "symbol", "time", "buyer", "seller", "size", "price"
    )
    later = more.with_columns(pl.col("time") + pl.duration(seconds=30 * more.height))
    # A trade of two others shows that time has passed.
    last = later.tail(1).with_columns(
        pl.col("time") + pl.duration(hours=3), buyer=pl.lit("x"), seller=pl.lit("y")
    )
    events = pipe(pl.concat([later, last], how="vertical_relaxed"), out)
    assert (out / "alerts.jsonl").read_text().startswith(earlier)
    assert [
        (event["event"], event["id"], event["n"]) for event in events[earlier.count("\n") :]
    ] == [("finished", running["id"], 2 * more.height)]
    assert segmenter.read_trades(out / "tape").height == recorded.height + more.height + 1
