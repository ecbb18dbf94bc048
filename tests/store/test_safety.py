import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import polars as pl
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


def interrupted(signal, change, days, out, *flags):
    script = Path(__file__).with_name("interrupted.py")
    return [sys.executable, script, signal, change, out, "run", days, "--out", out, *flags]


def assert_whole_then_finished(out, days, earlier, reference):
    """Returns whether the interrupted run had committed."""
    found = segmenter.open_results(out)
    committed = found.manifest["rows"] == reference.manifest["rows"]
    assert_same_tables(found, reference if committed else earlier)
    assert pl.read_parquet(out / "patches").equals(found.patches)
    results = segmenter.run(days, out, report=False)
    assert_same_tables(results, reference)
    assert results.changes.height
    assert_no_debris(out, results)
    return committed


@pytest.mark.parametrize(
    ("change", "commits"), [("7:", False), ("1:/now", False), ("2:/patches", True)]
)
@pytest.mark.exhaustive
def test_kill_9_before_during_and_after_the_commit(
    days, tmp_path, earlier, reference, change, commits
):
    line = interrupted("SIGKILL", change, days, tmp_path / "out", "--no-report")
    assert subprocess.run(line, capture_output=True).returncode == -9
    assert assert_whole_then_finished(tmp_path / "out", days, earlier, reference) == commits


def test_the_news_outlast_failed_nights_with_other_input(cli, days, tmp_path, monkeypatch):
    files, out = sorted(days.iterdir()), tmp_path / "out"
    for folder in (out, tmp_path / "calm"):
        segmenter.run(files[:2], folder, report=False)
    calm = segmenter.run(files, tmp_path / "calm", report=False)

    def stopped(folder):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr("segmenter.pipeline.update.draw_report", stopped)
        assert [cli("run", *files[:count], "--out", out).status for count in (3, 3, 4)] == [1] * 3
    retried = segmenter.run(files, out, report=False)
    for table in ("changes", "order_changes"):
        assert getattr(calm, table).height
        assert getattr(retried, table).equals(getattr(calm, table))
    assert segmenter.run(files, out, report=False).changes.is_empty()


def test_a_first_run_that_was_killed_leaves_no_result(days, tmp_path, reference):
    out = tmp_path / "out"
    subprocess.run(interrupted("SIGKILL", "9:", days, out), capture_output=True)
    with pytest.raises(segmenter.InputError, match="no complete result"):
        segmenter.open_results(out)
    assert_same_tables(segmenter.run(days, out, report=False), reference)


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
    with running(interrupted("SIGSTOP", "4:", days, out)) as first:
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


@pytest.mark.parametrize("harm", ["cut", "overwritten"])
def test_a_damaged_table_is_named(cli, days, tmp_path, earlier, reference, harm):
    out = tmp_path / "out"
    for table in ("patches", "orders"):
        (file,) = out.glob(f"tables/*/{table}/*")
        data = file.read_bytes()
        file.write_bytes(data[:500] if harm == "cut" else data[:4] + bytes(1500) + data[1504:])
    for line in (["export", out, "--out", tmp_path / "a.csv"], ["report", out]):
        status, _, message = cli(*line)
        assert (status, ".parquet is damaged" in message) == (1, True), message
    with pytest.raises(segmenter.SegmenterError, match="is damaged"):
        assert segmenter.open_results(out).patches
    assert not (tmp_path / "a.csv").exists()
    if harm == "cut":
        results = segmenter.run(days, out, report=False)
        assert_same_tables(results, reference)
        assert "counts as new" in results.manifest["notes"][-1]


@pytest.mark.exhaustive
def test_without_the_compiler_the_tables_are_the_same(market, tmp_path):
    market.filter(symbol="SIM2").write_parquet(tape := tmp_path / "tape.parquet")
    flags = "--no-report", "--method", "optimal", "--method", "local", "--method", "composite"
    done = subprocess.run(
        command("run", tape, "--out", tmp_path / "out", *flags),
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    compiled = segmenter.run(tape, methods=["optimal", "local", "composite"])
    assert compiled.orders.height
    assert_same_tables(segmenter.open_results(tmp_path / "out"), compiled)


def test_a_newer_format_is_refused_by_name(cli, days, tmp_path, earlier):
    manifest = tmp_path / "out" / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    with pytest.raises(segmenter.InputError, match="format version 99"):
        segmenter.open_results(manifest.parent)
    status, _, message = cli("run", days, "--out", manifest.parent)
    assert (status, "format version 99" in message) == (2, True)
    assert list((tmp_path / "out" / "patches").iterdir())
