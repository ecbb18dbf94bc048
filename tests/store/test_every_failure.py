"""A rerun in which each write, rename and delete fails in turn, on a disk and on moto's S3."""

import errno
import itertools
import json
import os
import random
import sys
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest

import segmenter
from segmenter.store.folders import open_folder

TABLES = ("orders", "patches", "changes", "order_changes")
CHANGING = {"os.rename", "os.remove", "os.symlink", "os.link"}
# What is called before each change to the disk, and to the object store.
watchers, requests = [], []


def audit(event, details):
    if watchers and (event in CHANGING or (event == "open" and "w" in str(details[1]))):
        watchers[0]()


sys.addaudithook(audit)


@pytest.fixture(params=["disk", "s3"])
def out(request, tmp_path, monkeypatch):
    # The real page takes longer than the rest of a run. This one tells whose it is.
    def draw_report(folder):
        return str(json.loads(folder.read("manifest.json"))["rows"]["kept"]).encode()

    monkeypatch.setattr("segmenter.pipeline.update.draw_report", draw_report)
    if request.param == "disk":
        return str(tmp_path / "out")
    store = type(request.getfixturevalue("server"))
    call = store._call_s3

    async def watched(self, method, *arguments, **options):
        if requests and method.startswith(("put", "delete")):
            requests[0]()
        return await call(self, method, *arguments, **options)

    monkeypatch.setattr(store, "_call_s3", watched)
    return request.getfixturevalue("bucket") + "/out"


@contextmanager
def before_each_change(out, action):
    hooks = requests if out.startswith("s3") else watchers
    hooks.append(action)
    try:
        yield
    finally:
        hooks.clear()


def state(out):
    """The tables, after a check that the links, the manifest and the report agree with them."""
    results, folder = segmenter.open_results(out), open_folder(out)
    tables = [getattr(results, table).rows() for table in TABLES]
    if not out.startswith("s3"):
        assert [pl.read_parquet(f"{out}/{table}/*.parquet").rows() for table in TABLES] == tables
    if folder.stamp("report.html"):
        assert int(folder.read("report.html")) == results.manifest["rows"]["kept"]
    return tables, results.manifest["run"]["changes"], results.manifest["run"]["order_changes"]


@pytest.mark.exhaustive
def test_the_result_is_wholly_old_or_wholly_new_and_a_retry_has_the_news(cli, out, tmp_path):
    coin = random.Random(13)
    trades = segmenter.simulate_market(symbols=2, members=8, trades=6000, days=2, seed=3)[0]
    days = [tmp_path / "1.parquet", tmp_path / "2.parquet"]
    for file, (_, day_trades) in zip(
        days, trades.group_by(pl.col("time").dt.date(), maintain_order=True), strict=True
    ):
        day_trades.write_parquet(file)

    def run(night):
        """The second day comes and goes, so that each night is a rerun of the one before."""
        flags = "--method", "composite", "--max-q", 1, "--scheduler", "sync"
        return cli("run", *days[: 1 + night % 2], "--out", out, *flags)

    undisturbed = [(run(night), state(out))[1] for night in (1, 0, 1)][1:]
    assert all(rows for tables, *_ in undisturbed for rows in tables)
    committed = []
    for nth in itertools.count():
        old, new = undisturbed[1 - nth % 2], undisturbed[nth % 2]
        # Either the fault passes, or nothing can be written after it, as after a kill.
        changes, lasts = itertools.count(), coin.random() < 0.5

        def fail(changes=changes, lasts=lasts, nth=nth):
            if (at := next(changes)) == nth or (lasts and at > nth):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        with before_each_change(out, fail):
            outcome = run(nth)
        found = state(out)
        assert found == new or (found == old and outcome.status), nth
        if outcome.status:
            assert (outcome.status, "No space left" in outcome.err) == (1, True), outcome.err
            committed.append(found == new)
            assert (run(nth).status, state(out)) == (0, new), nth
        if next(changes) <= nth:
            break
    assert min(committed.count(False), 5 * committed.count(True)) >= 10
    listed = set(segmenter.open_results(out).manifest["files"])
    folder = open_folder(out)
    assert set(folder.sizes("tables") | folder.sizes("trades")) == listed


def test_files_reach_the_disk_before_the_commit_and_the_commit_before_deletes(
    days, tmp_path, monkeypatch
):
    out, events = tmp_path / "out", []
    for members in (2, 3):
        committed = segmenter.run(days, out, report=False, top_members=members).manifest["files"]

    def logged(name, subject):
        real = getattr(os, name)

        def call(*arguments, **options):
            events.append((name, subject(*arguments)))
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, call)

    logged("fsync", lambda handle: os.fstat(handle).st_ino)
    logged("replace", lambda _, target: Path(target).name)
    logged("unlink", lambda path: Path(path).suffix)
    files = segmenter.run(days, out, report=False).manifest["files"].keys() - committed.keys()
    assert files
    commit, delete = events.index(("replace", "now")), events.index(("unlink", ".parquet"))
    folders = {(out / up).stat().st_ino for name in files for up in Path(name).parents}
    assert folders <= {subject for name, subject in events[:commit] if name == "fsync"}
    assert ("fsync", out.stat().st_ino) in events[commit:delete]


def test_on_macos_the_drive_is_told_to_store_the_commit(days, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(
        "fcntl.fcntl", lambda handle, call: calls.append((os.fstat(handle).st_ino, call))
    )
    segmenter.run(days, tmp_path / "out", report=False)
    assert ((tmp_path / "out").stat().st_ino, 51) in calls
