"""`segmenter status` knows at once that a watch on its host has died, and disturbs none."""

import fcntl
import json
import os
from contextlib import ExitStack

import pytest
from watching import HEADER, lines, watching

from helpers import command, running, wait_until


@pytest.fixture
def tape(tmp_path):
    (file := tmp_path / "tape.csv").write_text(HEADER + lines(range(20)))
    return file


@pytest.fixture
def killed(cli, tape, tmp_path):
    """The folder of a watch that was healthy a moment ago."""
    with running(command("watch", tape, "--out", out := tmp_path / "out")) as process:
        wait_until(lambda: cli("status", out).status == 0)
        process.kill()
        process.wait()
    return out


def test_a_killed_watch_is_told_at_once_and_without_writing(cli, killed):
    def listing():
        return {path: path.stat().st_mtime_ns for path in [killed, *killed.iterdir()]}

    before = listing()
    for path in before:
        path.chmod(0o555)
    outcome = cli("status", killed)
    killed.chmod(0o755)
    assert (outcome.status, "The watch has died" in outcome.out, listing()) == (1, True, before)


def test_where_the_lock_says_nothing_the_status_goes_by_its_age(cli, killed, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("socket.gethostname", lambda: "another host")
        assert cli("status", killed).status == 0
    with monkeypatch.context() as patched:
        patched.setattr(fcntl, "flock", lambda *_: os.close(-1))
        assert cli("status", killed).status == 0
    # Earlier releases name no host.
    status = json.loads((file := killed / "status.json").read_text())
    del status["host"]
    file.write_text(json.dumps(status))
    assert cli("status", killed).status == 0
    file.write_text(json.dumps(status | {"updated": status["updated"] - 200}))
    assert "has not written for" in cli("status", killed).out


def test_a_status_that_hangs_on_to_its_lock_holds_up_no_watch(cli, tape, killed, monkeypatch):
    with ExitStack() as asking:
        flock, handles = fcntl.flock, []

        def flock_and_keep(file, operation):
            flock(file, operation)
            handles.append(os.dup(file.fileno()))
            asking.callback(os.close, handles[-1])

        with monkeypatch.context() as patched:
            patched.setattr(fcntl, "flock", flock_and_keep)
            assert (cli("status", killed).status, len(handles)) == (1, 1)
        with watching(tape, killed):
            wait_until(lambda: cli("status", killed).status == 0)
    assert "The watch has stopped" in cli("status", killed).out
