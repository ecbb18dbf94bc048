import http.server
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from polars.testing import assert_frame_equal

from segmenter.analysis.market import build_market
from segmenter.analysis.orders.rows import member_numbers
from segmenter.analysis.orders.searching import records_of
from segmenter.analysis.scoring.scores import listed_candidates
from segmenter.config.settings import Reading
from segmenter.tape.reading.whole_input import read_tape

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
RESULT_TABLES = (
    "orders",
    "order_fills",
    "order_impact",
    "patches",
    "comparisons",
    "summary",
    "members",
    "impact",
)


def assert_same_tables(a, b):
    assert a.patches.height
    for table in RESULT_TABLES:
        assert_frame_equal(getattr(a, table), getattr(b, table), check_exact=True)


def assert_no_debris(out, results):
    files = [path for path in out.rglob("*") if path.is_file() and not path.is_symlink()]
    stored = {path.relative_to(out).as_posix() for path in files}
    assert all(path.exists() for path in out.rglob("*"))
    fixed = {"manifest.json", "report.html", ".segmenter", ".segmenter-lock"}
    assert stored - fixed == set(results.manifest["files"])


def command(*arguments):
    return [sys.executable, "-m", "segmenter", *map(str, arguments)]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


@contextmanager
def running(arguments, **options):
    """A process that is killed when the block ends, with all that it has left behind."""
    usual = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    with subprocess.Popen(list(map(str, arguments)), **{**usual, **options}) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def serving(handler):
    """The address of a web server on loopback."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def market_of(trades):
    return build_market(read_tape(trades, Reading()).merged, timed=True)


def trade_records_of(trades):
    """Each symbol's trades, as the detector takes them."""
    market = market_of(trades)
    members = member_numbers(market.members)
    return [records_of(market, rows, members) for rows in market.symbol_rows()]


def listed_orders(trades):
    """As a run lists them, without the run."""
    return listed_candidates(market_of(trades), 0.1)[0]
