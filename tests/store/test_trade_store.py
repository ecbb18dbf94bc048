import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import segmenter
from segmenter.store.trades.packing import by_symbol, pack, unpack
from segmenter.tape.findings import ROW_SCHEMA

WHOLE = st.integers(-3, 300) | st.integers(-(2**63), 2**63 - 1)
AMOUNT = st.none() | st.floats() | st.integers(0, 10**6).map(lambda cents: cents / 100)
NAME = st.sampled_from(["a", "B", "é\0", '"', "0x" + "f" * 40])
ROW = st.fixed_dictionaries(
    {
        "symbol": NAME,
        **dict.fromkeys(["time", "line", "part"], WHOLE),
        "day": st.integers(-(2**31), 2**31 - 1),
        **dict.fromkeys(["id", "unread"], st.none() | WHOLE),
        **dict.fromkeys(["buyer", "seller", "id_text"], st.none() | NAME),
        **dict.fromkeys(["size", "price"], AMOUNT),
        **dict.fromkeys(["aggressor", "kind"], st.integers(-1, 4)),
    }
)


@given(st.lists(ROW, min_size=1, max_size=9), st.integers(1, 9), st.sets(NAME, min_size=1))
def test_packed_rows_come_back_to_the_bit(rows, chunk_rows, symbols):
    frame = pl.DataFrame(rows, {**ROW_SCHEMA, "unread": pl.Int64, "id_text": pl.String})
    found = unpack(
        [memoryview(content) for _, content in pack(by_symbol(frame), chunk_rows)], symbols
    )
    wanted = sorted(frame.filter(pl.col("symbol").is_in(symbols)).rows(), key=lambda row: row[0])
    assert repr(found.rows()) == repr(wanted)
    assert not wanted or found.schema == frame.schema


def test_one_wrong_byte_in_the_trade_store_is_named(market, tmp_path):
    segmenter.run(market, tmp_path, report=False)
    (piece,) = (tmp_path / "trades").iterdir()
    content = bytearray(piece.read_bytes())
    content[len(content) // 2] ^= 1
    piece.write_bytes(content)
    with pytest.raises(segmenter.SegmenterError, match=f"{piece.name} is damaged"):
        segmenter.run(market, tmp_path, report=False, top_members=3)
