"""moto's S3 server, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
import uuid

import pytest

import segmenter
from helpers import assert_same_tables, command, free_port, running, wait_until
from segmenter.base.remote import filesystem


@pytest.fixture(scope="module")
def server():
    port = free_port()

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    arguments = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with running(arguments), pytest.MonkeyPatch.context() as patched:
        for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
            patched.setenv(name, f"http://127.0.0.1:{port}")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patched.setenv(name, "testing")
        patched.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patched.setenv("AWS_EC2_METADATA_DISABLED", "true")
        wait_until(is_up)
        yield filesystem("s3://any")[0]


@pytest.fixture
def bucket(server, days):
    name = f"b{uuid.uuid4().hex}"
    server.mkdir(name)
    server.pipe(f"{name}/tapes/README.md", b"About")
    for file in days.iterdir():
        server.put_file(str(file), f"{name}/tapes/{file.name}")
    return f"s3://{name}"


def test_inputs_and_results_on_s3(server, bucket, days, reference):
    arguments = command(
        "run", f"{bucket}/tapes", "--out", f"{bucket}/out", "--scheduler", "processes"
    )
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    results = segmenter.open_results(f"{bucket}/out")
    assert_same_tables(results, reference)
    assert results.scan("patches").collect().equals(reference.patches)
    assert server.exists(f"{bucket}/out/report.html")

    last = max(days.iterdir())
    last.write_text("".join(last.read_text().splitlines(keepends=True)[:100]))
    server.put_file(str(last), f"{bucket}/tapes/{last.name}")
    results = segmenter.run(f"{bucket}/tapes/*.csv", f"{bucket}/out", report=False)
    assert results.manifest["run"]["files_parsed"] == 1
    assert_same_tables(results, segmenter.run(days))
    assert len(server.find(f"{bucket}/out")) == len(results.manifest["files"]) + 2


def test_the_lease_counts_only_while_its_run_lives(server, bucket, days):
    def attempt(**lease):
        lease = {"host": socket.gethostname(), "id": "other", "renewed": time.time(), **lease}
        server.pipe(f"{bucket}/out/.segmenter-lock", json.dumps(lease).encode())
        return segmenter.run(days, f"{bucket}/out", report=False)

    for alive in ({"pid": os.getpid()}, {"pid": 1, "host": "elsewhere"}):
        with pytest.raises(segmenter.SegmenterError, match="another run"):
            attempt(**alive)
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        ended.wait()
    assert attempt(pid=ended.pid).patches.height
    assert attempt(pid=1, host="elsewhere", renewed=time.time() - 1000).patches.height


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
