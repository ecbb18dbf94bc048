"""Real dask processes, on loopback."""

import json
import os
import signal
import sys
from contextlib import ExitStack, contextmanager

import cloudpickle
import psutil
import pytest
from distributed import Client, LocalCluster, Security, get_task_stream
from histories import assert_as_fresh, trading_days

import segmenter
from helpers import assert_no_debris, assert_same_tables, free_port, running, wait_until
from segmenter.config.settings import Execution, make_settings
from segmenter.pipeline.engine.cluster import connect
from segmenter.pipeline.engine.preflight import Guard
from segmenter.pipeline.engine.runner import Runner
from segmenter.pipeline.update import update
from segmenter.store.holding.claim import mark_reported

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(file, *workers, flags=(), **shared):
    """A scheduler, and a worker for each dict of extra environment variables."""
    with ExitStack() as stack:

        def start(*arguments, **variables):
            arguments = [*DASK, *arguments, *LOOPBACK, *flags, "--scheduler-file", file]
            environment = {**os.environ, **shared, **variables}
            return stack.enter_context(running(arguments, env=environment, cwd=file.parent))

        processes = [start("scheduler", "--port", "0")]
        processes += [
            start("worker", "--nthreads", "1", "--no-nanny", **worker_options)
            for worker_options in workers
        ]
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield processes


@contextmanager
def joined(file, workers):
    with Client(scheduler_file=str(file), set_as_default=False) as client:
        wait_until(lambda: len(client.nthreads()) == workers)
        yield client


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr("segmenter.pipeline.plan.groups._GROUP_TRADES", (1000, 1000))
    monkeypatch.setattr("segmenter.pipeline.segment.tasks._LEAST_SHARE", 1000)
    monkeypatch.setattr("segmenter.pipeline.read.tasks.TASK_BYTES", (1, 1))


@pytest.mark.exhaustive
def test_workers_on_a_cold_cache_give_the_same_tables(
    cli, days, tmp_path, reference, small_tasks, monkeypatch
):
    file, cold = tmp_path / "scheduler.json", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    # Trades must not pass through the client, not even for the report.
    monkeypatch.setattr("segmenter.tape.reading.file.opened", None)
    monkeypatch.setattr("segmenter.store.trades.pieces.stored_bytes", None)
    with cluster(file, cold, cold), joined(file, 2) as client:
        assert_same_tables(segmenter.run(days, tmp_path / "api", client), reference)
        assert (tmp_path / "api" / "report.html").exists()
        for name, way in {"file": file, "address": json.loads(file.read_text())["address"]}.items():
            assert (
                cli("run", days, "--out", tmp_path / name, "--scheduler", way, "--no-report").status
                == 0
            )
            assert_same_tables(segmenter.open_results(tmp_path / name), reference)
        (days / "bad.csv").write_text("buyer,seller,size\na,b,-1")
        with pytest.raises(segmenter.InputError, match=r"bad.csv, line 2"):
            segmenter.run(days, tmp_path / "api", client)


@pytest.mark.exhaustive
def test_one_symbols_members_are_shared_among_tasks(tmp_path, small_tasks):
    trades = segmenter.simulate_market(1, 40, 12_000, 3, seed=3, engines=True)[0]
    trades.write_parquet(tape := tmp_path / "tape.parquet")
    file = tmp_path / "scheduler.json"
    with cluster(file, {}, {}), joined(file, 2) as client, get_task_stream(client) as tasks:
        shared = segmenter.run(tape, tmp_path / "out", client, report=False)
    assert sum("search_for_orders" in str(task["key"]) for task in tasks.data) > 1
    assert_same_tables(shared, segmenter.run(tape, workers=1))


@pytest.mark.parametrize("stage", ["Reading", "Segmenting"])
@pytest.mark.exhaustive
def test_a_worker_killed_mid_run(days, tmp_path, reference, small_tasks, stage):
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    with cluster(file, {}, {}) as (_, victim, _), joined(file, 2) as client:

        def kill(now, done, total):
            if now == stage and any(done.values()):
                victim.kill()

        mark_reported(update(days, str(out), make_settings({"report": False}), client, kill))
        assert victim.wait(5) == -signal.SIGKILL
    assert_same_tables(segmenter.open_results(out), reference)
    assert_no_debris(out, segmenter.open_results(out))


@pytest.mark.exhaustive
def test_thirty_nights_on_two_workers_of_which_one_is_killed(tmp_path, in_small_parts):
    file, tapes, out = tmp_path / "scheduler.json", tmp_path / "tapes", tmp_path / "out"
    tapes.mkdir()
    options = {"report": False, "methods": "local"}
    with cluster(file, {}, {}) as (_, victim, _), joined(file, 2) as client, ExitStack() as later:

        def kill(stage, done, total):
            if night == 17 and stage == "Segmenting" and any(done.values()):
                victim.kill()

        for night, trades in enumerate(trading_days()[:30]):
            trades.write_parquet(tapes / f"{night}.parquet")
            with in_small_parts():
                mark_reported(update(tapes, str(out), make_settings(options), client, kill))
            if night == 17:
                assert victim.wait(5) == -signal.SIGKILL
                worker = ["worker", "--nthreads", "1", "--no-nanny", "--scheduler-file", file]
                later.enter_context(running([*DASK, *worker, *LOOPBACK], cwd=tmp_path))
                wait_until(lambda: len(client.nthreads()) == 2)
    results = segmenter.open_results(out)
    assert_as_fresh(results, segmenter.run(tapes, **options), out)
    assert len(results.manifest["tables"]["checkpoints"]) > 3


def test_an_adaptive_cluster_with_no_worker_yet(days, reference):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=0, threads_per_worker=1, protocol="tcp://", **options) as local:
        local.adapt(minimum=0, maximum=2, interval="100ms", wait_count=2)
        with Client(local, set_as_default=False) as client:
            assert_same_tables(segmenter.run(days, client=client), reference)
            with Runner(Execution(), client) as runner:
                assert runner.threads == 16


def test_a_worker_that_joins_late_is_checked(days, tmp_path, small_tasks):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "segmenter.py").write_text("__version__ = '0.0.1'")
    file, environment = tmp_path / "scheduler.json", {**os.environ, "PYTHONPATH": tmp_path / "old"}
    worker = [*DASK, "worker", "--no-nanny", *LOOPBACK, "--scheduler-file", file]
    with cluster(file, {}) as (_, first), joined(file, 1) as client, ExitStack() as late:

        def replace(stage, done, total):
            if stage == "Segmenting" and first.poll() is None:
                first.kill()
                first.wait()
                late.enter_context(running(worker, env=environment, cwd=tmp_path))

        with pytest.raises(segmenter.SegmenterError, match=r"worker tcp.* has segmenter 0.0.1"):
            update(days, str(tmp_path / "out"), make_settings({}), client, replace)


def workers_with(tmp_path, stand_ins):
    """For each source, the variables of a worker that imports it as segmenter."""
    for name, source in stand_ins.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "segmenter.py").write_text(source)
    return [{"PYTHONPATH": str(tmp_path / name)} for name in stand_ins]


@pytest.mark.exhaustive
def test_a_worker_that_dies_or_hangs_in_the_check(days, tmp_path, reference):
    stand_ins = {"dies": "import os; os._exit(1)", "hangs": "import time; time.sleep(99)"}
    file = tmp_path / "scheduler.json"
    workers = workers_with(tmp_path, stand_ins)
    with cluster(file, *workers, {}) as (_, dying, hanging, _), joined(file, 3) as client:
        with pytest.raises(segmenter.SegmenterError, match="has not answered") as refusal:
            segmenter.run(days, client=client, wait=1)
        assert (str(refusal.value).count("worker tcp"), dying.wait(5)) == (1, 1)
        hanging.kill()
        assert_same_tables(segmenter.run(days, client=client), reference)


def test_unfit_workers_are_named_in_one_error(cli, days, tmp_path):
    stand_ins = {"absent": "raise ImportError('not here')", "old": "__version__ = '0.0.1'"}
    file = tmp_path / "scheduler.json"
    with (
        cluster(file, *workers_with(tmp_path, stand_ins)),
        joined(file, 2) as client,
    ):
        status, _, message = cli("run", days, "--out", tmp_path / "out", "--scheduler", file)
        assert all(address in message for address in client.nthreads())
    assert status == 1
    assert "lacks the segmenter package" in message
    assert "has segmenter 0.0.1" in message


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc/self, which differs by process")
def test_a_worker_that_cannot_see_the_files_is_named(days, tmp_path, monkeypatch):
    file = days / ".scheduler.json"
    monkeypatch.chdir(tmp_path)
    with cluster(file, {}), joined(file, 1) as client:
        with pytest.raises(segmenter.SegmenterError, match=r"worker tcp.* cannot see the input"):
            segmenter.run("/proc/self/cwd/tapes", tmp_path / "out", client)
        with pytest.raises(segmenter.SegmenterError, match=r"worker tcp.* or write the output"):
            segmenter.run(days, "/proc/self/cwd/out", client)


def test_no_scheduler_and_no_workers_end_in_a_message(cli, days, tmp_path):
    def message(scheduler):
        outcome = cli("run", days, "--out", tmp_path / "out", "--scheduler", scheduler, "--wait", 1)
        assert outcome.status
        return outcome.err

    file = tmp_path / "scheduler.json"
    assert "cannot be reached" in message(f"tcp://127.0.0.1:{free_port()}")
    assert "no scheduler has written" in message(file)
    assert "is not threads" in message("thread")
    with cluster(file):
        assert "has had no workers" in message(file)


@pytest.mark.parametrize(
    ("victim", "cause"), [(0, "connection to the scheduler"), (1, "no workers")]
)
@pytest.mark.exhaustive
def test_losing_the_cluster_mid_run_ends_in_a_message(days, tmp_path, victim, cause):
    file = tmp_path / "scheduler.json"
    with cluster(file, {}) as processes:
        with joined(file, 1):
            settings = make_settings({"scheduler": file, "wait": 2})
        with pytest.raises(segmenter.SegmenterError, match=cause):
            update(
                days, str(tmp_path / "out"), settings, progress=lambda *_: processes[victim].kill()
            )


def test_dasks_tls_settings_are_honoured(days, tmp_path, reference):
    import dask.config

    security = Security.temporary()
    pem = tmp_path / "all.pem"
    pem.write_text(security.tls_client_key + security.tls_client_cert)
    keys = ["ca-file", *(f"{role}.cert" for role in ("client", "scheduler", "worker"))]
    config = {f"distributed.comm.tls.{key}": str(pem) for key in keys}
    variables = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): v for key, v in config.items()
    }
    file = tmp_path / "scheduler.json"
    with cluster(file, {}, flags=["--protocol", "tls"], **variables), dask.config.set(config):
        assert json.loads(file.read_text())["address"].startswith("tls://")
        assert_same_tables(segmenter.run(days, scheduler=file), reference)


def test_our_own_processes_listen_on_loopback_and_share_a_file(
    market, tmp_path, reference, small_tasks
):
    with connect(Execution(scheduler="processes", workers=2), None) as started:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [
            s for process in family for s in process.net_connections() if s.status == "LISTEN"
        ]
        assert {listening.laddr.ip for listening in sockets} == {"127.0.0.1"}
        # The variable would make them a fifth slower.
        assert set(started.client.run(os.getenv, "MALLOC_TRIM_THRESHOLD_").values()) == {None}
        market.write_csv(tape := tmp_path / "tape.csv")
        started.client.run(
            exec, "import segmenter.tape.files.text as t; t.BLOCK_BYTES = 99_999", {}
        )
        results = segmenter.run(tape, client=started.client)
        assert_same_tables(results, reference)
        assert len(results.manifest["inputs"][0]["further_pieces"]) > 3


def test_another_python_is_named_and_is_sent_no_bytecode(days, tmp_path, monkeypatch):
    file, (major, minor) = tmp_path / "scheduler.json", sys.version_info[:2]
    task = Guard([], None).task("key", (print, "text"), [])
    assert b"cloudpickle" not in cloudpickle.dumps(task)
    monkeypatch.setattr("segmenter.pipeline.engine.preflight.PYTHON", "3.99")
    with cluster(file, {}), joined(file, 1) as client:
        message = rf"worker tcp.* has Python {major}.{minor}, not 3.99"
        with pytest.raises(segmenter.SegmenterError, match=message):
            segmenter.run(days, client=client)
