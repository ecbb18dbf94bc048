"""Small files are parsed together, and each must come out as it would alone."""

import random
from dataclasses import replace

import polars as pl
import pytest

from segmenter import InputError
from segmenter.config.settings import Reading
from segmenter.tape.reading.table_reader import TableReader
from segmenter.tape.reading.whole_input import read_tape

# For each column, the ways to write it, each as a choice of cells.
WAYS = {
    "time": [
        ["2024-04-09 10:00:01", "2024-04-09 10:00:02.5", "2024-04-10 09:00:00"],
        ["2024-04-09", "2024-04-10"],
        ["2024-04-09T10:00:01+02:00", "2024-04-09T10:00:02Z"],
        ["03/04/2024 10:00:01", "13/04/2024 10:00:02"],
        ["03/04/2024 10:00:01", "04/13/2024 10:00:02"],
        ["2024-10-27 02:50:00", "2024-10-27 02:10:00"],
        ["2024-04-09 10:00:01 CEST"],
        ["1712656801", "1712656802"],
        ["1712656801000"],
        ["20240409100001"],
        ["7", "8"],
    ],
    "trade_id": [range(10**6), [""], ["T9", "T10", "T11"], [10**15, 10**15 + 10]],
    "buyer": [["1", "2"], ["01", "1", "3.0"], ["", "-", " 2"]],
    "size": [
        ["5", "7"],
        ["1.5", "2"],
        ["1,5", "2"],
        ["1,200", "3"],
        ["1.200", "3"],
        ["0", "4", "x"],
    ],
    "price": [["10", "11"], ["10.25"], ["", "n/a", "9"]],
    "status": [["ok"], ["ok", "cancelled"]],
}
ODD_LINES = ["", "Total;;;;;9;;", 'a;"b', "1;2"]


def write_files(folder, coin):
    usual = {
        name: ways[0 if coin.random() < 0.6 else coin.randrange(len(ways))]
        for name, ways in WAYS.items()
    }
    suffix = coin.choice(["csv", "csv", "csv", "parquet", "jsonl"])
    for number in range(5):
        ways = {
            name: coin.choice(WAYS[name]) if coin.random() < 0.06 else way
            for name, way in usual.items()
        }
        rows = pl.DataFrame(
            {"symbol": coin.choice("AB") + str(number), "seller": "9"}
            | {name: str(coin.choice(way)) or None for name, way in ways.items()}
            for _ in range(coin.randint(1, 5))
        ).cast(pl.String)
        path = folder / f"{number}.{suffix}"
        if suffix == "csv":
            odd = coin.choice(ODD_LINES) + "\n" if coin.random() < 0.15 else ""
            path.write_text((rows.write_csv(separator=";") + odd)[: coin.choice([None, -1])])
        else:
            (rows.write_parquet if suffix == "parquet" else rows.write_ndjson)(path)


def outcome(folder, reading):
    try:
        tape = read_tape(folder, reading)
    except InputError:
        return None
    parts = [replace(part, number=0) for record in tape.records for part in record.parts]
    rows = tape.merged.drop("id_text", strict=False).rows()
    return rows, parts, tape.rows, tape.bad_rows.rows(), tape.notes


@pytest.mark.exhaustive
def test_bundled_files_read_as_they_do_alone(tmp_path, monkeypatch):
    read = 0
    for seed in range(40):
        coin, folder = random.Random(seed), tmp_path / str(seed)
        folder.mkdir()
        write_files(folder, coin)
        zone = coin.choice([None, "Europe/Berlin"])
        reading = Reading(skip_bad_rows=coin.random() < 0.7, timezone=zone)
        bundled = outcome(folder, reading)
        with monkeypatch.context() as patched:
            patched.setattr("segmenter.tape.reading.bundle._BUNDLE_TABLES", 1)
            assert bundled == outcome(folder, reading), seed
        read += bundled is not None
    assert read > 12


@pytest.mark.parametrize("suffix", ["csv", "parquet", "ndjson"])
def test_only_the_odd_file_is_parsed_alone(market, tmp_path, monkeypatch, suffix):
    for (name,), part in market.group_by("symbol", maintain_order=True):
        for number, rows in enumerate(part.head(40).drop("symbol").iter_slices(10)):
            (folder := tmp_path / f"symbol={name}").mkdir(exist_ok=True)
            getattr(rows, f"write_{suffix}")(folder / f"{number}.{suffix}")
    getattr(rows.with_columns(size=pl.col("size") * 0), f"write_{suffix}")(folder / "zeros")
    alone, parse = [], TableReader.parse
    monkeypatch.setattr(
        TableReader, "parse", lambda part, *rest: alone.append(part.part.name) or parse(part, *rest)
    )
    tape = read_tape(tmp_path, Reading())
    assert tape.merged["symbol"].value_counts()["count"].to_list() == [40, 40, 40]
    assert (alone, tape.rows.dropped) == ([str(folder / "zeros")], {"size of zero": 10})


def test_a_bad_row_among_many_files_is_named(read):
    good = [f"buyer,seller,size\n1,2,{size}\n" for size in (1, 2, 3)]
    with pytest.raises(InputError, match=r"tape1.csv, line 4, column size: '?-1"):
        read(good[0], "buyer,seller,size\n1,2,3\n\n1,2,-1", *good[1:])
