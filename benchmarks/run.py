"""Measure, and print the tables that the docs hold: `make bench`, or `make bench ONLY=kernel`."""

import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import accuracy
import brief
import busy
import comparison
import detector
import estimates
import kernels
import laws
import many_files
import nested
import scale
import scoreboard
import speed
import views
import watch
from common import TAPES

BENCHMARKS = {
    function.__name__: function
    for function in (
        scoreboard.scoreboard,
        comparison.comparison,
        comparison.schedules,
        comparison.methods,
        detector.detector,
        busy.busy,
        speed.whole_process,
        speed.parquet,
        many_files.many_files,
        kernels.kernel,
        kernels.optimal,
        nested.nested,
        scale.nightly,
        scale.long_histories,
        scale.markets,
        views.views,
        brief.brief,
        laws.laws,
        watch.watch,
        accuracy.simulations,
        accuracy.false_alarms,
        estimates.aggressors,
        estimates.exponents,
    )
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(BENCHMARKS)
    if set(chosen) - BENCHMARKS.keys():
        sys.exit(f"Choose from: {', '.join(BENCHMARKS)}")
    if not TAPES.is_dir():
        sys.exit(f"The benchmarks need the real tapes in {TAPES}, or in the folder TAPES=.")
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("polars", "numba", "dask", "skchange")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for name in chosen:
        with tempfile.TemporaryDirectory() as work:
            BENCHMARKS[name](Path(work))
