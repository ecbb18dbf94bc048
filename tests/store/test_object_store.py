"""moto's S3 server, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack

import aiohttp
import pytest

import segmenter
from helpers import assert_same_tables, command, running, wait_until
from segmenter.store.folders import open_folder
from segmenter.store.holding.lock import locked


@pytest.mark.parametrize(
    "way", ["threads", pytest.param("processes", marks=pytest.mark.exhaustive)]
)
def test_inputs_and_results_on_s3(server, bucket, days, reference, way):
    arguments = command("run", f"{bucket}/tapes", "--out", f"{bucket}/out", "--scheduler", way)
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    results = segmenter.open_results(f"{bucket}/out")
    assert_same_tables(results, reference)
    assert results.scan("patches").collect().equals(reference.patches)
    assert server.info(f"{bucket}/out/report.html")["ContentType"] == "text/html"

    last = max(days.iterdir())
    last.write_text("".join(last.read_text().splitlines(keepends=True)[:100]))
    server.put_file(str(last), f"{bucket}/tapes/{last.name}")
    results = segmenter.run(f"{bucket}/tapes/*.csv", f"{bucket}/out", report=False)
    assert results.manifest["run"]["files_parsed"] == 1
    assert_same_tables(results, segmenter.run(days))
    assert len(server.find(f"{bucket}/out")) == len(results.manifest["files"]) + 2


def test_the_lease_counts_only_while_its_run_lives(server, bucket, days):
    key = f"{bucket}/out/.segmenter-lock"

    def attempt():
        return segmenter.run(days, f"{bucket}/out", report=False).patches.height

    hold = "with locked(open_folder(sys.argv[1])): print(flush=True); time.sleep(60)"
    imports = "import sys, time\nfrom segmenter.store.holding.lock import locked\n"
    imports += "from segmenter.store.folders import open_folder\n"
    holder = [sys.executable, "-c", imports + hold, f"{bucket}/out"]
    with running(holder, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        # From another container, a live run's process id looks like none or like our own.
        for pid in (2**22 + 1, os.getpid()):
            server.pipe(key, json.dumps({**json.loads(server.cat(key)), "pid": pid}).encode())
            with pytest.raises(segmenter.SegmenterError, match="another run"):
                attempt()
    assert attempt()
    unknown = {"host": socket.gethostname(), "pid": 2**22 + 1, "id": "0" * 16}
    server.pipe(key, json.dumps({**unknown, "renewed": time.time()}).encode())
    with pytest.raises(segmenter.SegmenterError, match="lapses in 1"):
        attempt()
    server.pipe(key, json.dumps({**unknown, "renewed": time.time() - 1000}).encode())
    assert attempt()


@pytest.mark.parametrize("content", [b"", b"\xff{", b"[]", b'{"id": 1}'])
def test_an_unreadable_lease_lapses_by_its_age(server, bucket, content, monkeypatch):
    server.pipe(f"{bucket}/out/.segmenter-lock", content)
    folder = open_folder(f"{bucket}/out")
    with pytest.raises(segmenter.SegmenterError, match="cannot be read"), locked(folder):
        pass
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 121)
    with locked(folder):
        assert json.loads(folder.read(".segmenter-lock"))["pid"] == os.getpid()


def test_of_two_runs_that_find_a_lapsed_lease_only_one_takes_it(server, bucket, monkeypatch):
    folder, key = open_folder(f"{bucket}/out"), f"{bucket}/out/.segmenter-lock"
    lapsed = {"host": "elsewhere", "pid": 1, "id": "0" * 16, "renewed": time.time() - 1000}
    server.pipe(key, json.dumps(lapsed).encode())
    read = type(folder).read
    with ExitStack() as quicker:

        def read_and_be_overtaken(*arguments):
            """The other run takes the lease just after this one has seen that it has lapsed."""
            content = read(*arguments)
            monkeypatch.setattr(type(folder), "read", read)
            checks.append(quicker.enter_context(locked(folder)))
            return content

        checks = []
        monkeypatch.setattr(type(folder), "read", read_and_be_overtaken)
        with pytest.raises(segmenter.SegmenterError, match="another run"), locked(folder):
            pass
        (check_hold,) = checks
        check_hold()


def test_a_lease_that_is_sent_twice_is_still_ours(server, bucket, days, monkeypatch):
    call = type(server)._call_s3

    async def twice(self, method, *arguments, **options):
        if "IfNoneMatch" in options:
            await call(self, method, *arguments, **options)
        return await call(self, method, *arguments, **options)

    monkeypatch.setattr(type(server), "_call_s3", twice)
    assert segmenter.run(days, f"{bucket}/out", report=False).patches.height


def test_sigterm_gives_json_and_frees_the_lease(server, bucket, days):
    line = command("run", days, "--out", f"{bucket}/out", "--json")
    with running(line, stdout=subprocess.PIPE) as process:
        wait_until(lambda: server.exists(f"{bucket}/out/.segmenter-lock"))
        process.terminate()
        told = json.loads(process.stdout.read())
        assert (process.wait(), told["status"], "SIGTERM" in told["error"]) == (1, "failed", True)
    assert not server.exists(f"{bucket}/out/.segmenter-lock")


def test_what_a_failed_runs_task_uploads_late_is_cleared(server, bucket, days):
    late = ["trades/0123456789abcdef.chunks", "tables/0123456789ab/patches/part-00000.parquet"]
    server.pipe({f"{bucket}/out/{name}": b"late" for name in late})
    assert segmenter.run(days, f"{bucket}/out", report=False).patches.height
    assert not any(server.exists(f"{bucket}/out/{name}") for name in late)


def test_an_uploaded_result_keeps_no_stale_copies(server, bucket, days, tmp_path):
    segmenter.run(days, tmp_path / "out", report=False)
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy")
    files = [path for path in copy.rglob("*") if path.is_file() and "lock" not in path.name]
    server.pipe({f"{bucket}/out/{path.relative_to(copy)}": path.read_bytes() for path in files})
    assert server.find(f"{bucket}/out/patches")
    max(days.iterdir()).unlink()
    results = segmenter.run(days, f"{bucket}/out", report=False)
    assert server.find(f"{bucket}/out/patches") == []
    assert "cannot be kept current" in results.manifest["notes"][-1]


def test_mistakes_on_s3_get_a_message(cli, bucket, days, tmp_path):
    assert "no input files" in cli("run", f"{bucket}/absent", "--out", tmp_path / "out").err
    assert "holds other files" in cli("run", days, "--out", f"{bucket}/tapes").err
    assert "cannot be the output folder" in cli("run", days, "--out", "s3://no-such-bucket/out").err


def test_each_location_has_options_of_its_own(server, bucket, days, reference):
    """The input's options would fail on the output."""
    private = f"b{uuid.uuid4().hex}"
    server.mkdir(private)
    for key in server.find(f"{bucket}/tapes"):
        server.chmod(key, "public-read")
    anonymous = {bucket: {"anon": True, "requester_pays": True}}
    files = [f"{bucket}/tapes/{file.name}" for file in days.iterdir()]
    results = segmenter.run(files, f"s3://{private}/out", storage_options=anonymous, report=False)
    assert_same_tables(results, reference)
    with pytest.raises(segmenter.SegmenterError):
        segmenter.open_results(f"s3://{private}/out", {f"s3://{private}": {"anon": True}})


def test_keys_as_stores_really_have_them(server, bucket, days, market):
    first = min(days.iterdir())
    server.pipe_file(f"{bucket}/tapes/a[1].gz", first.read_bytes())
    server.rm_file(f"{bucket}/tapes/{first.name}")
    server.pipe_file(f"{bucket}/tapes/old_$folder$", b"")
    assert segmenter.read_trades(f"{bucket}/tapes/a[1].gz").equals(segmenter.read_trades(first))
    segmenter.run(days, f"{bucket}/tapes/out", report=False)
    for name in ("tapes", "tapes/*", "tapes/**"):
        assert segmenter.read_trades(f"{bucket}/{name}").height == market.height
    for name in ("**/*.parquet", "tapes/out/tables/*/*/*.parquet"):
        with pytest.raises(segmenter.InputError, match=r"no input files.*output folder"):
            segmenter.read_trades(f"{bucket}/{name}")


def test_one_named_key_needs_no_listing(server, bucket, days, monkeypatch):
    async def denied(*_, **__):
        raise PermissionError("Access Denied")

    for listing in ("_lsdir", "_find"):
        monkeypatch.setattr(type(server), listing, denied)
    assert segmenter.read_trades(f"{bucket}/tapes/{min(days.iterdir()).name}").height


@pytest.mark.parametrize(("drops", "is_read"), [(1, True), (99, False)])
def test_a_large_object_whose_connection_drops(server, bucket, monkeypatch, drops, is_read):
    note = b"x" * 2**16
    server.pipe(f"{bucket}/large.csv", b"buyer,seller,size,note\n" + b"a,b,1,%s\n" % note * 850)
    left, call = [drops], type(server)._call_s3

    async def dropping(self, method, *arguments, **options):
        answer = await call(self, method, *arguments, **options)
        if method == "get_object" and not options.get("Range", "bytes=0-").startswith("bytes=0-"):
            left[0] -= 1
            if left[0] >= 0:
                answer["Body"].close()
                raise aiohttp.ClientPayloadError("Response payload is not completed")
        return answer

    monkeypatch.setattr(type(server), "_call_s3", dropping)
    monkeypatch.setattr("segmenter.base.remote._PAUSES", (0,))
    if is_read:
        assert (segmenter.read_trades(f"{bucket}/large.csv").height, left) == (850, [-1])
    else:
        with pytest.raises(segmenter.SegmenterError, match="the connection failed"):
            segmenter.read_trades(f"{bucket}/large.csv")


def test_a_client_without_conditional_writes_takes_no_lease(cli, bucket, monkeypatch):
    monkeypatch.setattr("botocore.__version__", "1.35.20")
    status, _, message = cli("run", f"{bucket}/tapes", "--out", f"{bucket}/out")
    assert (status, "botocore 1.35.20 cannot keep two runs apart" in message) == (1, True)
