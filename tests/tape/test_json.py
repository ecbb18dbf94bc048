import json
from collections import defaultdict

import lz4.frame
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from samples import TRADES
from segmenter import InputError

# Ids that fall, so that sorting ties by them would show.
HASHED = TRADES.with_columns(
    trade_id=10**14 - pl.int_range(pl.len()), aggressor=pl.col("aggressor").fill_null("buy")
)


def common(t):
    moment = int(pl.Series([t["time"]]).dt.epoch("ms").item())
    return {
        "coin": t["symbol"],
        "px": str(t["price"]),
        "sz": str(t["size"]),
        "time": moment,
        "tid": t["trade_id"],
    }


def fills(t):
    for side, letter in (("buy", "B"), ("sell", "A")):
        entry = {"side": letter, "crossed": t["aggressor"] == side, "dir": 'a "]}', "twapId": None}
        yield [t[f"{side}er"], common(t) | entry]


def block(events):
    return json.dumps({"local_time": "x", "block_time": "x", "block_number": 1, "events": events})


EVENTS = [fill for t in HASHED.to_dicts() for fill in fills(t)]
DUST = ["w", EVENTS[0][1] | {"dir": "Spot Dust Conversion", "tid": 0}]


@pytest.mark.parametrize("block_bytes", [700, 1 << 20])
def test_hyperliquid_blocks_keep_their_order(read, monkeypatch, caplog, block_bytes):
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", block_bytes)
    lines = [block([])] * 60 + [block([*EVENTS[i : i + 8], DUST]) for i in range(0, 120, 8)]
    assert_frame_equal(read(lz4.frame.compress("\n".join(lines).encode()), block([])), HASHED)
    assert "15 dust conversion" in caplog.text
    assert_frame_equal(read("\n".join(map(json.dumps, [*EVENTS, DUST]))), HASHED)


def test_one_hash_at_two_times_is_two_trades(read):
    trades = HASHED[[0, 5]].with_columns(trade_id=pl.lit(7, pl.Int64))
    assert_frame_equal(read(block([fill for t in trades.to_dicts() for fill in fills(t)])), trades)


def test_a_bad_item_costs_no_other_of_its_line(tmp_path):
    events = [*EVENTS[:4], ["w", EVENTS[4][1] | {"sz": "?"}], *EVENTS[6:]]
    (tmp_path / "0").write_text("\n".join([block([]), block(events), block(5), '{"events": [']))
    with pytest.raises(
        InputError, match=r"line 2, column events\[\]\[1\].sz: '\?' is not a number"
    ):
        segmenter.read_trades(tmp_path)
    results = segmenter.run(tmp_path, skip_bad_rows=True)
    assert results.manifest["rows"]["kept"] == 59
    assert results.bad_rows["line"].to_list() == [2, 3, 4]
    assert results.bad_rows["row"][-1] == '{"events": ['


def test_a_line_of_16_mib_is_read(read):
    assert read(block([*EVENTS, ["w", DUST[1] | {"hash": "0" * 2**24}]])).height == 60


def test_the_socket_keeps_its_trades_once(read, caplog):
    data = [
        common(t) | {"users": [t["buyer"], t["seller"]], "side": "AB"[t["aggressor"] == "buy"]}
        for t in HASHED.to_dicts()
    ]
    lines = [{"channel": "bbo", "data": {"coin": "ALFA"}}] * 60
    lines += [{"channel": "trades", "data": batch} for batch in (data[:40], data[35:])]
    assert_frame_equal(read("\n".join(map(json.dumps, lines))), HASHED)
    assert "5 duplicate; 60 line of another kind" in caplog.text


RECORDS = json.loads(TRADES.with_columns(note=pl.lit('é"\\]}')).write_json())
LAID_OUT = {
    "array": json.dumps(RECORDS, ensure_ascii=False),
    "indented array": json.dumps(RECORDS, indent=2),
    "pages": f"{json.dumps(RECORDS[:9])}\n[]\n{json.dumps(RECORDS[9:])}\n",
    "indented objects": "\n".join(json.dumps(record, indent=1) for record in RECORDS),
}


@pytest.mark.parametrize("way", LAID_OUT)
def test_json_however_it_is_laid_out(read, monkeypatch, way):
    monkeypatch.setattr("segmenter.tape.files.text.BLOCK_BYTES", 997)
    assert_frame_equal(read(LAID_OUT[way], "[]"), TRADES)
    with pytest.raises(InputError, match="cut off"):
        read(LAID_OUT[way].rstrip()[:-1], skip_bad_rows=True)


def test_paths_name_columns(read):
    document = json.dumps(
        {"pair": "X", "page": {"rows": [["a", "b", {"n": 5}], ["c", "d", {"n": 6}]]}}, indent=1
    )
    columns = {"buyer": "page.rows[][0]", "seller": "page.rows[][1]", "size": "page.rows[][2].n"}
    found = read(document, columns=columns).select("symbol", "buyer", "size")
    assert found.rows() == [("X", "a", 5), ("X", "c", 6)]
    with pytest.raises(InputError, match=r"'page.rows\[\]\[2\].n'"):
        read(document)
    with pytest.raises(InputError, match="side by side"):
        read(
            '{"a": [{"b": 1, "s": 2}], "c": [{"n": 1}]}',
            columns={"buyer": "a[].b", "seller": "a[].s", "size": "c[].n"},
        )


@pytest.mark.parametrize("form", ["{}\n{}", "[{},{}]"])
def test_deep_json_is_refused_as_such(read, form):
    good = '{"buyer": "a", "seller": "b", "size": 1, "x": "' + "[" * 99 + '"}'
    assert read(form.format(good, good)).height == 2
    deep = '{"y": "' + "]" * 10**5 + '", "x": ' + "[" * 10**5 + "]" * 10**5 + "}"
    with pytest.raises(InputError, match="nested more than 64 deep"):
        read(form.format(good, deep))


def test_real_hyperliquid_files(shared):
    assert segmenter.read_trades(shared / "tapes" / "hyperliquid-socket").height == 428
    folder = shared / "tapes" / "hyperliquid-blocks"
    rows = segmenter.run(folder).manifest["rows"]
    assert (rows["kept"], rows["dropped"]["dust conversion"]) == (3686, 1298)
    file = folder / "20251027-17.jsonl"
    events = [
        event for line in file.read_text().splitlines() for event in json.loads(line)["events"]
    ]
    starts = {(fill["tid"], fill["side"]): float(fill["startPosition"]) for _, fill in events}
    trades = segmenter.read_trades(file, truth=True)
    assert len({*trades["buyer_order"], *trades["seller_order"]} - {None}) == 151
    perpetuals = trades.filter(
        ~pl.col("symbol").str.contains("[@/]"), pl.col("buyer") != pl.col("seller")
    )
    positions = defaultdict(list)
    for t in perpetuals.to_dicts():
        for member, side, sign in ((t["buyer"], "B", 1), (t["seller"], "A", -1)):
            start = starts[t["trade_id"], side]
            positions[t["symbol"], member] += [start, start + sign * t["size"]]
    ends, nexts = ([x for places in positions.values() for x in places[at:-1:2]] for at in (1, 2))
    assert len(ends) > 4000
    assert ends == pytest.approx(nexts, rel=1e-9, abs=1e-6)
