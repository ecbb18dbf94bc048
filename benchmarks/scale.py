"""Nightly reruns, and markets larger than the real tapes."""

import shutil

import polars as pl

from common import TAPES, mark, medians, run, table
from segmenter import simulate_market

HEADER = ["run", "seconds", "peak GiB", "ratio", "mark"]


def row(what, usage, base=None, most=None):
    ratio = usage.seconds / (base or usage).seconds
    return [
        what,
        f"{usage.seconds:.2f}",
        f"{usage.gib:.2f}",
        f"{ratio:.2f}",
        mark(ratio, most) if most else "",
    ]


def nightly(work):
    tapes = shutil.copytree(TAPES / "nepse", work / "tapes", copy_function=shutil.copyfile)
    tapes.chmod(0o755)
    last, out = max(tapes.iterdir()), work / "out"

    def one_round():
        shutil.rmtree(out, ignore_errors=True)
        cold = run(tapes, out, "--no-report")
        last.unlink()
        run(tapes, out, "--no-report")
        shutil.copyfile(TAPES / "nepse" / last.name, last)
        return cold, run(tapes, out, "--no-report"), run(tapes, out, "--no-report")

    cold, added, same = medians(one_round() for _ in range(5))
    rows = [row("65 days from nothing", cold), row("adding the 65th day", added, cold, 0.6)]
    table("Reruns of nepse", HEADER, [*rows, row("nothing new", same, cold, 0.2)])


def write_market(folder, years):
    """A gzipped CSV a day: 300 symbols, with 4 million trades in each stretch of 65 days."""
    folder.mkdir()
    for year in range(years):
        trades = simulate_market(300, 90, 4_000_000, 65, seed=year)[0]
        trades = trades.with_columns(pl.col("time").dt.offset_by(f"{year}y"))
        for (day,), own in trades.group_by(pl.col("time").dt.date().alias("day")):
            own.write_csv(folder / f"{day}.csv.gz", compression="gzip", compression_level=1)
    return folder


def markets(work):
    small, large = write_market(work / "small", 1), write_market(work / "large", 10)
    before = run(small, work / "a", "--no-report")
    tenfold = run(large, work / "b", "--no-report")
    (base,) = medians([[before], [run(small, work / "c", "--no-report")]])
    drawn = run(large, work / "b")
    page = (work / "b" / "report.html").stat().st_size / 1e6
    stored = sum(file.stat().st_size for file in (work / "b").rglob("*") if file.is_file())
    one, two = (
        run(
            small, work / f"p{count}", "--no-report", "--scheduler", "processes", "--workers", count
        )
        for count in (1, 2)
    )
    simulate_market(1, 90, 20_000_000, 250)[0].write_csv(work / "one.csv")
    rows = [
        row("4 million trades, 65 files", base),
        row(f"40 million trades, 650 files (result: {stored / 1e9:.2f} GB)", tenfold, base, 12),
        row(f"its report ({page:.1f} MB), against the run", drawn, tenfold, 0.3),
        row("4 million, one worker process with both cores for Polars", one),
        row("4 million, two worker processes, against one", two, one),
        row(
            "one symbol of 20 million trades in one CSV, against 4 million",
            run(work / "one.csv", work / "d", "--no-report"),
            base,
        ),
    ]
    table("Simulated markets", HEADER, rows)
