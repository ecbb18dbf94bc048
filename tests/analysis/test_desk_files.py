"""A desk's fills are read as brokers export them, and every row that is left out is told."""

from pathlib import Path

import polars as pl
import pytest

import segmenter

FAULTS = Path(__file__).with_name("faults")
TAPE = FAULTS / "tape.csv"
FILLS = pl.read_csv(FAULTS / "entry-exit.csv", infer_schema=False).drop("E/X")
RIGHT = [("A", "buy", 3, 3, 370), ("B", "sell", 2, 2, 140)]
NEW_YORK = {"timezone": "America/New_York"}


def outcome(fills, tape=TAPE, **options):
    audited = segmenter.audit(tape, fills, **options).sort("order")
    return audited.select("order", "side", "fills", "matched_fills", "volume").rows()


@pytest.fixture
def as_file(tmp_path):
    def write(rows, name="fills.csv"):
        rows.write_csv(tmp_path / name)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("order-types", {}),
        ("entry-exit", {}),
        ("skipped-row", {}),
        ("not-fills", {}),
        ("side-codes", {}),
        ("side-codes", {"layout": FAULTS / "side-codes.toml"}),
        ("time-spelling", {}),
        ("zone-names", NEW_YORK),
        ("size-units", {}),
        ("minutes", {}),
        ("clock-change", {"tape": FAULTS / "clock-change-tape.csv"}),
        ("clock-change", {"tape": FAULTS / "clock-change-tape.csv", **NEW_YORK}),
    ],
)
def test_each_export_gives_all_five_fills(name, options):
    assert outcome(FAULTS / f"{name}.csv", **options) == RIGHT


@pytest.mark.parametrize(
    "sides",
    [
        {"side": ["BOT"] * 3 + ["SLD"] * 2},
        {"side": ["Open Long", "Close Short", "BUY_TO_OPEN", "Close Long", "SellShort"]},
        {"side": ["long", "short", "long", "long", "short"]}
        | {"effect": ["open", "close", "open", "close", "open"]},
    ],
)
def test_sides_in_a_brokers_words(as_file, sides):
    columns = (pl.Series(name, words) for name, words in sides.items())
    assert outcome(as_file(FILLS.with_columns(columns))) == RIGHT


def test_a_layouts_words_reach_the_fills(as_file, tmp_path):
    (layout := tmp_path / "words.toml").write_text('words.side = { buy = ["K"], sell = ["V"] }')
    fills = as_file(FILLS.with_columns(side=pl.Series([*"KKKVV"])))
    assert outcome(fills, layout=layout) == RIGHT


@pytest.mark.parametrize(
    ("spelling", "needs_option"),
    [("%T %d/%m/%Y", False), ("%F;%T", False), ("%d%m%y-%H%M%S", True), ("%Hh%Mm%S %F", True)],
)
def test_spellings_of_time(as_file, spelling, needs_option):
    fills = as_file(FILLS.with_columns(pl.col("time").str.to_datetime().dt.strftime(spelling)))
    if needs_option:
        with pytest.raises(segmenter.InputError, match="--time-format"):
            outcome(fills)
    assert outcome(fills, time_format=spelling if needs_option else None) == RIGHT


def test_a_skipped_row_is_told_with_its_line(cli, as_file):
    fills = as_file(FILLS.with_columns(side=pl.Series(["buy"] * 3 + ["sell", "?"])))
    shown = cli("audit", TAPE, "--fills", fills, "--skip-bad-rows").out
    assert "5 rows read, 4 trades kept, dropped: 1 bad row" in shown
    assert "fills.csv, line 6: '?' is not a known word" in shown


def test_what_is_no_fill_is_dropped_and_counted(cli, as_file):
    extra = FILLS[[1, 1, 0]].with_columns(
        size=pl.Series(["45", "45", "1"]),
        time=pl.Series(["2025-03-17 10:01:40", "2025-03-17 11:00:00", "2025-03-17 12:00:00"]),
    )
    kinds = pl.Series(["Trade"] * 6 + ["Bust", "Funding"])
    fills = as_file(pl.concat([FILLS, extra]).with_columns(Type=kinds, algo=pl.lit("twap")))
    assert outcome(fills) == RIGHT
    shown = cli("audit", TAPE, "--fills", fills, "--by", "algo").out
    assert "dropped: 2 cancelled; 1 no fill, by its Type" in shown


def with_row(like, column, words, **cells):
    """The five fills and one or two more rows, with a column that says what each is."""
    extra = FILLS[[like] * (len(words) - 1)].with_columns(
        pl.Series(name, values, pl.String) for name, values in cells.items()
    )
    return pl.concat([FILLS, extra]).with_columns(pl.Series(column, words[:1] * 5 + words[1:]))


@pytest.mark.parametrize(
    "rows",
    [
        with_row(1, "ExecType", ["Fill", "Canceled"], time=["2025-03-17 10:01:24"]),
        with_row(1, "ExecType", ["F", "F", "H"], size=["45", "45"]),
        with_row(1, "ExecType", ["F", "0", "4"], size=["45", None]),
        with_row(1, "Type", ["ExchTrade", "ExchTrade", "TradeCancel"], size=["45", "-45"]),
        with_row(1, "Type", ["Trade", "Trade", "BustTrade"], size=["45", "45"]),
        with_row(1, "LevelOfDetail", ["EXECUTION", "ORDER"], size=["370"]),
        with_row(1, "Type", ["TRADE", "FUNDING_FEE"], side=[None], size=[None]),
        FILLS.with_columns(Status=pl.Series(["Filled"] * 4 + ["Canceled"])),
        FILLS.with_columns(ParentOrderID="order", order=pl.int_range(5)),
        FILLS.with_columns(pl.col("time").str.slice(11)),
    ],
)
def test_only_the_fills_that_stand_count(as_file, rows):
    assert outcome(as_file(rows)) == RIGHT


def test_a_row_that_is_sent_again_counts_once_by_its_execution_id(cli, as_file):
    twice = pl.concat([FILLS, FILLS[1]])
    resent = as_file(twice.with_columns(ExecID=pl.Series([*"abcdeb"])))
    assert outcome(resent) == RIGHT
    shown = cli("audit", TAPE, "--fills", resent).out
    assert "sent again under one ExecID, and so are dropped too: 1." in shown
    for ids in ([*"abcdef"], ["a", None, "c", "d", "e", None]):
        assert outcome(as_file(twice.with_columns(ExecID=pl.Series(ids))))[0][2] == 4


@pytest.mark.parametrize("size", ["45", "1", FILLS["size"][1]])
def test_a_cancellation_takes_back_the_execution_that_it_names(as_file, size):
    times = ["2025-03-17 10:00:30", "2025-03-17 11:00:00"]
    sizes = ["45" if size == "1" else size, size]
    rows = with_row(1, "ExecType", ["F", "F", "H"], size=sizes, time=times).with_columns(
        ExecID=pl.Series([*"abcdefg"]), ExecRefID=pl.Series([None] * 6 + ["f"])
    )
    assert outcome(as_file(rows)) == RIGHT


def test_rounded_order_numbers_and_an_unknown_column_are_refused(as_file):
    with pytest.raises(segmenter.InputError, match="has been rounded"):
        outcome(as_file(FILLS.with_columns(order=pl.lit("1.23457E+15"))))
    with pytest.raises(segmenter.InputError, match="--by: the fills have no column 'nope'"):
        outcome(as_file(FILLS), by="nope")


@pytest.mark.parametrize("unit", ["USD", "K"])
def test_a_size_in_another_unit_is_refused(as_file, unit):
    fills = FILLS.with_columns(pl.col("size") + unit, symbol=pl.lit("KZQUSD"))
    with pytest.raises(segmenter.InputError, match="is not a number"):
        outcome(as_file(fills))


@pytest.mark.parametrize("header", ["", "ours;theirs\n"])
def test_the_desks_own_names_for_symbols(as_file, tmp_path, header):
    fills = as_file(FILLS.with_columns(symbol=pl.lit("ZQX US Equity")))
    with pytest.raises(segmenter.InputError, match="--fills-symbols"):
        outcome(fills)
    (names := tmp_path / "names.csv").write_text(f"{header}ZQX US Equity;ZQX\nOther;O\n")
    assert outcome(fills, fills_symbols=names) == RIGHT
    assert outcome(fills, fills_symbols={"ZQX US Equity": "ZQX"}) == RIGHT


@pytest.mark.parametrize("unit", [1, 10])
def test_fills_in_shares_or_in_the_tapes_lots(as_file, unit):
    tape = as_file(pl.read_csv(TAPE).with_columns(pl.col("size") // 10), "lots.csv")
    fills = as_file(FILLS.with_columns(pl.col("size").cast(int) // unit))
    assert outcome(fills, tape, lot_size=10) == RIGHT
