"""Running a watch in a test, and reading what it wrote."""

import json
import threading
from contextlib import contextmanager

from venue import START

from segmenter.config.settings import Live, checked
from segmenter.live.session import Session

HEADER = "time,symbol,buyer,seller,size,price\n"


def lines(beats, member="w"):
    return "".join(f"{START + 30_000 * beat},X,{member},m{beat},4,2.5\n" for beat in beats)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def alerts(out):
    file = out / "alerts.jsonl"
    return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []


def recorded(out):
    return sum(file.read_bytes().count(b"\n") for file in (out / "tape").glob("*.jsonl"))


@contextmanager
def watching(source, out, **options):
    session = Session(source, str(out), checked(options, Live))
    thread = threading.Thread(target=lambda: list(session.turns()))
    thread.start()
    try:
        yield session
    finally:
        session.stop.set()
        thread.join()


def set_aside(out):
    file = out / "set-aside.jsonl"
    return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
