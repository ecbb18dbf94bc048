"""The whole process, against Polars reading and sorting the same files."""

from common import RATIOS, TAPES, fresh, medians, nepse, python, ratio_row, run, table, tenfold

READ_ONLY = """
import pathlib, sys, polars as pl
names = ["stockSymbol", "tradeTime", "contractId", "buyerMemberId", "sellerMemberId"]
floats = {"contractQuantity": pl.Float64, "contractRate": pl.Float64}
files = sorted(pathlib.Path(sys.argv[1]).iterdir())
days = [pl.read_csv(file, columns=[*names, *floats], schema_overrides=floats) for file in files]
pl.concat(days).sort("stockSymbol", "tradeTime", "contractId")
"""
READ_PARQUET = (
    "import sys, polars; polars.read_parquet(sys.argv[1]).sort('symbol', 'time', 'trade_id')"
)


def whole_process(work):
    tapes, out = TAPES / "nepse", work / "out"
    fresh(tapes, out)
    load = "import sys, segmenter; segmenter.read_trades(sys.argv[1])"
    bare, reading, ours, reported, loading, helped, imported, polars = medians(
        [
            fresh(tapes, out, "--no-orders"),
            python("-c", READ_ONLY, tapes),
            fresh(tapes, out),
            run(tapes, work / f"reported{turn}"),
            python("-c", load, tapes),
            python("-m", "segmenter", "--help"),
            python("-c", "import segmenter"),
            python("-c", "import polars"),
        ]
        for turn in range(5)
    )
    demo = ["-m", "segmenter", "demo", "--no-report", "--out"]
    cache = {"NUMBA_CACHE_DIR": str(work / "cache")}
    cold, warm = (python(*demo, work / name, **cache) for name in ("cold", "warm"))
    pairs = [
        ("`run --no-report`", "Polars", ours, reading),
        ("the same with `--no-orders`", "Polars", bare, reading),
        ("`read_trades`, with all its checks", "Polars", loading, reading),
        ("`run` with its report", "without", reported, ours),
        ("`segmenter --help`", "`import polars`", helped, polars),
        ("`import segmenter`", "`import polars`", imported, polars),
        ("the first `demo`, which compiles", "the second", cold, warm),
    ]
    rows = [ratio_row(what, against, a.seconds, b.seconds) for what, against, a, b in pairs]
    memory = f"{ours.gib:.2f} GiB / {reading.gib:.2f} GiB"
    rows.insert(1, ["its peak memory", "Polars", memory, f"{ours.gib / reading.gib:.2f}"])
    table("NEPSE as gzipped CSV", RATIOS, rows)


def parquet(work):
    rows = []
    for by in ("symbol", "time"):
        nepse().sort(by, maintain_order=True).write_parquet(small := work / "nepse.parquet")
        for name, file, rounds in (("4", small, 5), ("40", tenfold(work, by), 3)):
            ours, theirs = medians(
                [fresh(file, work / "out", "--no-orders"), python("-c", READ_PARQUET, file)]
                for _ in range(rounds)
            )
            what = f"{name} million trades, stored by {by}"
            memory = f"{ours.gib:.2f} / {theirs.gib:.2f}"
            rows.append([*ratio_row(what, "Polars", ours.seconds, theirs.seconds), memory])
    table("One Parquet file, with --no-orders", [*RATIOS, "peak GiB"], rows)
