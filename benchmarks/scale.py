"""Nightly reruns, and markets larger than the real tapes."""

import shutil

import polars as pl

from common import RATIOS, TAPES, fresh, medians, nepse, ratio_row, run, table, tenfold
from segmenter import simulate_market


def nightly(work):
    tapes = shutil.copytree(TAPES / "nepse", work / "tapes", copy_function=shutil.copyfile)
    tapes.chmod(0o755)
    last, late, out = max(tapes.iterdir()), tapes / "late.csv", work / "out"

    def one_round(*flags):
        def rerun():
            return run(tapes, out, "--no-report", *flags)

        cold = fresh(tapes, out, *flags)
        last.unlink()
        rerun()
        shutil.copyfile(TAPES / "nepse" / last.name, last)
        added, same = rerun(), rerun()
        nepse().head(100).with_columns(symbol=pl.lit("NEW")).write_csv(late)
        one_symbol = rerun()
        late.unlink()
        return cold, added, one_symbol, same

    cold, *reruns = medians(one_round() for _ in range(5))
    bare, bare_day, *_ = medians(one_round("--no-orders") for _ in range(3))
    names = ("adding the 65th day", "adding 100 trades of a new symbol", "nothing new")
    pairs = [(name, usage, cold) for name, usage in zip(names, reruns, strict=True)]
    pairs.insert(1, ("the same with `--no-orders`", bare_day, bare))
    rows = [ratio_row(what, "a run from nothing", a.seconds, b.seconds) for what, a, b in pairs]
    table("Reruns of NEPSE", RATIOS, rows)


def markets(work):
    nepse().sort("time", maintain_order=True).write_parquet(small := work / "nepse.parquet")
    large, out = tenfold(work), work / "out"
    simulate_market(1, 90, 20_000_000, 250)[0].write_csv(work / "one.csv")
    base, processes, threads = medians(
        [
            fresh(small, out),
            fresh(large, out, "--scheduler", "processes", "--workers", 2),
            fresh(large, out, "--workers", 2),
        ]
        for _ in range(3)
    )
    stored = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
    runs = [
        (f"40 million trades (result: {stored / 1e9:.2f} GB)", "4 million", threads, base),
        ("the same on two worker processes", "two threads", processes, threads),
        ("drawing its report", "the run", run(large, out), threads),
        (
            "one symbol of 20 million trades, as CSV",
            "4 million",
            fresh(work / "one.csv", out),
            base,
        ),
    ]
    rows = [
        [*ratio_row(what, against, ours.seconds, theirs.seconds), f"{ours.gib:.2f}"]
        for what, against, ours, theirs in runs
    ]
    table("Large markets in one file", [*RATIOS, "peak GiB of one process"], rows)
