"""Files that grow, a pipe and a socket, and what outlasts a stop."""

import gzip
import http.server
import json
import os
import pty
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest
from venue import START, local_venue, trade
from watching import HEADER, alerts, append, lines, recorded, watching

import segmenter
from helpers import command, free_port, running, serving, wait_until
from segmenter.live.feeds.batch import Pace


def test_the_work_on_a_batch_counts_towards_its_turn(monkeypatch):
    clock, waits = SimpleNamespace(monotonic=lambda: now), []
    monkeypatch.setattr("segmenter.live.feeds.batch.time", clock)
    monkeypatch.setattr("segmenter.live.feeds.batch.TURN", 4)
    now = 0
    pace = Pace(SimpleNamespace(wait=waits.append))
    for work, is_behind in ((1, False), (9, False), (1, True)):
        now += work
        pace.wait(is_behind)
    assert waits == [3, 0, 0]


def test_a_folder_that_grows_and_a_restart(tmp_path, caplog):
    (folder := tmp_path / "tapes").mkdir()
    out, file = tmp_path / "out", folder / "1.csv"
    with watching(folder, out) as session:
        append(file, HEADER + lines(range(9)) + lines([9])[:20])
        wait_until(lambda: session.trades == 9)
        assert alerts(out) == []
        append(file, lines([9])[20:] + "no,trade,a,b,c,d\n")
        wait_until(lambda: alerts(out))
        (folder / "2.csv.gz").write_bytes(gzip.compress((HEADER + lines(range(10, 20))).encode()))
        wait_until(lambda: session.trades == 20)
    assert (session.skipped["bad row"], "1.csv, line 12" in caplog.text) == (1, True)
    append(folder / "3.csv", HEADER + lines(range(20, 25)) + lines([110], "other"))
    with watching(folder, out):
        wait_until(lambda: len(alerts(out)) > 1)
    assert [(event["event"], event["n"], event["at_tick"]) for event in alerts(out)] == [
        ("started", 10, 10),
        ("finished", 25, 26),
    ]


def test_the_two_rows_of_a_trade_may_come_apart(tmp_path):
    rows = [
        json.dumps({"time": START + 30_000 * n, "id": n, "member": who, "side": side, "size": 1})
        + "\n"
        for n in range(10)
        for who, side in (("w", "buy"), (f"m{n}", "sell"))
    ]
    (file := tmp_path / "fills.jsonl").write_text("".join(rows[:9]))
    with watching(file, tmp_path / "out") as session:
        wait_until(lambda: session.trades == 4)
        append(file, "".join(rows[9:]))
        wait_until(lambda: alerts(tmp_path / "out"))
    assert (session.trades, +session.skipped) == (10, {})


def test_a_pipe_is_recorded_for_a_run(tmp_path, caplog):
    text, out = HEADER + lines(range(200), "=1+1"), tmp_path / "out"
    done = subprocess.run(
        command("watch", "-", "--out", out), input=text[:-1], capture_output=True, text=True
    )
    assert (done.returncode, "started   =1+1 buys X" in done.stdout) == (0, True), done.stderr
    assert len(list((out / "tape").glob("*.jsonl"))) > 1
    (tmp_path / "sent.csv").write_text(text)
    assert segmenter.read_trades(out / "tape").equals(segmenter.read_trades(tmp_path / "sent.csv"))
    assert segmenter.run(out / "tape").orders["id"].to_list() == [alerts(out)[0]["id"]]
    assert "Skipped" not in caplog.text


def twap(beats, wallet="0xAB", first=0, **more):
    return [trade(first + beat, wallet, 30 * beat + first / 1000, **more) for beat in beats]


def test_a_socket_that_repeats_drops_and_stalls(tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.socket._SILENCE", (1.0, 1.0))
    monkeypatch.setattr("segmenter.live.feeds.socket._PING_EVERY", 0.1)
    both = sorted(
        twap(range(12)) + twap(range(12), "0xcd", 500, declared=True),
        key=lambda record: record["time"],
    )
    with local_venue() as venue, watching("hyperliquid", tmp_path, url=venue.url) as session:
        wait_until(lambda: venue.coins == {"BTC", "ETH", "xyz:NVDA"})
        venue.publish(*both[:8])
        venue.send("{cut")
        venue.send(json.dumps({"channel": "trades", "data": [both[0], {**both[1], "sz": "NaN"}]}))
        for fault, some in ((venue.drop, both[8:16]), (venue.stall, both[16:])):
            fault()
            venue.history += some
            wait_until(lambda: session.trades == len(venue.history))
        wait_until(lambda: len(alerts(tmp_path)) > 1)
        assert [record["event"] for record in alerts(tmp_path)] == ["started"] * 2
        venue.drop()
        venue.history += [trade(1000 + n, f"0x{n + 1}", 400 + n) for n in range(40)]
        wait_until(lambda: alerts(tmp_path)[-1]["event"] == "gap")
    declared = {record["member"]: record["declared_twap"] for record in alerts(tmp_path)[:2]}
    assert (declared, session.skipped["bad message"]) == ({"0xab": False, "0xcd": True}, 2)
    kept = venue.history[:24] + venue.history[-30:]
    assert segmenter.read_trades(tmp_path / "tape")["trade_id"].to_list() == [
        record["tid"] for record in kept
    ]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_it_takes_up_where_it_was(cli, tmp_path, stop):
    with local_venue() as venue:
        flags = "watch", "hyperliquid", "--url", venue.url, "--symbol", "BTC", "--out", tmp_path
        venue.history += twap(range(12))
        with running(command(*flags)) as first:
            wait_until(lambda: alerts(tmp_path))
            assert "another watch is using this folder" in cli(*flags).err
            first.send_signal(stop)
            assert first.wait(20) == (0 if stop == signal.SIGTERM else -9)
        append(next((tmp_path / "tape").glob("*.jsonl")), '{"symbol":"BT')
        assert segmenter.read_trades(tmp_path / "tape").height == 12
        venue.history += twap(range(12, 20))
        with watching("hyperliquid", tmp_path, url=venue.url, symbols="BTC"):
            wait_until(lambda: recorded(tmp_path) == 20)
            venue.publish(trade(99, "0x1", 3300))
            wait_until(lambda: len(alerts(tmp_path)) > 1)
    assert [(event["event"], event["n"]) for event in alerts(tmp_path)] == [
        ("started", 12),
        ("finished", 20),
    ]
    assert segmenter.read_trades(tmp_path / "tape").height == 21


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_stops_it(cli, tmp_path):
    (tmp_path / "tape.csv").write_text(HEADER + lines(range(20)))
    (out := tmp_path / "out").mkdir()
    (out / "alerts.jsonl").symlink_to("/dev/full")
    status, _, message = cli("watch", tmp_path / "tape.csv", "--out", out)
    assert (status, "alerts.jsonl: No space left" in message) == (1, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["nowhere"], "no such file"),
        (["-", "--replay"], "--replay plays files"),
        (["hyperliquid", "--url", "127.0.0.1"], "must start with ws://"),
        (["-", "--notify", "nonsense://s3cret"], "Apprise cannot read it"),
    ],
)
def test_a_wrong_start_is_explained(cli, tmp_path, flags, cause):
    status, _, message = cli("watch", *flags, "--out", tmp_path)
    assert (status, cause in message, "s3cret" in message) == (2, True, False)


def test_a_terminal_shows_the_running_orders(tmp_path):
    (tmp_path / "tape.csv").write_text(HEADER + lines(range(21), "[red]w"))
    ours, theirs = pty.openpty()
    line = command("watch", tmp_path / "tape.csv", "--out", tmp_path / "out")
    screen, environment = b"", {**os.environ, "TERM": "xterm", "COLUMNS": "140"}
    with running(line, stdout=theirs, env=environment):
        os.close(theirs)
        while b"Ctrl-C" not in screen.partition(b"10 min")[2]:
            screen += os.read(ours, 10_000)
    os.close(ours)
    (order,) = alerts(tmp_path / "out")
    shown = ["1 order running", "[red]w", "every 30 s", "X +210", "2.5", "14:23:20", order["id"]]
    assert [text for text in shown if text.encode() not in screen] == []


def test_coins_are_checked_and_those_listed_later_are_followed(cli, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("segmenter.live.feeds.subscriptions._REFRESH", 0.05)
    with local_venue() as venue:
        flags = "watch", "hyperliquid", "--url", venue.url, "--out", tmp_path
        status, _, message = cli(*flags, "--symbol", "btc")
        assert (status, "Did you mean BTC?" in message) == (2, True)
        with watching("hyperliquid", tmp_path, url=venue.url) as session:
            wait_until(lambda: "xyz:NVDA" in venue.coins)
            venue.listed["xyz"].append("xyz:NEW")
            wait_until(lambda: "xyz:NEW" in venue.coins)
            assert venue.connections == 1
            venue.drop()
            wait_until(lambda: session.troubles)
    assert "closed it with code 1012, saying 'upkeep'" in caplog.text


def test_subscriptions_keep_within_the_limit_across_connections(tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.hyperliquid.SUBSCRIPTIONS_A_MINUTE", 4)
    with local_venue() as venue, watching("hyperliquid", tmp_path, url=venue.url):
        wait_until(lambda: len(venue.coins) == 3)
        venue.coins.clear()
        venue.drop()
        wait_until(lambda: venue.coins)
        time.sleep(0.3)
        assert venue.coins == {"BTC"}


def test_what_overflows_the_queue_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.socket._MOST_WAITING", 0)
    with local_venue() as venue, watching("hyperliquid", tmp_path, url=venue.url) as session:
        wait_until(lambda: venue.coins)
        venue.publish(*twap(range(3)))
        wait_until(lambda: alerts(tmp_path))
    (gap,) = alerts(tmp_path)
    assert (gap["from_time"][11:19], gap["to_time"][11:19]) == ("14:13:20", "14:14:20")
    assert session.skipped == {"overflow": 3}


def test_a_secure_socket_goes_through_the_proxy(tmp_path, monkeypatch, caplog):
    asked = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_CONNECT(self):
            asked.append(self.path)
            self.send_error(502)

        def log_message(self, *_):
            pass

    for name in ("no_proxy", "NO_PROXY", "https_proxy"):
        monkeypatch.delenv(name, raising=False)
    place = f"127.0.0.1:{free_port()}"
    with serving(Proxy) as address:
        monkeypatch.setenv("HTTPS_PROXY", address.replace("//", "//me:s3cret@"))
        with watching("hyperliquid", tmp_path, url=f"wss://{place}/ws", symbols="BTC") as session:
            wait_until(lambda: session.troubles)
    # Once for the list of coins, and once for the socket.
    assert (asked[:2], "s3cret" in caplog.text) == ([place] * 2, False)
