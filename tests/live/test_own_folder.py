"""A watch touches only its own files, and outlasts what is done to them and to its input."""

import errno
import itertools
import json
import os
import time
from contextlib import closing

import pytest
from venue import START
from watching import HEADER, alerts, append, lines, recorded, watching

import segmenter
from helpers import wait_until
from segmenter.analysis.orders.checkpoints import packed
from segmenter.config.settings import Live, checked
from segmenter.live.feeds.followed import Followed
from segmenter.live.folder.checkpoint import read_checkpoint
from segmenter.live.session import Session
from segmenter.store.folders import LocalFolder

DAY = 2880


@pytest.fixture
def tape(tmp_path):
    (folder := tmp_path / "tapes").mkdir()
    (file := folder / "tape.csv").write_text(HEADER + lines(range(20)))
    return file


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def watch_until(count, source, out, **options):
    with watching(source, out, **options) as session:
        wait_until(lambda: session.trades >= count)
    return session


@pytest.mark.parametrize("name", ["tape/2026-01-01T00.jsonl", "alerts.jsonl", "notes.txt"])
def test_a_folder_with_others_files_is_refused(cli, tape, out, name):
    (file := out / name).parent.mkdir(parents=True)
    file.write_text("mine")
    status, _, message = cli("watch", tape, "--out", out)
    assert (status, "holds other files" in message, file.read_text()) == (2, True, "mine")
    assert len(list(out.iterdir())) == 1


def test_other_options_other_trades_and_a_later_version_are_refused(cli, tape, out):
    replay = "watch", tape, "--replay", "--out", out
    assert "1 started" in cli(*replay).out
    assert "max_q = 0.1, not 0.5" in cli(*replay, "--max-q", "0.5").err
    append(tape, lines(range(200, 220), "next"))
    assert "1 started, 1 finished" in cli(*replay).out
    tape.write_text(HEADER + lines(range(40), "another"))
    assert "alerts of other trades" in cli(*replay).err
    (state := out / ".segmenter-watch.json").write_text(json.dumps({"source": "-", "version": 9}))
    assert f"{state}: a later release" in cli(*replay).err


def test_another_tape_in_a_watched_folder_is_refused(cli, tape, out):
    tape.write_text(HEADER + lines(range(100, 120)))
    watch_until(20, tape, out)
    tape.write_text(HEADER + lines(range(40), "another"))
    assert "none of them is known" in cli("watch", tape, "--out", out).err


def test_damaged_lines_are_passed_over(tape, out, caplog):
    watch_until(20, tape, out)
    append(out / "alerts.jsonl", "\n[]\n")
    (file,) = (out / "tape").glob("*.jsonl")
    content = file.read_bytes()
    file.write_bytes(content[:700] + bytes(300) + content[1000:])
    (out / ".segmenter-watch-states").unlink()
    with watching(tape, out):
        wait_until(lambda: "trades are lost" in caplog.text)
    assert "alerts.jsonl, line 3: it is damaged" in caplog.text


def test_a_checkpoint_with_any_wrong_byte_is_passed_over_or_is_whole(tape, out):
    def states():
        checkpoint = read_checkpoint(LocalFolder(str(out)))
        return checkpoint and [packed(symbol.state) for symbol in checkpoint.symbols]

    watch_until(20, tape, out)
    whole, content = states(), (out / ".segmenter-watch-states").read_bytes()
    found = []
    # The archive's index lies at its end, and has no checksum.
    for place in [*range(0, len(content), 97), *range(len(content) - 200, len(content))]:
        for bit in (1, 8, 128):
            damaged = bytearray(content)
            damaged[place] ^= bit
            (out / ".segmenter-watch-states").write_bytes(damaged)
            found.append(states())
    assert whole
    assert found.count(None) > len(found) / 3
    assert found.count(None) + found.count(whole) == len(found)


def test_only_so_many_days_are_kept_and_ticks_go_on(tape, out):
    append(tape, "".join(lines(range(DAY * day, DAY * day + 20)) for day in (1, 2, 3)))
    watch_until(80, tape, out, keep_days=2)
    assert recorded(out) == 40
    (out / ".segmenter-watch-states").unlink()
    tape.write_text(HEADER + lines(range(DAY * 4, DAY * 4 + 20)))
    watch_until(20, tape, out)
    assert (alerts(out)[-1]["event"], alerts(out)[-1]["first_tick"]) == ("started", 80)


@pytest.mark.parametrize("wrong", [DAY * 365 * 36, DAY * 20, DAY // 4, -DAY * 365])
@pytest.mark.parametrize("is_alone", [False, True])
def test_one_wrong_time_does_no_lasting_harm(tape, out, monkeypatch, wrong, is_alone):
    monkeypatch.setattr("segmenter.live.sequence._PATIENCE", 0.1 if is_alone else 60)
    with watching(tape, out) as session:
        wait_until(lambda: session.trades == 20)
        append(tape, lines([wrong], "wrong"))
        time.sleep(0.4)
        append(tape, lines(range(30, 50), "later"))
        wait_until(lambda: alerts(out)[-1]["member"] == "later")
    last = alerts(out)[-1]
    assert (last["kind"], last["step"], last["at_time"]) == ("clockwork", 30, last["last_time"])
    assert last["first_time"] == "2026-09-21T14:28:20.000000"
    assert session.skipped or session.faults.out_of_order


def test_a_reused_id_stops_no_restart(tape, out, caplog):
    rows = [f"{n % 7 if n > 15 else n},{line}\n" for n, line in enumerate(lines(range(30)).split())]
    tape.write_text("trade_id," + HEADER + "".join(rows[:20]))
    watch_until(20, tape, out)
    append(tape, "".join(rows[20:]))
    watch_until(10, tape, out)
    assert (segmenter.read_trades(out / "tape").height, "stands twice" in caplog.text) == (30, True)


def test_a_backlog_goes_by_time_and_not_by_name_or_row(tape, out, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.backlog._MOST_IN_MEMORY", 25)
    monkeypatch.setattr("segmenter.live.feeds.files.TRADES_A_BATCH", 7)
    for name, day in (("31-03.csv", 1), ("01-04.csv", 2)):
        newest_first = lines(range(DAY * day + 19, DAY * day - 1, -1))
        tape.with_name(name).write_text(HEADER + newest_first.rstrip())
    session = watch_until(60, tape.parent, out)
    assert [event["n"] for event in alerts(out) if event["event"] == "finished"] == [20, 20]
    assert (session.skipped, session.faults.out_of_order) == ({}, 0)


@pytest.mark.parametrize("seconds_to_read", [0, 0.3])
def test_a_last_line_that_falls_due_in_the_middle_of_a_turn_is_waited_for(
    tape, out, monkeypatch, seconds_to_read
):
    ages, read = iter([0.0, 0.0]), Followed.read

    def slow_read(followed):
        time.sleep(seconds_to_read)
        return read(followed)

    monkeypatch.setattr(Followed, "read", slow_read)
    monkeypatch.setattr("segmenter.live.feeds.files._PATIENCE", 0.2)
    # The file is too fresh for its last line to be taken, and old enough an instant later.
    monkeypatch.setattr(Followed, "age", property(lambda _: next(ages, 2.0)))
    tape.write_text(HEADER + lines(range(19, -1, -1)).rstrip())
    # The last line is the earliest trade. It is counted first, or else never, as it would be late.
    assert watch_until(19, tape, out).trades == 20


def test_a_file_that_is_rotated_away_is_read_to_its_end(tape, out):
    session = Session(tape, str(out), checked({}, Live))
    with closing(session.turns()) as turns:
        while not session.trades:
            next(turns)
        append(tape, lines(range(20, 25)))
        tape.rename(tape.with_name("tape.csv.1"))
        tape.write_text(HEADER + lines(range(25, 30)))
        list(itertools.islice(turns, 3))
    assert (session.trades, session.faults.out_of_order) == (30, 0)


def test_a_folder_that_cannot_be_read_is_told_and_waited_for(tape, out, monkeypatch):
    def stale(self):
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))

    folder = tape.parent
    with watching(folder, out) as session:
        (folder / "link.csv").symlink_to("nowhere")
        append(tape, lines([20]))
        wait_until(lambda: session.trades == 21 and "link.csv" in "".join(session.troubles))
        (folder / "link.csv").unlink()
        away = folder.rename(folder.with_name("away"))
        wait_until(lambda: "no such file or folder" in "".join(session.troubles))
        with monkeypatch.context() as patched:
            patched.setattr(Followed, "read", stale)
            append(away.rename(folder) / tape.name, lines([21]))
            wait_until(lambda: "Stale file handle" in "".join(session.troubles))
        wait_until(lambda: session.trades == 22 and not session.troubles)
    assert recorded(out) == 22


def test_the_log_shows_only_the_wanted_orders(cli, tape, tmp_path):
    append(tape, f"{START + 10**7},X,a,b,1,1\n" * 3)
    flags = "watch", tape, "--replay", "--out"
    assert "last fill at 2026-09-21 14:22:50" in cli(*flags, tmp_path / "all").out
    for name, filters in {"kind": ("--kind", "flow"), "value": ("--min-value", 201)}.items():
        assert "buys" not in cli(*flags, tmp_path / name, *filters).out
