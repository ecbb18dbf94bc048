"""A watched folder is treated at random as people treat one, and each trade must count once."""

import functools
import gzip
import json
import random
import shutil
from contextlib import suppress

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from segmenter.config.settings import Live, checked
from segmenter.live.session import Session

COLUMNS = ["time", "symbol", "buyer", "seller", "size", "price"]
HEADER = ",".join(COLUMNS) + "\n"
WRONG_TIME = "2062-01-01T10:00:00,SIM1,M01,M02,5.0,10.0\n"


@functools.cache
def truth(seed):
    """With no ids, times to the second, and some rows that are equal in every column."""
    trades = segmenter.simulate_market(2, 8, 700, 2, seed=seed, engines=True)[0]
    trades = trades.select(COLUMNS).with_columns(pl.col("time").dt.truncate("1s"))
    last = trades.group_by("symbol").last().select(COLUMNS)
    closing = [last.with_columns(pl.col("time").dt.offset_by(f"2d{n}m")) for n in range(3)]
    return pl.concat([trades, trades.gather_every(9), *closing]).sort(
        "time", "symbol", maintain_order=True
    )


class Operator:
    """Writes the true rows to a folder, and runs a watch on it."""

    def __init__(self, root, seed):
        self.random, self.root = random.Random(seed), root
        self.folder, self.out = root / "tapes", root / "out"
        self.folder.mkdir()
        self.rows = truth(seed % 5).write_csv(include_header=False).splitlines(keepends=True)
        self.names, self.closed, self.moved_alerts = iter(range(10**6)), [], []
        self.turns = self.session = None
        self.begin_file()

    def new_path(self):
        """In no order."""
        return self.folder / f"{self.random.randrange(1000)}-{next(self.names)}.csv"

    def begin_file(self, path=None):
        self.path, self.held = path or self.new_path(), []
        self.form = self.random.choice(["utf-8", "utf-8", "utf-16", "newest first"])
        self.path.write_bytes(b"")

    def content(self):
        if self.form == "newest first":
            return (HEADER + "".join(reversed(self.held))).encode()
        return (HEADER + "".join(self.held)).encode(self.form)

    def turn(self, count=1):
        for _ in range(count if self.turns else 0):
            next(self.turns)

    def drain(self):
        self.start()
        self.turn(2 * len(list(self.folder.iterdir())) + 8)

    def start(self):
        if self.turns is None:
            self.session = Session(self.folder, str(self.out), checked({"max_q": 1}, Live))
            self.turns = self.session.turns()

    def append(self, count=None):
        count = count or self.random.randint(12, 200)
        # Rows of one second have no order but that of their file, so they stay together.
        while count < len(self.rows) and self.rows[count][:19] == self.rows[count - 1][:19]:
            if self.rows[count] == self.rows[count - 1] and self.form != "newest first":
                break
            count += 1
        added, self.rows = self.rows[:count], self.rows[count:]
        if added and self.form != "newest first" and self.random.random() < 0.15:
            added.insert(self.random.randrange(1, len(added) + 1), WRONG_TIME)
        self.held += added
        content = self.content()
        if self.form == "newest first":
            self.path.write_bytes(content)
            return
        written = self.path.stat().st_size
        middle = self.random.randint(written, len(content))
        for part in (content[written:middle], content[middle:]):
            with self.path.open("ab") as file:
                file.write(part)
            self.turn(self.random.randrange(2))

    def rename(self):
        self.path = self.path.rename(self.new_path())

    def rotate(self):
        path = self.path
        self.closed.append(path.rename(self.new_path()))
        self.begin_file(path)

    def copy_and_truncate(self):
        self.closed.append(shutil.copy(self.path, self.new_path()))
        self.begin_file(self.path)

    def zip(self):
        if plain := [path for path in self.closed if path.suffix == ".csv" and path.stat().st_size]:
            path = self.random.choice(plain)
            (packed := path.with_suffix(".gz")).write_bytes(gzip.compress(path.read_bytes()))
            self.turn(self.random.randrange(2))
            path.unlink()
            self.closed[self.closed.index(path)] = packed

    def copy_in(self):
        content, path = self.path.read_bytes(), self.new_path()
        (part := path.with_suffix(".csv.part")).write_bytes(content[: len(content) // 2])
        self.turn()
        part.write_bytes(content)
        self.closed.append(part.rename(path))

    def link(self):
        (link := self.folder / "latest").unlink(missing_ok=True)
        link.symlink_to(self.path)

    def prune(self):
        self.drain()
        while self.closed:
            self.closed.pop().unlink()

    def stop(self):
        if self.turns:
            self.session.stop.set()
            list(self.turns)
        self.turns = None

    def kill(self):
        """Closing the generator saves nothing."""
        if self.turns:
            self.turns.close()
        self.turns = None
        for file in sorted(self.out.glob("tape/*.jsonl"))[-1:]:
            with file.open("ab") as opened:
                opened.write(self.random.choice([b"", b'{"symbol":"SI', bytes(300)]))
        if self.random.random() < 0.3:
            (self.out / ".segmenter-watch-states").unlink(missing_ok=True)

    def move_alerts(self):
        with suppress(FileNotFoundError):
            moved = self.out / f"alerts.jsonl.{next(self.names)}"
            self.moved_alerts.append((self.out / "alerts.jsonl").rename(moved))

    def work(self):
        deeds = [self.rename, self.rotate, self.copy_and_truncate, self.zip, self.copy_in]
        deeds += [self.link, self.prune, self.stop, self.kill, self.move_alerts]
        while self.rows:
            self.append()
            for deed in self.random.sample(deeds, 2):
                deed()
                self.turn(self.random.randrange(2))
            if self.random.random() < 0.7:
                self.start()
        self.drain()
        self.stop()

    def events(self):
        files = [*self.moved_alerts, self.out / "alerts.jsonl"]
        lines = (line for file in files if file.exists() for line in file.read_text().splitlines())
        return list(map(json.loads, lines))


def finished(events):
    names = ("id", "kind", "first_tick", "last_tick", "n", "volume", "score")
    return sorted([e[name] for name in names] for e in events if e["event"] == "finished")


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(4, 200))]
)
def test_each_trade_counts_once_and_the_orders_are_those_of_a_replay(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.batch.TURN", 0)
    # Here a file is never seen while it is saved anew.
    monkeypatch.setattr("segmenter.live.feeds.followed.SAVED_AFTER", 0)
    monkeypatch.setattr("segmenter.live.session._SAVE_EVERY", seed % 2 * 1000)
    operator, true = Operator(tmp_path, seed), truth(seed % 5)
    operator.work()
    counted = segmenter.read_trades(operator.out / "tape").select(COLUMNS)
    assert_frame_equal(counted, true.sort("symbol", maintain_order=True))
    events = operator.events()
    replayed = list(segmenter.watch(true, tmp_path / "replay", replay=True, max_q=1))
    assert finished(events) == finished(replayed) != []
    stories = {}
    for event in events:
        stories.setdefault(event["id"], []).append(event["event"])
    assert all(
        story[0] == "started" and len(set(story)) == len(story) for story in stories.values()
    )
