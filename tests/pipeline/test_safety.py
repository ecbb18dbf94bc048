import errno
import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import segmenter
from helpers import assert_no_debris, assert_same_tables, command, running, wait_until


@pytest.fixture
def earlier(days, tmp_path):
    """A result of all days but the last in `out`, and an equal one to compare with."""
    files = sorted(days.iterdir())[:-1]
    segmenter.run(files, tmp_path / "out", report=False)
    return segmenter.run(files)


def interrupted(signal, nth, days, out, *flags):
    script = Path(__file__).with_name("interrupted.py")
    return [sys.executable, script, signal, str(nth), out, "run", days, "--out", out, *flags]


def assert_whole_then_finished(out, days, earlier, reference):
    """Returns whether the interrupted run had committed."""
    found = segmenter.open_results(out)
    committed = found.manifest["rows"] == reference.manifest["rows"]
    assert_same_tables(found, reference if committed else earlier)
    results = segmenter.run(days, out, report=False)
    assert_same_tables(results, reference)
    assert_no_debris(out, results)
    return committed


@pytest.mark.parametrize("first", [1, 2])
def test_kill_9_at_any_change_to_the_disk(days, tmp_path, earlier, reference, first):
    outcomes = []
    for nth in itertools.count(first, 5):
        out = shutil.copytree(tmp_path / "out", tmp_path / f"out{nth}", symlinks=True)
        status = subprocess.run(
            interrupted("SIGKILL", nth, days, out), capture_output=True
        ).returncode
        outcomes.append(assert_whole_then_finished(out, days, earlier, reference))
        if status == 0:
            break
        assert status == -9
    assert outcomes.count(False) >= 5
    assert outcomes.count(True) >= 3


def test_a_first_run_that_was_killed_leaves_no_result(days, tmp_path, reference):
    out = tmp_path / "out"
    subprocess.run(interrupted("SIGKILL", 9, days, out), capture_output=True)
    with pytest.raises(segmenter.InputError, match="no complete result"):
        segmenter.open_results(out)
    assert_same_tables(segmenter.run(days, out, report=False), reference)


def test_a_disk_that_fills_at_any_write(cli, days, tmp_path, earlier, reference, monkeypatch):
    for nth in itertools.count(1):
        writes = itertools.count(1)

        def filling(_, writes=writes, nth=nth):
            if next(writes) >= nth:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        out = shutil.copytree(tmp_path / "out", tmp_path / f"out{nth}", symlinks=True)
        with monkeypatch.context() as patched:
            patched.setattr(os, "fsync", filling)
            status, _, message = cli("run", days, "--out", out)
        assert_whole_then_finished(out, days, earlier, reference)
        if status == 0:
            break
        assert (status, "No space left" in message, str(out) in message) == (1, True, True)
    assert nth > 10


def test_a_real_write_error(days, tmp_path, earlier, reference):
    done = subprocess.run(
        command("run", days, "--out", tmp_path / "out"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert not assert_whole_then_finished(tmp_path / "out", days, earlier, reference)


def test_a_second_run_is_refused_while_the_first_lives_and_not_after(cli, days, tmp_path, earlier):
    out = tmp_path / "out"
    with running(interrupted("SIGSTOP", 4, days, out)) as first:
        wait_until(lambda: psutil.Process(first.pid).status() == psutil.STATUS_STOPPED)
        status, _, message = cli("run", days, "--out", out)
        assert (status, "another run" in message) == (1, True)
        assert_same_tables(segmenter.open_results(out), earlier)
    assert cli("run", days, "--out", out, "--no-report").status == 0


def test_bad_input_leaves_the_earlier_result_untouched(cli, days, tmp_path, earlier):
    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    before = contents()
    (days / "bad.csv").write_text("buyer,seller,size\na,b,-1")
    assert cli("run", days, "--out", tmp_path / "out").status == 2
    assert contents() == before


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "tables/mine.parquet"])
def test_someone_elses_folder_is_refused(cli, days, tmp_path, name):
    file = tmp_path / "out" / name
    file.parent.mkdir(parents=True)
    file.write_text("{}")
    status, _, message = cli("run", days, "--out", tmp_path / "out")
    assert (status, "holds other files" in message) == (2, True)
    assert [path for path in (tmp_path / "out").rglob("*") if path.is_file()] == [file]
    assert cli("run", days, "--out", file).status == 2


def test_files_put_into_a_result_folder_are_kept(days, tmp_path, earlier):
    notes = [tmp_path / "out" / name for name in ("notes.txt", "tables/notes.txt", "trades/x.csv")]
    for note in notes:
        note.write_text("mine")
    segmenter.run(days, tmp_path / "out", report=False)
    assert [note.read_text() for note in notes] == ["mine"] * 3


def test_the_output_folder_may_lie_among_the_tapes(days, reference):
    segmenter.run(days, days / "out", report=False)
    results = segmenter.run(days, days / "out", report=False)
    assert_same_tables(results, reference)
    assert "(output folder)" in results.manifest["notes"][0]


def test_a_newer_format_is_refused_by_name(cli, days, tmp_path, earlier):
    manifest = tmp_path / "out" / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    with pytest.raises(segmenter.InputError, match="format version 99"):
        segmenter.open_results(manifest.parent)
    status, _, message = cli("run", days, "--out", manifest.parent)
    assert (status, "format version 99" in message) == (2, True)
    assert list((tmp_path / "out" / "patches").iterdir())
