import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile

import lz4.frame
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

import samples
from samples import TRADES
from segmenter import InputError, read_trades
from segmenter.tape.files.containers import zstd


def text(rows, separator, **dialect):
    content = io.StringIO()
    csv.writer(content, **{"delimiter": separator, "lineterminator": "\n", **dialect}).writerows(
        rows
    )
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(rows):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet("About").write(0, 0, "Exported trades")
        sheet = book.add_worksheet("Trades")
        for number, row in enumerate(rows, 2):
            sheet.write_row(number, 0, row)
    return content.getvalue()


SAVED = {
    "clean": lambda h, r, s: text([h, *r], s),
    "bom": lambda h, r, s: text([h, *r], s).encode("utf-8-sig"),
    "utf-16": lambda h, r, s: text([h, *r], "\t").encode("utf-16"),
    "utf-16 with no bom": lambda h, r, s: text([h, *r], s).encode("utf-16-be"),
    "cp1252": lambda h, r, s: text([h, *r], s).encode("cp1252"),
    "crlf": lambda h, r, s: text([h, *r], s, lineterminator="\r\n"),
    "cr": lambda h, r, s: text([h, *r], s, lineterminator="\r"),
    "bars": lambda h, r, s: text([h, *r], "|"),
    "all quoted": lambda h, r, s: text([h, *r], s, quoting=csv.QUOTE_ALL),
    "padded": lambda h, r, s: text([[f" {cell} " for cell in row] for row in (h, *r)], s),
    "shouting header": lambda h, r, s: text([[cell.upper() for cell in h], *r], s),
    "title": lambda h, r, s: text([["Trades, by price and size"], [], h, *r], s),
    "joined": lambda h, r, s: text([h, *r[:20]], s) + "\ufeff" + text([h, *r[20:]], s),
    "empty rows": lambda h, r, s: text([h, [], *r[:9], [""] * len(h), *r[9:], [], []], s),
    "totals": lambda h, r, s: text([h, *r, ["Total"] + [""] * (len(h) - 1)], s),
    "newest first": lambda h, r, s: text([h, *r[::-1]], s),
    "trailing separator": lambda h, r, s: text([h, *([*row, ""] for row in r)], s),
    "note with a line break": lambda h, r, s: text([[*h, "x"], *([*row, "a\nb"] for row in r)], s),
    "stray quote": lambda h, r, s: text([[*h, "x"], *([*row, "5@"] for row in r)], s).replace(
        "@", '"'
    ),
    "gzip": lambda h, r, s: gzip.compress(text([h, *r], s).encode("utf-16")),
    "zstd": lambda h, r, s: zstd.compress(text([h, *r], s).encode()),
    "bzip2": lambda h, r, s: bz2.compress(text([h, *r], s).encode()),
    "xz": lambda h, r, s: lzma.compress(text([h, *r], s).encode()),
    "lz4": lambda h, r, s: lz4.frame.compress(text([h, *r], s).encode()),
    "zip": lambda h, r, s: zipped({"../../x.csv": text([h, *r], s), "README.txt": "About"}),
    "json lines": lambda h, r, s: "\n".join(
        json.dumps(dict(zip(h, row, strict=True))) for row in r
    ),
    "xlsx": lambda h, r, s: workbook([h, *r]),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("layout", samples.LAYOUTS)
def test_each_layout_saved_in_each_way(read, layout, way):
    content = SAVED[way](*samples.cells(layout), samples.LAYOUTS[layout][1])
    assert_frame_equal(read(content), samples.expected(layout))


@pytest.mark.parametrize(
    "way", ["clean", "utf-16", "joined", "note with a line break", "json lines"]
)
def test_a_file_is_streamed_in_blocks(read, monkeypatch, way):
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 300)
    assert_frame_equal(read(SAVED[way](*samples.cells("profit"), ";")), samples.expected("profit"))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_b3_neg(read, encoding):
    content = "\r\n".join(samples.b3_neg_lines()).encode(encoding)
    assert_frame_equal(read(zipped({"sub/NEG.TXT": content})), TRADES)


@pytest.mark.parametrize(
    "damage",
    [
        lambda lines: lines[:-1],
        lambda lines: lines[:9] + lines[10:],
        lambda lines: [*lines[:9], lines[9][:40]],
        lambda lines: lines[:1],
        lambda lines: lines + lines[1:3],
    ],
)
def test_a_b3_neg_file_that_disagrees_with_its_count_is_cut_off(read, damage):
    with pytest.raises(InputError, match=r"tape0.csv.*cut off.* 63 lines|cut off.*has 2"):
        read("\n".join(damage(samples.b3_neg_lines())))


def test_b3_deletes_a_trade_by_its_number_even_from_another_file(read):
    header, rows = samples.cells("b3")
    deletion = [*rows[3][:2], "2", "", "", "", *rows[3][6:9], "", ""]
    rows[0][5] = rows[0][5].lstrip("0")
    found = read(text([header, *rows], ";"), text([header, deletion], ";"))
    assert_frame_equal(found, samples.expected("b3").filter(pl.int_range(pl.len()) != 3))


@pytest.mark.parametrize(
    "write", ["write_parquet", "write_ipc", "write_ipc_stream", "write_ndjson"]
)
def test_typed_containers(tmp_path, write):
    typed = TRADES.with_columns(pl.col("buyer").cast(pl.Float64), pl.col("seller").cast(pl.Int32))
    getattr(typed, write)(tmp_path / "tape[1]")
    assert_frame_equal(read_trades(tmp_path / "tape[1]"), TRADES)


def test_a_workbook_with_real_dates_and_numbers(tmp_path):
    time = pl.col("time")
    TRADES.with_columns(time.dt.time(), date=time.dt.date()).write_excel(tmp_path / "tape.xlsx")
    assert_frame_equal(read_trades(tmp_path), TRADES)


def test_hive_folders_are_columns(tmp_path):
    for symbol in ("BRK%2FB", "NA"):
        folder = tmp_path / f"symbol={symbol}" / "date=2024-03-12"
        folder.mkdir(parents=True)
        TRADES.head(2).drop("symbol").with_columns(pl.col("time").dt.time()).write_parquet(
            folder / "0"
        )
    found = read_trades(tmp_path)
    assert found["symbol"].to_list() == ["BRK/B", "BRK/B", "NA", "NA"]
    assert found["time"][0] == TRADES["time"][0]


def test_frames():
    table = pd.DataFrame(TRADES.to_dict(as_series=False)).astype({"buyer": object})
    table.loc[0, "buyer"] = int(table.loc[0, "buyer"])
    for frame in (TRADES, TRADES.lazy(), table, table.set_index("time")):
        assert_frame_equal(read_trades(frame), TRADES)


def test_usual_names_in_any_case_and_spacing(read):
    found = read(
        "ISIN,Trade_Date,TIME,Buy Broker,SellerID,Volume,initiator\nX,2024-01-02,9:30,1,2,5,-1"
    )
    assert found.drop("time").row(0) == ("X", None, "1", "2", 5, None, "sell")
    assert str(found["time"][0]) == "2024-01-02 09:30:00"


def test_two_columns_for_one_role_stop_until_one_is_chosen(read):
    content = "buyer,seller,qty,volume\n1,2,5,500\n"
    with pytest.raises(InputError, match=r"'qty' and 'volume' both fit the role size.*--column"):
        read(content)
    assert read(content, columns={"size": "volume"})["size"].to_list() == [500]


def test_a_users_layout_file(read, tmp_path):
    layout = tmp_path / "venue.toml"
    layout.write_text(
        'fields = 4\nundisclosed = ["ANON"]\n[columns]\nbuyer = 1\nseller = 2\nsize = 3\n'
        'aggressor = 4\n[words]\naggressor = { buy = ["K"], sell = ["V"] }'
    )
    found = read("A,ANON,5,V\n", layout=layout)
    assert found.select("buyer", "seller", "size", "aggressor").rows() == [("A", None, 5, "sell")]
    layout.write_text("seperator = ';'")
    with pytest.raises(InputError, match=r"venue.toml.*'seperator'.*Did you mean separator"):
        read("A,B,5,V\n", layout=layout)


def test_folders_are_read_recursively_and_what_is_skipped_is_mentioned(tmp_path, caplog):
    (tmp_path / "deep").mkdir()
    TRADES.write_csv(tmp_path / "deep" / "tape.csv")
    for name in ("README.md", ".hidden"):
        (tmp_path / name).write_text("no tape")
    assert read_trades(tmp_path).height == read_trades(f"{tmp_path}/**/*.csv").height == 60
    assert "README.md" in caplog.text
    assert ".hidden" in caplog.text
