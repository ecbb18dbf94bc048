"""One large file is read by several tasks, and must come out as it does from one."""

import os

import polars as pl
import pytest

import segmenter
from helpers import assert_no_debris, assert_same_tables
from segmenter.pipeline.read import tasks as reading


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("segmenter.pipeline.read.tasks.TASK_BYTES", (1, 1))
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 60_000)
    monkeypatch.setattr("segmenter.tape.files.formats.columnar._BLOCK_ROWS", 2000)


def read(path, out, **options):
    """The results, the file's one part, and how many tasks have read it."""
    results = segmenter.run(path, out, report=False, methods=["composite"], **options)
    (record,) = results.manifest["inputs"]
    return results, record["parts"][0] | {"number": 0}, 1 + len(record["further_pieces"])


def assert_as_whole(path, tmp_path, ignored=(), **options):
    shared, part, tasks = read(path, tmp_path / "shared", workers=2, **options)
    whole, whole_part, one = read(path, tmp_path / "whole", workers=1, **options)
    assert_same_tables(shared, whole)
    assert_no_debris(tmp_path / "shared", shared)
    assert shared.bad_rows.equals(whole.bad_rows)
    assert (part | dict.fromkeys(ignored), one) == (whole_part | dict.fromkeys(ignored), 1)
    return tasks


def quirky_csv(trades, path):
    text = trades.drop("trade_id").with_columns(note=pl.lit("two\nlines")).write_csv()
    path.write_bytes(b"\xef\xbb\xbfTitle\n" + text.encode() + b"caf\xe9,bad\n")


WRITERS = {
    "csv": (quirky_csv, True),
    "jsonl": (pl.DataFrame.write_ndjson, True),
    "parquet": (lambda trades, path: trades.write_parquet(path, row_group_size=700), True),
    "arrow": (pl.DataFrame.write_ipc, True),
    "csv.gz": (lambda trades, path: trades.write_csv(path, compression="gzip"), False),
    "json": (pl.DataFrame.write_json, False),
    "txt": (lambda trades, path: path.write_text(trades.write_csv(), "utf-16"), False),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format(market, tmp_path, suffix):
    write, is_shared = WRITERS[suffix]
    write(market, path := tmp_path / f"tape.{suffix}")
    assert (assert_as_whole(path, tmp_path, skip_bad_rows=True) > 3) == is_shared


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
@pytest.mark.exhaustive
def test_on_s3_a_task_fetches_only_its_share(market, server, bucket, tmp_path, monkeypatch, suffix):
    WRITERS[suffix][0](market, path := tmp_path / f"tape.{suffix}")
    server.put_file(str(path), url := f"{bucket}/{path.name}")
    fetched, parse = [], reading.parse_share

    def parse_share(*arguments):
        fetched.append(sum(end - start for start, end in arguments[-1].needed))
        return parse(*arguments)

    monkeypatch.setattr(reading, "parse_share", parse_share)
    assert assert_as_whole(url, tmp_path, skip_bad_rows=True) == len(fetched) > 3
    assert max(fetched) < path.stat().st_size / 2


def with_dates(market, *dates):
    date = pl.Series(dates).gather(
        pl.int_range(market.height, eager=True) * len(dates) // market.height
    )
    return market.with_columns(date=date, time=pl.col("time").dt.time())


@pytest.mark.parametrize(
    "dates",
    [("04/13/2024", "05/01/2024"), ("04/12/2024", "04/13/2024"), ("13/04/2024", "01/05/2024")],
)
def test_one_share_settles_the_dates_of_the_others(market, tmp_path, dates):
    with_dates(market, *dates).write_csv(path := tmp_path / "tape.csv")
    assert assert_as_whole(path, tmp_path, ignored=["doubts"]) > 3


def test_shares_that_disagree_are_read_again_as_one(market, tmp_path):
    with_dates(market, "13/04/2024", "04/14/2024").write_csv(path := tmp_path / "tape.csv")
    assert assert_as_whole(path, tmp_path, skip_bad_rows=True) == 1


def test_the_first_bad_row_is_the_one_named(market, tmp_path):
    sizes = market["size"].clone().scatter([4000, 8900], -1)
    market.with_columns(sizes).write_csv(path := tmp_path / "tape.csv")
    with pytest.raises(segmenter.InputError, match="line 4002, column size"):
        segmenter.run(path, workers=2)


def test_a_touched_file_is_not_parsed_and_one_that_changes_is_refused(
    market, tmp_path, monkeypatch
):
    market.write_csv(path := tmp_path / "tape.csv")
    first, _, tasks = read(path, tmp_path / "out", workers=2)
    os.utime(path, (0, 0))
    again, _, kept = read(path, tmp_path / "out", workers=2, top_members=3)
    assert (again.manifest["run"]["files_parsed"], kept) == (0, tasks)
    assert again.manifest["rows"] == first.manifest["rows"]

    def survey(*arguments, real=reading.survey):
        found = real(*arguments)
        market.reverse().write_csv(path)
        return found

    monkeypatch.setattr(reading, "survey", survey)
    with pytest.raises(segmenter.InputError, match="changed while it was read"):
        segmenter.run(path, workers=2)
