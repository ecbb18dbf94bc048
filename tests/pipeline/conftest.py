import socket
import sys
import uuid

import pytest

from helpers import free_port, running, wait_until
from segmenter.base.remote import filesystem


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
