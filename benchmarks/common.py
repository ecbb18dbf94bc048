"""Timing, and the table that every benchmark prints."""

import functools
import os
import shutil
import statistics
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import segmenter
from segmenter.analysis.market import build_market
from segmenter.config.settings import Reading
from segmenter.tape.reading.whole_input import read_tape

TAPES = Path(os.environ.get("TAPES") or Path(__file__).resolve().parents[2] / "shared" / "tapes")
THREADS = 2
RATIOS = ["what", "against", "measured", "ratio"]


class Usage(NamedTuple):
    seconds: float
    gib: float
    processor_seconds: float


def table(title, header, rows):
    print(f"\n### {title}\n")
    for line in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, line))} |", flush=True)


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def side_by_side(*actions, rounds=5):
    """The median seconds of each action. They take turns, so noise falls on all alike."""
    times = [[seconds(action) for action in actions] for _ in range(rounds)]
    return [statistics.median(rounds_taken) for rounds_taken in zip(*times, strict=True)]


# A child's peak memory starts at its parent's, so a small process stands between them.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(time.perf_counter() - start, used.ru_maxrss, used.ru_utime + used.ru_stime)"
)


def python(*arguments, stdin=os.devnull, **variables):
    """Run a fresh Python process, and return its time, peak memory and processor time."""
    line = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    # As in an installed package, the modules' bytecode is kept.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    with open(stdin, "rb") as file:
        done = subprocess.run(line, stdin=file, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    elapsed, peak, processor = map(float, done.stdout.split())
    return Usage(elapsed, peak / 2 ** (30 if sys.platform == "darwin" else 20), processor)


def run(tapes, out, *flags, **variables):
    return python("-m", "segmenter", "run", tapes, "--out", out, *flags, **variables)


def fresh(tapes, out, *flags, **variables):
    """A run from nothing, with no report."""
    shutil.rmtree(out, ignore_errors=True)
    return run(tapes, out, "--no-report", *flags, **variables)


def ratio_row(what, against, ours, theirs):
    return [what, against, f"{ours:.3g} s / {theirs:.3g} s", f"{ours / theirs:,.2f}"]


def medians(rounds):
    """Each column's median Usage, over rounds of usages."""
    return [Usage(*np.median(usages, axis=0)) for usages in zip(*rounds, strict=True)]


def once(function):
    """As `functools.cache`, but threads that ask at the same time get one and the same result."""
    cached, lock = functools.cache(function), threading.RLock()

    @functools.wraps(function)
    def call(*arguments, **options):
        with lock:
            return cached(*arguments, **options)

    return call


def on_threads(function, items):
    """The results in order. The kernels and Polars release the GIL, so each thread uses a core."""
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(function, items))


@once
def nepse():
    return segmenter.read_trades(TAPES / "nepse")


def years_later(trades, years):
    return trades.with_columns(pl.col("time").dt.offset_by(f"{years}y"))


def tenfold(work, by="time"):
    """40 million trades in one Parquet file: NEPSE, ten years running."""
    path = work / "tenfold.parquet"
    in_order = nepse().sort(by, maintain_order=True)
    groups = [in_order] if by == "time" else in_order.partition_by("symbol")
    years = (years_later(group.lazy(), year) for group in groups for year in range(10))
    pl.concat(years).sink_parquet(path)
    return path


def member_series(tape, members=50):
    """The ticks and signed sizes of one symbol's most active members."""
    crossed = tape.with_columns(tick=pl.int_range(pl.len())).filter(
        pl.col("buyer") != pl.col("seller")
    )
    legs = [
        crossed.select("tick", member=side, size=sign * pl.col("size"))
        for side, sign in (("buyer", 1), ("seller", -1))
    ]
    groups = pl.concat(legs).sort("tick").partition_by("member", as_dict=True)
    ranked = sorted(groups.items(), key=lambda item: (-item[1].height, item[0]))[:members]
    return {
        name: (member_legs["tick"].to_numpy(), member_legs["size"].to_numpy())
        for (name,), member_legs in ranked
    }


def market_of(trades):
    return build_market(read_tape(trades, Reading()).merged, timed=True)
