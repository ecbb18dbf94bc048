"""Nested JSON against bare Polars, and how soon an archive past the limit is refused."""

import gzip
import json

from common import TAPES, fresh, medians, python, table

UNNEST = """
import sys, polars as pl
fill = pl.Struct(dict.fromkeys("coin px sz side time crossed tid dir".split(), pl.String))
lines = pl.read_ndjson(sys.argv[1], schema={"events": pl.List(pl.List(pl.String))})
event = pl.col("events")
lines.explode("events").drop_nulls().select(
    wallet=event.list.get(0), fill=event.list.get(1).str.json_decode(fill)
).unnest("fill")
"""
READ = "import sys, segmenter; segmenter.read_trades(sys.argv[1])"
PARSE = """
import sys
from segmenter.config.settings import Reading
from segmenter.tape.files.sources.listing import find_sources
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.reading.file import parse_sources
parse_sources(find_sources(sys.argv[1], {})[0], ReadOptions.of(Reading()), len, {}, {})
"""
REFUSE = """
import contextlib, sys, segmenter
with contextlib.suppress(segmenter.InputError):
    segmenter.read_trades(sys.argv[1])
    sys.exit("it was read")
"""


def write_blocks(file, turns):
    """The real sample again and again, each time later and with other ids."""
    lines = (TAPES / "hyperliquid-blocks" / "20251027-17.jsonl").read_text().splitlines()
    blocks = list(map(json.loads, lines))
    with file.open("w") as written:
        for _ in range(turns):
            for block in blocks:
                for _, fill in block["events"]:
                    fill["time"] += 90_000
                    fill["tid"] += 1
                written.write(json.dumps(block, separators=(",", ":")) + "\n")
    return file


def nested(work):
    rows = []
    for turns in (40, 160):
        file = write_blocks(work / "blocks", turns)
        bare, parsed, read = medians(
            [python("-c", script, file) for script in (UNNEST, PARSE, READ)] for _ in range(3)
        )
        whole = fresh(file, work / "out")
        what = f"{file.stat().st_size / 1e6:.0f} MB of blocks"
        for name, usage in {"parsing": parsed, "`read_trades`": read, "`run`": whole}.items():
            ratio = usage.seconds / bare.seconds
            rows.append(
                [
                    f"{what}: {name}",
                    f"{usage.seconds:.1f} s / {bare.seconds:.1f} s",
                    f"{ratio:.2f}",
                    f"{usage.gib:.2f} / {bare.gib:.2f}",
                ]
            )
    with gzip.open(work / "bomb", "wb") as bomb:
        bomb.writelines([b"buyer,seller,size\n", *[b"a,b,1\n" * 10**6] * 100])
    refused = python("-c", REFUSE, work / "bomb")
    rows.append(["refusing a gzip of 600 MB", f"{refused.seconds:.1f} s", "", f"{refused.gib:.2f}"])
    table(
        "Against Polars unnesting the same fields",
        ["what", "measured", "ratio", "peak GiB"],
        rows,
    )
