import gzip
import io
import zipfile

import pytest

import segmenter
from samples import TRADES
from segmenter import InputError
from segmenter.tape.files.containers import zstd

HEADER = "symbol,time,trade_id,buyer,seller,size,price,aggressor\n"
GOOD = HEADER + "X,2024-01-02 10:00:00,1,a,b,5,1.5,buy\n\n"
BAD_ROWS = {
    "X,2024-01-02 10:00:01,2,a,b,five,1.5,buy": "column size: 'five' is not a number",
    "X,2024-01-02 10:00:01,2,a,b,-5,1.5,buy": "column size: '-5' is negative",
    "X,2024-01-02 10:00:01,2,a,b,NaN,1.5,buy": "column size: 'NaN' is NaN",
    "X,2024-01-02 10:00:01,2,a,b,,1.5,buy": "column size: an empty cell",
    "X,2024-01-02 10:00:01,2,a,b,5,1.2.3,buy": "column price: '1.2.3' is not a number",
    "X,2024-01-02 25:00:01,2,a,b,5,1.5,buy": "column time: '2024-01-02 25:00:01' is not a time",
    "X,2024-02-30 10:00:01,2,a,b,5,1.5,buy": "column time: '2024-02-30 10:00:01' is not a time",
    "X,9999-01-02 10:00:01,2,a,b,5,1.5,buy": "column time: '9999-01-02 10:00:01' is not a time",
    "X,,2,a,b,5,1.5,buy": "column time: an empty cell",
    "X,2024-01-02 10:00:01,2.02404E+15,a,b,5,1.5,buy": "column trade_id: '2.02404E+15' has been",
    "X,2024-01-02 10:00:01,2,a,b,5,1.5,both": "column aggressor: 'both' is not a known word",
    ",2024-01-02 10:00:01,2,a,b,5,1.5,buy": "column symbol: an empty cell",
    "X,2024-01-02 10:00:01,2,a,b,1,200,1.5,buy": "the row has 9 fields where 8",
    "X,2024-01-02 10:00:01,2,a,b,1,200,1.5,": "the row has 9 fields where 8",
    "X,2024-01-02 10:00:01,2,a,b,5": "the row has 6 fields where 8",
    'X,2024-01-02 10:00:01,2,"a,b,5,1.5,buy': "the row has a quote that is not closed",
}
LAST = "\nX,2024-01-02 10:00:02,3,a,b,5,1.5,buy\n"


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_stops_the_run_or_is_saved(cli, tmp_path, row):
    tape, out = tmp_path / "tape.csv", tmp_path / "out"
    tape.write_text(GOOD + row + LAST)
    status, _, message = cli("run", tape, "--out", out)
    assert status == 2
    assert f"{tape}, line 4" in message
    assert BAD_ROWS[row] in message
    assert not out.exists()

    assert cli("run", tape, "--out", out, "--skip-bad-rows", "--no-report").status == 0
    results = segmenter.open_results(out)
    assert results.bad_rows.select("file", "line", "row").rows() == [(str(tape), 4, row)]
    assert results.manifest["rows"] == {
        "read": 4,
        "kept": 2,
        "dropped": {"bad row": 1, "empty row": 1},
    }


def test_line_numbers_hold_across_blocks_and_quoted_line_breaks(read, monkeypatch):
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 64)
    with pytest.raises(InputError, match="line 43, column size"):
        read("Title\nbuyer,seller,size,note\n" + 'a,b,1,"x\ny"\n' * 20 + "a,b,?,z")


def in_zip(data):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tape.csv", data)
    return content.getvalue()


def as_parquet(_):
    content = io.BytesIO()
    TRADES.write_parquet(content)
    return content.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress, in_zip, as_parquet])
@pytest.mark.parametrize("keep", [10, 300, -3])
def test_a_cut_off_file_is_refused_even_when_rows_may_be_skipped(read, pack, keep):
    with pytest.raises(InputError, match=r"tape0.csv.*cut off"):
        read(pack(TRADES.write_csv().encode())[:keep], skip_bad_rows=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("symbol,buyer,size\nX,a,5", "line 1: missing column for seller.*--column seller=NAME"),
        ("a,b,c\n1,2,3", "line 1: no header names a buyer.*'a', 'b', 'c'"),
        ("", "empty"),
        (bytes(range(256)), "not text"),
        (
            '{"buyer": "a", "seller": "b", "size": 1}\n{"buyer": ',
            "line 2: the line is not one JSON",
        ),
        ("buyer,seller,size\na,b,1\nseller,buyer,size\nb,a,1", "line 3: a second header"),
        ("buyer,seller,size\na,b,1\n" + "x" * 2**21, "line 3: the line is longer than the limit"),
    ],
    ids=range(7),
)
def test_files_that_are_no_tape(read, content, cause):
    with pytest.raises(InputError, match=f"tape0.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, in_zip, lambda data: in_zip(gzip.compress(data))])
def test_an_archive_may_expand_only_so_far(read, pack, monkeypatch):
    monkeypatch.setattr("segmenter.tape.files.streams.FREE_EXPANSION", 1 << 20)
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 1000)
    # Parsing would have stopped at the second line.
    with pytest.raises(InputError, match="expands to more than 200 times"):
        read(pack(b"buyer,seller,size\na,b,?\n" + b"a,b,1\n" * 10**6))


def test_no_input_at_all(cli, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "header.csv").write_text("buyer,seller,size\n")
    causes = {
        "absent": "no such file",
        "empty": "no input files",
        "*.gz": "no input files",
        "header.csv": "no trades",
    }
    for name, cause in causes.items():
        status, _, message = cli("run", tmp_path / name, "--out", tmp_path / "out")
        assert (status, cause in message) == (2, True)
    assert cli("run", "--out", tmp_path / "out").status == 2


def test_inspect_shows_how_the_input_is_read_and_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("Ticker;Buyer;Seller;Qty;Note\nX;a;b;2,5;é\n\n", "utf-16")
    status, shown, _ = cli("inspect", "t.csv")
    assert status == 0
    for fact in (
        "auto",
        "utf-16",
        "semicolon",
        "Qty",
        "2 rows read, 1 trade kept",
        "1 empty row",
        "2.5",
    ):
        assert fact in shown
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
