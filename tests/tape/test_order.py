import pytest
from polars.testing import assert_frame_equal

from samples import TRADES
from segmenter import InputError, read_trades

HEADER = "time,trade_id,buyer,seller,size\n"


def test_the_order_of_files_and_of_rows_with_ids_changes_nothing(read):
    shuffled = TRADES.sample(fraction=1, shuffle=True, seed=1)
    assert_frame_equal(read(shuffled[30:].write_csv(), shuffled[:30].write_csv()), TRADES)


@pytest.mark.parametrize(
    "ids", [("9", "10"), ("T9", "T10"), ("9" * 20, "1" + "0" * 20), ("9.0", "010")]
)
def test_ids_are_ordered_as_numbers(read, ids):
    found = read(f"trade_id,buyer,seller,size\n{ids[1]},a,b,2\n{ids[0]},a,b,1")
    assert found["size"].to_list() == [1, 2]


def test_without_times_or_ids_rows_keep_their_order_and_the_user_is_told(read, caplog):
    content = "buyer,seller,size\na,b,2\na,b,2\na,b,1"
    assert read(content)["size"].to_list() == [2, 2, 1]
    assert "--row-order" in caplog.text
    assert "no symbol column" in caplog.text
    assert read(content, row_order="newest-first")["size"].to_list() == [1, 2, 2]


def test_a_trades_table_with_no_times_reads_back_the_same(read):
    trades = read("buyer,seller,size\na,b,2\na,,1")
    assert_frame_equal(read_trades(trades), trades)
    assert_frame_equal(read(trades.write_csv()), trades)


def test_a_totals_row_that_sums_every_number_is_no_trade(read):
    rows = "TOTAL,2024-01-02 10:00,1,,,5\nX,2024-01-02 10:00,2,3,4,6\nTotal,,3,3,4,11"
    assert read(f"symbol,{HEADER}{rows}")["size"].to_list() == [5, 6]


def test_a_file_whose_times_all_tie_follows_the_others(read):
    rows = "time,buyer,seller,size\n2024-01-0{} 10:0{},a,b,{}\n2024-01-0{} 10:00,a,b,{}"
    found = read(rows.format(2, 1, 2, 2, 1), rows.format(3, 0, 4, 3, 3))
    assert found["size"].to_list() == [1, 2, 3, 4]


def test_a_trade_in_two_files_counts_once(read):
    assert_frame_equal(read(TRADES[:40].write_csv(), TRADES[20:].write_csv()), TRADES)


def test_one_trade_written_in_two_zones_counts_once(read):
    assert (
        read(HEADER + "2024-01-02T23:00Z,1,a,b,5", HEADER + "2024-01-03T10:00+11:00,1,a,b,5").height
        == 1
    )


@pytest.mark.parametrize(
    ("row", "cause"), [("a,b,6", "size"), ("c,b,5", "buyer"), ("a,,5", "seller")]
)
def test_one_id_for_two_trades_is_an_error(read, row, cause):
    with pytest.raises(
        InputError, match=rf"tape0.csv, line 2 and .*tape1.csv, line 2.*another {cause}"
    ):
        read(HEADER + "2024-01-02 10:00,1,a,b,5", HEADER + f"2024-01-02 10:00,1,{row}")


def test_without_ids_only_an_identical_file_counts_once(read, caplog):
    content = TRADES.drop("trade_id").write_csv()
    assert read(content, content).height == 60
    assert "Identical files count once" in caplog.text
    assert read(content, content + "\n").height == 120
    assert "counts twice" in caplog.text


def test_a_cancellation_removes_its_trade(read):
    found = read(
        "id,buyer,seller,size,status\n1,a,b,5,ok\n2,a,b,6,ok\n1,a,b,5,Cancelled\n3,a,b,7,busted"
    )
    assert found["size"].to_list() == [6]


@pytest.mark.parametrize(("size", "is_equal"), [(5, True), (6, False)])
def test_a_cancelled_row_with_no_id_is_told_of_if_it_repeats_a_trade(read, caplog, size, is_equal):
    rows = f"2024-01-02 10:00:00,a,b,5,trade\n2024-01-02 10:00:00,a,b,{size},cancelled"
    assert read(f"time,buyer,seller,size,status\n{rows}")["size"].to_list() == [5]
    assert ("an equal trade at the same time still counts" in caplog.text) == is_equal


def test_sides_pair_across_files_and_a_lone_side_is_a_bad_row(read):
    buys, sells = "tid,user,side,sz\n1,a,B,5\n2,a,B,6", "tid,user,side,sz\n1,b,A,5"
    with pytest.raises(InputError, match=r"line 3: the trade 2 has no row for its other side"):
        read(buys, sells)
    assert read(buys, sells, skip_bad_rows=True).select("buyer", "seller").rows() == [("a", "b")]
    with pytest.raises(InputError, match="another size"):
        read(buys, sells + "\n2,b,A,7")


def test_times_with_no_date_cannot_order_several_files(read):
    with pytest.raises(InputError, match="no date"):
        read(HEADER + "10:00:00,1,a,b,5", HEADER + "09:00:00,2,a,b,5")
