"""The `orders` table through whole runs."""

import json
import math
import re
import shlex

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter
from helpers import market_of
from overlaps import best_overlaps
from segmenter.analysis.orders.changes import find_order_changes
from segmenter.analysis.orders.decoy import decoy_of
from segmenter.analysis.orders.q_values import add_up, count_scores, rate_candidates
from segmenter.analysis.scoring.scores import judge
from segmenter.analysis.scoring.yardstick import list_fills
from segmenter.core.orders.definitions import KINDS

LISTED = pl.col("q") <= 0.1


@pytest.mark.parametrize(
    ("dropped", "least"),
    [([], 0.85), (["price", "aggressor"], 0.85), (["time", "price", "aggressor"], 0.8)],
)
@pytest.mark.parametrize("seed", [21, 22])
def test_simulated_orders_are_found_and_few_rows_are_chance(seed, dropped, least):
    trades, true = segmenter.simulate_market(seed=seed)
    listed = segmenter.run(trades.drop(dropped), methods="local", top_members=1).orders.filter(
        LISTED
    )
    fills = list_fills(market_of(trades))
    assert judge(true, listed, fills)["found"] >= least
    assert (best_overlaps(listed, true, fills) == 0).mean() <= 0.1
    assert (listed["value"].count() == 0) == ("price" in dropped)


def test_nothing_is_listed_without_orders_or_on_a_fresh_decoy():
    empty, true = segmenter.simulate_market(seed=23, orders=False)
    assert true.is_empty()
    trades = segmenter.simulate_market(seed=23)[0].drop("aggressor")
    decoy = decoy_of(market_of(trades), seed=9)
    sides = {side: decoy.members.gather(getattr(decoy, side)) for side in ("buyer", "seller")}
    for tape in (empty, trades.with_columns(**sides)):
        results = segmenter.run(tape, methods="local", top_members=1)
        assert results.orders.height > 100
        assert results.orders.filter(LISTED).is_empty()
        assert repr(results).startswith("No hidden order stands out from chance")


def q_of(orders, tries):
    """`orders` has each one's kind, score, `rated_on` and `counted_on`; `tries` each day's."""
    schema = {"kind": pl.String, "score": pl.Float64, "rated_on": pl.Int32, "counted_on": pl.Int32}
    candidates = pl.DataFrame(orders, schema, orient="row")
    by_day = [(day, KINDS.index(kind), count) for (day, kind), count in tries.items()]
    chances = pl.DataFrame(by_day, ["date", "kind", "tries"], orient="row")
    chance = add_up(count_scores(candidates.drop_nulls("counted_on"), chances))
    at_rest = candidates.with_columns(open=False, settles_at=pl.lit(None, pl.Datetime("ns")))
    return rate_candidates(at_rest, chance)["q"].to_list()


def test_q_is_the_share_that_chance_gives_among_the_orders_that_score_as_much():
    q = q_of([("flow", 12.0, 0, 0), *[("flow", 8.0, 0, 0)] * 10], {(0, "flow"): 10_000})
    alone, among_ten_more = 10_000 / 0.25, 10_000 / (0.25 + 1.45 * 10)
    assert q[:2] == pytest.approx([alone * math.exp(-12), among_ten_more * math.exp(-8)])


def test_no_later_day_changes_a_q():
    first_day = [("flow", 12.0, 0, 0), ("flow", 11.0, 0, None)]
    so_far = q_of(first_day, {(0, "flow"): 1000})
    later = [first_day[0], ("flow", 11.0, 0, 1), *[("flow", 20.0, 1, 1)] * 50, ("flow", 12.0, 1, 1)]
    q = q_of(later, {(0, "flow"): 1000, (1, "flow"): 1000})
    assert q[:2] == so_far
    assert q[-1] < q[0] / 100


def test_a_weak_candidate_does_not_ride_on_sure_ones():
    q = q_of([("flow", 30.0, 0, 0)] * 999 + [("flow", 3.0, 0, 0)], {(0, "flow"): 100})
    assert q[-1] == pytest.approx(10 * math.exp(-3))


def test_each_kind_has_a_q_of_its_own():
    q = q_of([("flow", 5.0, 0, 0), ("solo", 9.0, 0, 0)], {(0, "flow"): 10**6, (0, "solo"): 20})
    assert q == [1, pytest.approx(80 * math.exp(-9))]


def test_names_change_no_row(market):
    renamed = market.with_columns(
        (pl.col("symbol", "buyer", "seller").cast(pl.String) + "x").name.keep()
    )
    same = ["first_tick", "last_tick", "side", "kind", "n", "score", "q"]
    before, after = (segmenter.run(tape, top_members=1).orders[same] for tape in (market, renamed))
    assert before.height > 10
    assert_frame_equal(before, after, check_row_order=False)


def test_an_orders_figures_are_those_of_its_fills():
    row = pl.int_range(pl.len())
    is_order = (row % 5 == 0) & row.is_between(100, 300)
    trades = pl.DataFrame({"trade_id": range(1000)}).with_columns(
        time=pl.datetime(2024, 1, 2, 10) + pl.duration(seconds=row**2 // 50 + 2 * row),
        buyer=pl.when(is_order).then(pl.lit("quiet")),
        seller=row.cast(pl.String),
        size=1.0 + row % 7,
        price=100.0 + row,
        aggressor=pl.Series(["buy", "sell", None, "buy"] * 250),
    )
    results = segmenter.run(trades, top_members=1)
    (order,) = results.orders.to_dicts()
    fills = trades.filter(is_order)
    volume, value = fills["size"].sum(), fills["size"].dot(fills["price"])
    assert order.pop("score") > 20
    assert (order.pop("confidence") is None) == (order["kind"] == "flow")
    assert results.order_fills.rows() == [
        (order["id"], "UNNAMED", tick, number) for number, tick in enumerate(range(100, 301, 5), 1)
    ]
    own_trades = results.fills(order.pop("id"))
    assert_frame_equal(own_trades.select(fills.columns), fills, check_dtypes=False)
    assert own_trades["counterparty"].equals(fills["seller"])
    assert order == {
        "symbol": "UNNAMED",
        "member": "quiet",
        "side": "buy",
        "first_tick": 100,
        "last_tick": 300,
        "first_time": fills["time"][0],
        "last_time": fills["time"][-1],
        "n": 41,
        "bursts": 41,
        "volume": volume,
        "value": value,
        "vwap": pytest.approx(value / volume),
        "alpha_v": pytest.approx(volume / trades["size"][100:301].sum()),
        "f_mo": pytest.approx((fills["aggressor"] == "buy").mean()),
        "q": pytest.approx(0, abs=1e-6),
        "open": False,
        "kind": "patterned",
        "net_volume": volume,
        # Its waits grow from 30 seconds to 70.
        "step": pytest.approx(50, abs=3),
        "beats": pytest.approx(38, abs=3),
        "beats_due": pytest.approx(38, abs=3),
        "step_error": pytest.approx(25, abs=2),
        "slices": 41,
        "least_size": None,
        "most_size": None,
        "sized_slices": None,
        "held_slices": None,
        "opposite_slices": 0,
    }
    assert segmenter.run(trades.head(305)).orders["open"].to_list() == [True]
    elsewhere = trades.tail(1).with_columns(pl.col("time").dt.offset_by("1w"), symbol=pl.lit("B"))
    silent = pl.concat([trades.head(305).with_columns(symbol=pl.lit("A")), elsewhere])
    assert segmenter.run(silent).orders["open"].to_list() == [False]


def test_every_member_is_searched_and_estimated_aggressors_find_nothing(market):
    plain = market.drop("aggressor")
    usual, few = (
        segmenter.run(plain).orders,
        segmenter.run(plain, top_members=1, infer_aggressor=True).orders,
    )
    assert usual["member"].n_unique() == 12
    assert_frame_equal(few.drop("f_mo", "f_mo_estimated"), usual.drop("f_mo"))
    assert (usual["f_mo"].count(), few["f_mo"].null_count(), few["f_mo_estimated"].all()) == (
        0,
        0,
        True,
    )


def test_no_orders_leaves_the_patches_and_says_how_to_get_the_table(cli, days, tmp_path, reference):
    out = tmp_path / "out"
    segmenter.run(days, out, report=False)
    status, shown, _ = cli("run", days, "--out", out, "--no-orders", "--no-report")
    assert (status, "because of --no-orders" in shown) == (0, True)
    results = segmenter.open_results(out)
    assert results.patches.equals(reference.patches)
    assert not (out / "orders").is_symlink()
    with pytest.raises(segmenter.InputError, match="Run again without it"):
        _ = results.orders


def test_a_rerun_says_which_orders_changed(cli, tmp_path):
    trades = segmenter.simulate_market(symbols=4, trades=40_000, days=5, seed=24)[0]
    day, tapes, out = pl.col("time").dt.date(), tmp_path / "tapes", tmp_path / "out"
    tapes.mkdir()
    trades.filter(day < day.max()).write_parquet(tapes / "past")
    before = segmenter.run(tapes, out, report=False).orders
    trades.filter(day == day.max()).write_parquet(tapes / "today")
    summary = json.loads(cli("run", tapes, "--out", out, "--json", "--no-report").out)
    results = segmenter.open_results(out)
    counts, changes = summary["order_changes"], results.order_changes
    assert counts == {kind: changes.filter(change=kind).height for kind in counts}
    assert min(counts["new"], counts["grown"] + counts["finished"]) > 0
    listed = before.filter(LISTED).height + counts["new"] - counts["gone"]
    assert listed == results.orders.filter(LISTED).height == summary["orders"]["listed"]
    assert (
        summary["changed_orders"]["new"][0]["value"] == changes.filter(change="new")["value"].max()
    )
    same = ["id", "first_tick", "last_tick", "n", "volume", "score"]
    finished = before.filter(~pl.col("open"))
    assert finished.height > 100
    assert finished.join(results.orders, same, "anti").is_empty()
    grown = changes.filter(change="grown")
    assert grown.join(before, "id").height >= 0.8 * grown.height
    assert (
        "0 new, 0 grown, 0 finished, 0 gone" in cli("run", tapes, "--out", out, "--no-report").out
    )


def test_each_kind_of_change(reference):
    def orders(*rows):
        names = ["member", "first_tick", "last_tick", "n", "q", "open"]
        given = pl.DataFrame(rows, names, orient="row")
        blank = reference.orders.head(1).drop(names).with_columns(first_time=None, last_time=None)
        return given.join(blank, how="cross")

    pairs = {
        "same": ((0, 50, 20, 0.01, False), (0, 50, 20, 0.02, False), None),
        "grown": ((0, 50, 20, 0.01, True), (0, 90, 30, 0.01, True), "grown"),
        "moved": ((10, 50, 20, 0.01, True), (5, 60, 30, 0.01, True), "grown"),
        "ended": ((0, 50, 20, 0.01, True), (0, 60, 22, 0.01, False), "finished"),
        "surer": ((0, 50, 20, 0.5, True), (0, 90, 30, 0.01, True), "new"),
        "weaker": ((0, 50, 20, 0.1, False), (0, 50, 20, 0.11, False), "gone"),
        "weak": ((0, 50, 20, 0.5, True), (0, 90, 30, 0.4, True), None),
        "other": ((0, 50, 20, 0.01, False), (60, 90, 30, 0.01, False), "gone new"),
        "later end": ((0, 50, 20, 0.01, False), (0, 55, 20, 0.01, False), "recut"),
        "recut": ((0, 50, 20, 0.01, False), (40, 60, 12, 0.01, False), "recut"),
    }
    earlier, now = (orders(*((name, *pair[i]) for name, pair in pairs.items())) for i in (0, 1))
    changes = (
        find_order_changes(earlier, now, 0.1).group_by("member").agg(pl.col("change").str.join(" "))
    )
    assert dict(changes.rows()) == {name: pair[2] for name, pair in pairs.items() if pair[2]}


def test_max_q_chooses_what_is_shown_and_segments_nothing(cli, days, tmp_path, reference):
    out, file = tmp_path / "out", tmp_path / "orders.csv"

    def exported(*flags):
        assert cli("export", out, "--table", "orders", "--out", file, *flags).status == 0
        return pl.read_csv(file).height

    usual, wider = ((reference.orders["q"] <= limit).sum() for limit in (0.1, 0.5))
    assert 0 < usual < wider
    assert f"Of all {usual} rows" in " ".join(
        cli("run", days, "--out", out, "--no-report").out.split()
    )
    assert (exported(), exported("--max-q", 1)) == (usual, reference.orders.height)
    shown = " ".join(cli("run", days, "--out", out, "--no-report", "--max-q", 0.5).out.split())
    assert (f"Of all {wider} rows" in shown, "segmented 0 symbols" in shown) == (True, True)
    assert exported() == wider
    assert cli("export", out, "--table", "orders", "--max-q", 2).status == 2


def test_export_writes_fills_with_their_counterparties(cli, days, tmp_path, reference):
    out, file = tmp_path / "out", tmp_path / "fills.csv"
    listed = segmenter.run(days, out, report=False).orders.filter(LISTED)
    assert cli("export", out, "--table", "order_fills", "--out", file).status == 0
    assert pl.read_csv(file).height == listed["n"].sum()
    assert cli("export", out, "--order", listed["id"][0], "--out", file).status == 0
    written, order_fills = pl.read_csv(file), reference.fills(listed["id"][0])
    assert written.select("tick", "counterparty").equals(order_fills.select("tick", "counterparty"))
    refused = cli("export", out, "--order", "nothing", "--out", file)
    assert (refused.status, "no order has the id 'nothing'" in refused.err) == (2, True)


def test_summaries_count_by_kind_and_say_what_a_flow_is(market):
    results = segmenter.run(market, max_q=0.2)
    flows = results.listed(kinds="flow").height
    for text in (repr(results), results._repr_html_()):
        assert "and not one order" in " ".join(text.split())
        assert re.search(rf"Apart from orders,\s{flows}\sone-sided", text)
        # The tape has few likely orders, so the summary leads on to the flows.
        assert (
            text.index("Only 1 likely") < text.index("largest orders") < text.index("largest flows")
        )


def test_the_summary_leads_with_orders_and_commands_that_work(cli, days, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = cli("run", days, "--out", "my out", "--no-report", "--max-q", 0.2).out
    assert shown.index("likely hidden") < shown.index("segmenter explore") < shown.index("α_V")
    exports = re.findall(r"segmenter (export .*)", shown)
    assert [cli(*shlex.split(line)).status for line in exports] == [0, 0, 0]
