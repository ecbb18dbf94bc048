import gc
import os
import socket
import sys
import uuid
from contextlib import contextmanager
from typing import NamedTuple

import pytest
from hypothesis import settings

import segmenter
from helpers import SHARED, free_port, running, wait_until
from segmenter.base.remote import filesystem
from segmenter.cli.main import main

# The imports make a great many objects that live to the end, so collecting them is wasted time.
gc.set_threshold(200_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """`fsync` only matters when the power is cut, which no test does, and it is slow.

    The order of the calls to it has a test of its own.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda handle: None)
        yield


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "tapes").is_dir():
        pytest.skip("the real tapes are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def market():
    return segmenter.simulate_market(symbols=3, members=12, trades=9000, days=4, seed=1)[0]


@pytest.fixture(scope="session")
def reference(market):
    return segmenter.run(market)


@pytest.fixture
def in_small_parts():
    """Within this context, a tape of a few thousand trades is stored as a long history would be."""
    limits = {
        "plan.groups._GROUP_TRADES": (1000, 4000),
        "plan.groups._SMALL_TRADES": 1000,
        "plan.batches._BATCH_TRADES": 2000,
        "plan.periods._PERIOD_TRADES": 1500,
        "plan.periods._SHARED_TRADES": 0,
        "plan.periods._FEWEST_SETTLED": 1,
        "plan.periods._LEAST_GAP": 500,
        "segment.tasks._LEAST_SHARE": 1500,
        "segment.compaction._FEWEST_PARTS": 3,
    }

    @contextmanager
    def shrunk():
        with pytest.MonkeyPatch.context() as patch:
            for name, limit in limits.items():
                patch.setattr(f"segmenter.pipeline.{name}", limit)
            yield

    return shrunk


@pytest.fixture
def days(market, tmp_path):
    """The market as a folder with a CSV file for each day."""
    folder = tmp_path / "tapes"
    folder.mkdir()
    by_day = market.with_columns(day=market["time"].dt.date()).partition_by("day", as_dict=True)
    for (day,), trades in by_day.items():
        trades.drop("day").write_csv(folder / f"{day}.csv")
    return folder


@pytest.fixture(scope="session")
def server():
    """moto's S3, on loopback."""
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
