"""Whatever a watch skips is kept, whichever source it came from."""

import json
import subprocess

from venue import START, local_venue, trade
from watching import HEADER, append, lines, set_aside, watching

import segmenter
from helpers import command, wait_until

BAD = "no,trade,a,b,c,d"


def test_a_file_s_skipped_rows_are_kept_once(tmp_path):
    tape, out = tmp_path / "tape.csv", tmp_path / "out"
    tape.write_text(HEADER + lines(range(20)) + BAD + "\n")
    with watching(tape, out) as session:
        wait_until(lambda: session.trades == 20)
        append(tape, lines([3], "late") + lines([20]) + lines([2880 * 365 * 36], "future"))
        wait_until(lambda: session.trades == 21)
    (out / ".segmenter-watch-states").unlink()
    append(tape, lines([21]))
    with watching(tape, out) as session:
        wait_until(lambda: session.trades == 1)
    bad, *trades = set_aside(out)
    assert (bad["reason"], bad["file"], bad["line"], bad["row"]) == ("bad row", str(tape), 22, BAD)
    assert [(row["reason"], row["buyer"]) for row in trades] == [
        ("late trade", "late"),
        ("time far ahead", "future"),
    ]


def sides():
    """Two rows for each trade."""
    return [
        json.dumps({"time": START + 30_000 * n, "id": n, "member": who, "side": side, "size": 1})
        + "\n"
        for n in range(20)
        for who, side in (("w", "buy"), (f"m{n}", "sell"))
    ]


def test_a_side_that_is_alone_when_a_pipe_ends_is_kept(tmp_path):
    line = command("watch", "-", "--out", tmp_path)
    subprocess.run(line, input="".join(sides()[:19]).encode(), check=True, capture_output=True)
    assert [(row["reason"], row["line"]) for row in set_aside(tmp_path)] == [("bad row", 19)]


def test_a_side_that_stays_alone_is_kept(tmp_path):
    rows = sides()
    (file := tmp_path / "fills.jsonl").write_text("".join(rows[:19]))
    with watching(file, tmp_path / "out") as session:
        for count in range(9, 14):
            wait_until(lambda count=count: session.trades == count)
            append(file, "".join(rows[2 * count + 2 : 2 * count + 4]))
    (row,) = set_aside(tmp_path / "out")
    assert (row["line"], "no row for its other side" in row["cause"]) == (19, True)


def test_a_row_with_another_s_id_and_time_is_kept(tmp_path):
    rows = [f"{n},{line}\n" for n, line in enumerate(lines(range(20)).split())]
    tape = tmp_path / "tape.csv"
    tape.write_text("trade_id," + HEADER + "".join(rows) + "19," + lines([19], "other"))
    with watching(tape, tmp_path / "out") as session:
        wait_until(lambda: session.trades == 20)
    (row,) = set_aside(tmp_path / "out")
    assert (row["reason"], row["line"], "other" in row["row"]) == ("reused id", 22, True)


def test_a_replay_s_bad_rows_are_kept_once(tmp_path):
    (tape := tmp_path / "tape.csv").write_text(HEADER + lines(range(20)) + BAD + "\n" + lines([20]))
    for _ in range(2):
        list(segmenter.watch(tape, tmp_path / "out", replay=True, skip_bad_rows=True))
    assert [row["row"] for row in set_aside(tmp_path / "out")] == [BAD]


def test_a_socket_s_bad_messages_and_overflow_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.socket._MOST_WAITING", 0)
    with local_venue() as venue, watching("hyperliquid", tmp_path, url=venue.url) as session:
        wait_until(lambda: venue.coins)
        venue.send("{cut")
        venue.publish(dropped := trade(1, "0xab", 0))
        wait_until(lambda: len(session.skipped) == 2)
    kept = {row["reason"]: row["row"] for row in set_aside(tmp_path)}
    assert (kept["bad message"], json.loads(kept["overflow"])["data"]) == ("{cut", [dropped])
