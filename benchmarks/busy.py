"""Whole runs on a busy symbol, beside those of the checkout in the folder RELEASE= if it is set."""

import os
import shutil
import sys
from pathlib import Path

import polars as pl

import measures
import truths
from common import RATIOS, TAPES, fresh, medians, python, ratio_row, table

CHECKOUT = Path(__file__).resolve().parents[1]
# Enough trades for a run to compile every kernel before any run is timed.
WARM_UP_TRADES = 10_000
# Each checkout reads its own result, since the stored format may differ between them.
EXPORT_LISTING = """
import sys, polars, segmenter
results = segmenter.open_results(sys.argv[1])
results.orders.filter(polars.col("q") <= 0.1).write_parquet(sys.argv[2])
results.scan("order_fills").sink_parquet(sys.argv[3])
"""


def importing_from(checkout):
    """Variables that make Python import this checkout, whatever is installed or in its folder."""
    return {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}


def release_folder():
    if not os.environ.get("RELEASE"):
        return None
    folder = Path(os.environ["RELEASE"]).resolve()
    # Python would fall back on the installed package, which would then be compared with itself.
    if not (folder / "segmenter" / "__init__.py").is_file():
        sys.exit(f"RELEASE must name a checkout of segmenter, and {folder} is none.")
    return folder


def checkpoint_megabytes(out):
    return sum(file.stat().st_size for file in out.glob("tables/*/checkpoints/*")) / 1e6


def recovered(case, out, checkout):
    files = [out.with_name(f"{name}.parquet") for name in ("orders", "fills")]
    python("-c", EXPORT_LISTING, out, *files, **importing_from(checkout))
    return case.judge_by_fills(measures.Listing(*map(pl.read_parquet, files)))["recovered"]


def busy_symbol(work, release, days=4, trades=500_000, rounds=3):
    simulator, tapes = truths.busy_symbol(), work / "tapes"
    simulator.write(tapes, range(days), trades)
    simulator.write(work / "warm-up", [0], WARM_UP_TRADES)
    runs = {"`run`": (CHECKOUT, []), "`run --no-orders`": (CHECKOUT, ["--no-orders"])}
    if release:
        runs["the release's `run`"] = (release, [])
    outs = [work / f"out{number}" for number in range(len(runs))]

    def one_round(folder):
        return [
            fresh(folder, out, *flags, **importing_from(checkout))
            for out, (checkout, flags) in zip(outs, runs.values(), strict=True)
        ]

    one_round(work / "warm-up")
    usages = medians(one_round(tapes) for _ in range(rounds))
    case = measures.case_of(pl.concat(simulator.day(day, trades) for day in range(days)))
    rows = [
        [
            name,
            f"{usage.seconds:.1f}",
            f"{usage.seconds / usages[-1].seconds:.2f}" if release else "",
            f"{usage.processor_seconds / usage.seconds:.2f}",
            f"{usage.gib:.2f}",
            f"{checkpoint_megabytes(out):.1f}",
            "" if "--no-orders" in flags else f"{recovered(case, out, checkout):.1%}",
        ]
        for (name, (checkout, flags)), usage, out in zip(runs.items(), usages, outs, strict=True)
    ]
    marks = ["", "at most 0.35", "at least 1.6", "at most 0.9", "at most 20", "at least 95%"]
    header = ["", "seconds", "over the release", "cores kept busy", "peak GiB", "checkpoints, MB"]
    table(
        f"A busy symbol of {len(case.market.size):,} trades",
        [*header, "TWAPs recovered"],
        [*rows, ["marks for `run`", *marks]],
    )


def nepse_against(work, release, tapes=TAPES / "nepse", rounds=3):
    def one_round():
        return [fresh(tapes, work / "out", **importing_from(one)) for one in (CHECKOUT, release)]

    # The first round fills the file cache, and compiles what the busy symbol did not need.
    one_round()
    ours, theirs = medians(one_round() for _ in range(rounds))
    row = ratio_row("`run`", "the release", ours.seconds, theirs.seconds)
    table("All NEPSE", [*RATIOS, "mark"], [[*row, "at most 1"]])


def replay_against(work, release, days=10, rounds=3):
    tapes, out = work / "days", work / "watch"
    tapes.mkdir()
    for file in sorted((TAPES / "nepse").iterdir())[:days]:
        shutil.copyfile(file, tapes / file.name)

    def replay(checkout):
        shutil.rmtree(out, ignore_errors=True)
        line = ["-m", "segmenter", "watch", tapes, "--replay", "--out", out]
        return python(*line, **importing_from(checkout))

    ours, theirs = medians([replay(CHECKOUT), replay(release)] for _ in range(rounds))
    row = ratio_row("`watch --replay`", "the release", ours.seconds, theirs.seconds)
    table(f"{days} days of NEPSE", [*RATIOS, "mark"], [[*row, "at most 1"]])


def busy(work):
    release = release_folder()
    busy_symbol(work, release)
    if release:
        nepse_against(work, release)
        replay_against(work, release)
