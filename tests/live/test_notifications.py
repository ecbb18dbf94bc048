"""What chat services are sent, against a local one."""

import http.server
import json
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

import pytest
from venue import START
from watching import HEADER, alerts, append, lines, watching

import segmenter
from helpers import serving, wait_until
from segmenter.report.sending import as_plain_text


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("segmenter.live.notify._PAUSE", 0.05)


@contextmanager
def chat(answer=lambda path, count: 200):
    """Its URL, and the messages that each path got."""
    got = defaultdict(list)

    class Chat(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            got[self.path].append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(answer(self.path, len(got[self.path])))
            self.end_headers()

        def log_message(self, *_):
            pass

    with serving(Chat) as address:
        yield address.replace("http", "json"), got


@pytest.fixture
def twap(tmp_path):
    (file := tmp_path / "tape.csv").write_text(HEADER + lines(range(12)))
    return file


def test_a_burst_is_one_digest_and_a_failing_service_holds_up_nothing(tmp_path, caplog):
    caplog.set_level("DEBUG")
    may_answer, out = threading.Event(), tmp_path / "out"
    rows = [
        f"{START + 30_000 * b + 1100 * n},X,@w{n},m{b}-{n},{n + 1},2.5\n"
        for b in range(10)
        for n in range(25)
    ]
    (file := tmp_path / "tape.csv").write_text(HEADER + "".join(rows))
    with (
        chat(lambda _, count: may_answer.wait(20) and (500 if count == 1 else 200)) as (url, got),
        watching(file, out, notify=f"{url}/s3cret", min_value=125) as session,
    ):
        bodies = got["/s3cret"]
        wait_until(lambda: bodies)
        append(file, lines([11], "other"))
        wait_until(lambda: session.trades == 251, 5)
        may_answer.set()
        wait_until(lambda: len(bodies) == 2)
        time.sleep(0.2)
    assert [body["title"] for body in bodies] == ["21 orders running"] * 2
    assert ("and 11 more" in bodies[1]["message"], "@w" in bodies[1]["message"]) == (True, False)
    written = b"".join(path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert "did not take" in caplog.text
    assert b"s3cret" not in caplog.text.encode() + written


def test_only_what_may_yet_succeed_is_retried_and_a_wrong_token_is_named(twap, tmp_path, caplog):
    with (
        chat(lambda path, _: {"/bad": 401, "/down": 503}.get(path, 200)) as (url, got),
        watching(
            twap, tmp_path / "out", notify=f"{url}/good, {url}/bad, {url}/down?retry=1&wait=0"
        ),
    ):
        # Apprise itself tries twice, so any further try is ours.
        wait_until(lambda: len(got["/down"]) >= 5)
    assert (len(got["/good"]), len(got["/bad"])) == (1, 1)
    assert "URL 2: it refused with status 401. Check the token" in caplog.text


def test_a_restart_sends_what_was_due_and_nothing_twice(twap, tmp_path):
    is_up = threading.Event()
    with chat(lambda *_: 200 if is_up.is_set() else 503) as (url, got):
        with watching(twap, tmp_path / "out", notify=url):
            wait_until(lambda: got["/"])
        is_up.set()
        got.clear()
        for beat in (12, 13):
            append(twap, lines([beat]))
            with watching(twap, tmp_path / "out", notify=url) as session:
                wait_until(lambda: got["/"] and session.trades)
                time.sleep(0.2)
    assert [body["title"] for body in got["/"]] == ["1 order running"]


def test_history_is_no_news(tmp_path):
    rows = lines(range(12), "ended") + lines(range(300, 312), "idle") + lines(range(330, 342), "on")
    (file := tmp_path / "tape.csv").write_text(HEADER + rows)
    with chat() as (url, got):
        events = list(segmenter.watch(file, tmp_path / "out", replay=True, notify=url))
    assert {event["member"] for event in events} == {"ended", "idle", "on"}
    assert [body["message"].split(":")[0] for body in got["/"]] == ["on buys X"]


def test_a_dead_feed_is_told_once_and_so_is_its_return(cli, twap, tmp_path):
    out = tmp_path / "out"
    with chat() as (url, got), watching(twap, out, notify=url, max_silence=1, kinds="flow"):
        wait_until(lambda: alerts(out) and got["/"])
        # The status file may be a moment behind the message.
        wait_until(lambda: "No trade has come" in cli("status", out).out)
        assert cli("status", out).status == 1
        for beat in range(12, 400):
            append(twap, lines([beat]))
            time.sleep(0.05)
            if len(got["/"]) > 1 and cli("status", out).status == 0:
                break
    assert [body["title"] for body in got["/"]] == ["The feed is silent", "The feed is back"]
    status = json.loads(cli("status", out, "--json").out)
    assert (status["problems"], status["trades"] > 12) == (["The watch has stopped."], True)


@pytest.mark.parametrize(
    "markup",
    ["<!channel>", "@everyone", "**", "`x`", "](", "://", "a.example", ":tada:", "||", "#x"],
)
def test_names_stay_text(markup):
    assert markup not in as_plain_text(f"a{markup}b")
    assert as_plain_text("xyz:NVDA") == "xyz:NVDA"


def test_the_brief_is_sent_and_a_failure_is_the_exit_status(cli, market, tmp_path):
    segmenter.run(market, tmp_path, report=False, methods="local")
    with chat(lambda path, _: 403 if path == "/bad" else 200) as (url, got):
        outcome = cli(
            "brief", tmp_path, "--top", 3, "--notify", f"{url}/good", "--notify", f"{url}/bad"
        )
    (message,) = got["/good"]
    assert (message["title"], "3) SIM" in message["message"]) == (
        "Brief for Friday 5 January 2024",
        True,
    )
    assert (outcome.status, "Check the token" in outcome.err) == (1, True)
