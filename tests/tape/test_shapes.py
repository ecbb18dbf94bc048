import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from samples import TRADES
from segmenter import InputError, read_trades
from segmenter.tape.layouts.layout import built_in_layouts, plain

COMMON = ["symbol", "time", "trade_id", "size", "price"]
TOOK = pl.col("aggressor") == "buy"


def written(trades, shape):
    """The trades in a shape, with each column named for its role, and what they read back as."""
    if shape == "buyer-seller":
        return trades, trades
    if shape == "taker-maker":
        taker, maker = (pl.when(took).then("buyer").otherwise("seller") for took in (TOOK, ~TOOK))
        return trades.select(*COMMON, taker=taker, maker=maker, side="aggressor"), trades
    sides = [
        trades.select(*COMMON, member=f"{s}er", side=pl.lit(s), taker=pl.col("aggressor") == s)
        for s in ("buy", "sell")
    ]
    if shape == "two-rows":
        return pl.concat(sides), trades
    return sides[0], trades.with_columns(seller=pl.lit(None, pl.String))


# Names that some layout knows are the likeliest to mislead.
KNOWN = sorted(
    {
        name
        for layout in built_in_layouts().values()
        for wanted in layout.columns.values()
        for name in (
            [wanted] if isinstance(wanted, str) else wanted if isinstance(wanted, list) else []
        )
    }
)
NAMES = st.one_of(
    st.sampled_from(KNOWN), st.text("abcXYZ_ é.+#12", min_size=1, max_size=6).map(str.strip)
)
MEMBERS = st.sampled_from(["007", "7", "12-001", "12-002", "85 - Name", "0xAb", "NA"])


@st.composite
def tapes(draw):
    count = draw(st.integers(1, 12))

    def column(values):
        return draw(st.lists(values, min_size=count, max_size=count))

    return TRADES.head(count).with_columns(
        buyer=pl.Series(column(MEMBERS)),
        seller=pl.Series(column(MEMBERS)),
        price=pl.Series(column(st.sampled_from([10.125, 1.5, 1200.0, 0.001]))),
        aggressor=pl.Series(column(st.sampled_from(["buy", "sell"]))),
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("shape", ["buyer-seller", "two-rows", "taker-maker", "one-member"])
@given(
    trades=tapes(),
    names=st.lists(NAMES.filter(plain), min_size=8, max_size=8, unique_by=plain),
    writer=st.sampled_from(["write_csv", "write_ndjson", "write_json", "write_parquet"]),
    order=st.permutations(range(8)),
)
def test_any_shape_under_any_names_reads_back_equal(
    tmp_path_factory, shape, trades, names, writer, order
):
    rows, expected = written(trades, shape)
    columns = dict(zip(rows.columns, names, strict=True))
    file = tmp_path_factory.getbasetemp() / "shaped"
    getattr(rows.rename(columns)[:, order], writer)(file)
    if shape == "one-member":
        with pytest.raises(InputError, match="--shape one-member"):
            read_trades(file, columns=columns)
    chosen = shape if shape == "one-member" else None
    assert_frame_equal(read_trades(file, columns=columns, shape=chosen), expected)


def test_two_rows_with_no_id_are_not_taken_for_two_trades(read, caplog):
    rows = written(TRADES, "two-rows")[0].rename({"trade_id": "ref"})
    with pytest.raises(InputError, match="--column trade_id=NAME"):
        read(rows.write_csv())
    assert read(rows.write_csv(), shape="one-member").height == 120
    assert read(rows.drop("ref").write_csv()).height == 60
    assert read(rows.head(60).write_csv())["seller"].count() == 0
    assert "other side of each trade is undisclosed" in caplog.text


def test_a_symbol_of_several_columns(read):
    content = "market,outcome,buyer,seller,size\n5,yes,a,b,1\n5,no,a,b,1"
    assert read(content, columns={"symbol": "market+outcome"})["symbol"].to_list() == [
        "5:no",
        "5:yes",
    ]


def test_files_with_no_times_go_in_natural_order(tmp_path):
    for size, name in enumerate(["day_-2", "day_-1", "day_2", "day_10"], 1):
        (tmp_path / name).write_text(f"buyer,seller,size\na,b,{size}")
    assert read_trades(tmp_path)["size"].to_list() == [1, 2, 3, 4]
