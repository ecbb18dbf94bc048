"""A CSV file for each symbol and day."""

import json
import subprocess
import sys

import polars as pl

from common import RATIOS, fresh, medians, nepse, ratio_row, table, years_later

# A run on worker processes, so that this one is the client and the scheduler alone.
CLIENT = """
import json, sys, time, psutil, threading, segmenter
from segmenter.pipeline.engine.cluster import Cluster

sent, peak, compute = [], [0], Cluster.compute
def counting(self, graph, *rest):
    sent.append(sum(len(own) for task in graph.values() for own in task.args if type(own) is bytes))
    return compute(self, graph, *rest)
def watch():
    while True:
        peak[0] = max(peak[0], psutil.Process().memory_info().rss)
        time.sleep(0.05)
Cluster.compute = counting
threading.Thread(target=watch, daemon=True).start()
times = []
for _ in range(2):
    start = time.perf_counter()
    segmenter.run(*sys.argv[1:], report=False, scheduler="processes", workers=2)
    times.append(time.perf_counter() - start)
print(json.dumps([*times, sum(sent), peak[0]]))
"""


def symbol_days(count):
    trades = nepse().sort("time", maintain_order=True)
    days = trades.with_columns(day=pl.col("time").dt.date())
    return days.partition_by("symbol", "day", include_key=True, maintain_order=True)[:count]


def write_files(folder, days, year=0):
    folder.mkdir(exist_ok=True)
    for number, day in enumerate(days):
        years_later(day.drop("day"), year).write_csv(folder / f"{year}-{number}.csv")


def many_files(work):
    write_files(folder := work / "2000", days := symbol_days(2000))
    pl.concat(days).drop("day").write_csv(one := work / "one.csv")
    many, single = medians([fresh(tape, work / "out") for tape in (folder, one)] for _ in range(5))
    row = ratio_row("2,000 files", "the same trades in one", many.seconds, single.seconds)
    table("Many small files", RATIOS, [row])

    rows, days, folder = [], symbol_days(5000), work / "years"
    for years in range(1, 9):
        write_files(folder, days, years - 1)
        if years in (1, 2, 4, 8):
            line = [sys.executable, "-c", CLIENT, folder, out := work / f"out{years}"]
            first, again, sent, peak = json.loads(subprocess.check_output(line))
            sizes = (sent / 1e6, peak / 2**20, (out / "manifest.json").stat().st_size / 1e3)
            counts = (years * len(days), years * sum(map(len, days)))
            rows.append(
                [
                    *(f"{count:,}" for count in counts),
                    *(f"{figure:.1f}" for figure in (first, again, sizes[0])),
                    *(f"{size:.0f}" for size in sizes[1:]),
                ]
            )
    times = ["first run, s", "nothing new, s"]
    sizes = ["graph, MB", "client, MiB", "manifest, kB"]
    table("Ever more files, on two worker processes", ["files", "trades", *times, *sizes], rows)
