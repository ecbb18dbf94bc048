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


def nights_after(lengths, write_day, work, rounds=3):
    """Without patches, for each length of history: a first run, the median of the next nights, and
    the share of the result that the first of those writes. The histories take turns.
    """
    firsts, shares, nights = [], [], []
    folders = [(work / f"tapes{length}", work / f"out{length}") for length in lengths]
    for length, (tapes, out) in zip(lengths, folders, strict=True):
        tapes.mkdir()
        for day in range(length):
            write_day(tapes, day)
        firsts.append(fresh(tapes, out, "--no-patches"))
    for later in range(rounds):
        nights.append([])
        for length, (tapes, out) in zip(lengths, folders, strict=True):
            before = stored_files(out)
            write_day(tapes, length + later)
            nights[-1].append(run(tapes, out, "--no-report", "--no-patches"))
            written = sum(size for file, size in stored_files(out).items() if file not in before)
            shares.append((sum(before.values()), written / sum(before.values())))
    return zip(lengths, firsts, medians(nights), shares, strict=False)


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
    # 56 days of the busy symbol are 30 million trades.
    for name, write_day, lengths in (
        ("busy symbol", busy_day, (5, 40, 56)),
        ("NEPSE", nepse_day, (65, 650)),
    ):
        (folder := work / name).mkdir()
        for length, first, night, (size, written) in nights_after(lengths, write_day, folder):
            figures = first.seconds, first.gib, size / 1e9, night.seconds, night.gib, written
            rows.append([name, length, *(f"{figure:.3g}" for figure in figures)])
        shutil.rmtree(folder)
    header = ["", "days", "first run, s", "GiB", "GB stored", "a night, s", "GiB", "share written"]
    table("Nights without patches", header, rows)
    print("\nMarks: a night after 40 days takes at most 1.3 times one after 5, and writes at most")
    print("0.1; after 650 days at most 1.5 times one after 65; 56 days peak at 1 GiB at most.")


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
