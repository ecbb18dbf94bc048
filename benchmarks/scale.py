"""Nightly reruns, and markets larger than the real tapes."""

import shutil

import polars as pl

import truths
from common import RATIOS, TAPES, fresh, medians, nepse, ratio_row, run, table, tenfold, years_later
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
    fresh(TAPES / "nepse", out)
    size = f"{sum(stored_files(out).values()) / nepse().height:.1f}"
    table("NEPSE's result on disk", ["bytes a trade", "mark"], [[size, "at most 45"]])


def stored_files(out):
    """The size of each, by its inode."""
    found = (path.stat() for path in out.rglob("*") if path.is_file())
    return {status.st_ino: status.st_size for status in found}


def night_after(days, write_day, work):
    """Without patches: a first run over these days, one more day, and the share that it writes."""
    (tapes := work / "tapes").mkdir(exist_ok=True)
    for day in range(days):
        write_day(tapes, day)
    first, before = fresh(tapes, work / "out", "--no-patches"), stored_files(work / "out")
    write_day(tapes, days)
    night = run(tapes, work / "out", "--no-report", "--no-patches")
    written = sum(size for file, size in stored_files(work / "out").items() if file not in before)
    shutil.rmtree(tapes)
    return first, night, written / sum(before.values())


def long_histories(work):
    """Whether a night costs its own trades: on one long symbol, and on a wide market."""
    days = nepse().with_columns(day=pl.col("time").dt.date()).sort("day", maintain_order=True)
    days = days.partition_by("day", include_key=False)

    def nepse_day(tapes, day):
        trades = years_later(days[day % len(days)], day // len(days))
        trades.write_parquet(tapes / f"{day:04}.parquet")

    def busy_day(tapes, day):
        truths.busy_symbol().write(tapes, [day])

    rows = []
    for name, write_day, lengths in (
        ("busy symbol", busy_day, (5, 40)),
        ("NEPSE", nepse_day, (65, 650)),
    ):
        for length in lengths:
            first, night, written = night_after(length, write_day, work)
            figures = first.seconds, first.gib, night.seconds, night.gib, written
            rows.append([name, length, *(f"{figure:.3g}" for figure in figures)])
    header = [
        "",
        "days",
        "first run, s",
        "GiB",
        "the next night, s",
        "GiB",
        "it writes, of the result",
    ]
    table("Nights without patches", header, rows)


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
