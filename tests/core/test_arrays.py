import gc
import os
import shutil
import subprocess
import sys
import weakref

import filelock
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dense
import segmenter
from helpers import ROOT, command
from segmenter import bin_times, jaccard, segment, segment_events
from segmenter.core.compiling import cache
from segmenter.core.compiling.jit import kernel
from segmenter.core.orders.detector import advance
from segmenter.core.orders.records import trade_records
from segmenter.core.orders.state import new_state

STEP = [1.0] * 30 + [-1.0] * 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([3, 1], [1, 1], 9), "unsorted"),
        ((np.array([3, 1], np.uint8), [1, 1], 9), "unsorted"),
        (([1, 1], [1, 1], 9), "repeated"),
        (([1, 2], [1, np.nan], 9), "NaN"),
        (([1, np.nan], [1, 1], 9), "NaN"),
        (([1, 2], [1, None], 9), "NaN"),
        (([1, 2], [1], 9), "same length"),
        (([1, 9], [1, 1], 9), "must lie from 0"),
        (([-1, 2], [1, 1], 9), "must lie from 0"),
        (([1.5, 2], [1, 1], 9), "whole numbers"),
        (([[1, 2]], [[1, 1]], 9), "one-dimensional"),
        (([1], ["x"], 9), "real numbers"),
        (([1], [1], 2**60), "length must be"),
        (([1], [1], 9, "best"), "method must be"),
    ],
)
def test_bad_arrays_are_refused_before_compiled_code(arguments, cause, monkeypatch):
    monkeypatch.setattr("segmenter.api.series.find_cuts", None)
    with pytest.raises(ValueError, match=cause):
        segment_events(*arguments)


@pytest.mark.parametrize("bad", [{"significance": 1}, {"min_length": 3}, {"rate_q": np.nan}])
def test_thresholds_out_of_range_are_refused(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        segment(STEP, **bad)


def test_any_kind_of_array_gives_int64_cuts():
    frozen = np.repeat(STEP, 2)[::2]
    frozen.flags.writeable = False
    for values in (STEP, frozen, np.array(STEP, np.int8), np.array(STEP, ">f4")):
        cuts = segment(values).cuts
        assert (cuts.dtype, cuts.tolist()) == (np.int64, [30])


def test_a_series_is_freed_without_the_garbage_collector():
    segment(STEP)
    gc.disable()
    try:
        ticks = weakref.ref(segment(STEP).ticks)
        assert ticks() is None
    finally:
        gc.enable()


def test_a_size_of_zero_is_no_event():
    values = [1.0, 0] * 30 + [0] * 200 + [1.0, 0] * 30
    assert segment_events(range(320), values).cuts.tolist() == dense.cuts(values, "composite")


CUTS = st.sets(st.integers(1, 29)).map(sorted)


@given(CUTS, CUTS, CUTS)
def test_jaccard_counts_pairs(a, b, ticks):
    assert jaccard(a, b, 30) == pytest.approx(dense.jaccard(a, b, range(30)))
    assert jaccard(a, b, 30, ticks) == pytest.approx(dense.jaccard(a, b, ticks))


def test_jaccard_does_not_overflow():
    assert jaccard([2**39], [], 2**40) == pytest.approx(0.5)


def test_bin_times_sums_what_shares_a_tick():
    ticks, sizes = bin_times([0.31, 0.05, 0.3, 0.7], 0.1)
    assert (ticks.tolist(), sizes.tolist()) == ([0, 3, 7], [1, 2, 1])
    with pytest.raises(ValueError, match="before start"):
        bin_times([-1.0], 0.1)


@pytest.mark.exhaustive
def test_the_kernel_cache_survives_damage_and_serves_another_environment(tmp_path):
    program = (
        "import logging, segmenter; logging.basicConfig(level='INFO');"
        "print(segmenter.jaccard([2], [2], 5))"
    )

    def call(cwd=None):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        line = [sys.executable, "-c", program]
        done = subprocess.run(line, env=environment, cwd=cwd, capture_output=True)
        assert done.stdout.strip() == b"1.0"
        return done.stderr

    assert b"Compiling" in call()
    assert b"Compiling" not in call()
    for ending in ("nbc", "nbi"):
        (saved,) = tmp_path.rglob(f"*.{ending}")
        saved.write_bytes(b"cut off")
        call()
        assert saved.stat().st_size > 100
    other = shutil.copytree(
        ROOT / "segmenter", tmp_path / "other" / "segmenter", copy_function=shutil.copy
    )
    assert b"Compiling" not in call(cwd=other.parent)


def test_importing_the_package_loads_nothing_heavy():
    program = (
        "import sys, segmenter.cli.main; print({'polars', 'numpy', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"


@pytest.mark.parametrize("module", ["tape.reading.whole_input", "pipeline.read.tasks"])
def test_polars_has_loaded_numpy_before_any_thread_can_race_for_it(module):
    program = f"import polars, segmenter.{module}; print('ndarray' in vars(polars.expr.expr.np))"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"True"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(segmenter, name).__doc__ for name in segmenter.__all__)


@pytest.mark.exhaustive
def test_the_helpers_of_a_first_run_compile_what_a_search_needs(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    line = [sys.executable, "-m", "segmenter.core.orders.warm_up"]
    subprocess.run(line, env=environment, check=True)
    kernels = {path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")}
    assert kernels == {"search.search_kernel"}
    subprocess.run(command("demo", "--out", tmp_path / "out"), env=environment, check=True)
    assert [name for name in kernels if len(list(tmp_path.rglob(f"{name}-*.nbc"))) > 1] == []


class NoFlock(filelock.SoftFileLock):
    def _acquire(self):
        raise NotImplementedError


@pytest.mark.parametrize("lock", [filelock.SoftFileLock, NoFlock])
def test_a_disk_without_flock_holds_up_no_kernel(lock, tmp_path, monkeypatch):
    def double(number):
        return 2 * number

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "FileLock", lock)
    monkeypatch.setattr(cache, "_PATIENCE", 0.2)
    with filelock.SoftFileLock(cache._folder_of(double) / "double.lock"):
        assert kernel(double)(4) == 8
    assert cache.is_cold(double)


def test_a_kernel_takes_arrays_of_any_layout():
    ones = np.ones(40)
    trades = trade_records(buyer=ones, volume=ones, time=15 * 10**9 * np.arange(1, 41))
    side_by_side, strided = (
        advance(new_state(), some)[1] for some in (trades[::2].copy(), trades[::2])
    )
    assert side_by_side.orders["n"].tolist() == strided.orders["n"].tolist() == [20]
