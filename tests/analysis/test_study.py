"""Each of the study's estimators, on samples whose answer is known."""

import re

import known_laws
import numpy as np
import polars as pl
import pytest
from known_laws import tail_exponent
from splitting import simulate_splitting

import segmenter
from segmenter.analysis.impact.power_law import ImpactFit
from segmenter.analysis.study.scaling import scaling_exponent
from segmenter.report.impact import conclusion

DAYS = np.arange(20_000) // 100


@pytest.mark.parametrize("alpha", [1.2, 1.5, 2.5])
@pytest.mark.parametrize("are_counts", [False, True])
def test_hill_finds_a_tail_above_another_body(alpha, are_counts):
    random = np.random.default_rng(1)
    sizes = np.where(
        random.random(20_000) < 0.3,
        50 * (1 + random.pareto(alpha, 20_000)),
        random.uniform(10, 50, 20_000),
    )
    tail = tail_exponent(sizes.round() if are_counts else sizes, DAYS, are_counts)
    assert tail.estimate == pytest.approx(alpha, rel=0.06)
    assert tail.low < alpha < tail.high
    # The tail starts at 50. Just below, the body is about as dense, so the fit may start there.
    assert float(tail.note.split()[1]) >= 45
    assert "fits better" not in tail.note


@pytest.mark.parametrize(
    ("estimator", "truth"),
    [
        (known_laws.tail_of_values, 1.5),
        (known_laws.tail_of_counts, 2.5),
        (known_laws.scaling, 0.7),
        (known_laws.memory, 0.4),
        (known_laws.impact, 0.5),
    ],
)
def test_an_interval_covers_the_truth_and_no_effect_is_made_up(estimator, truth):
    found, absent = (
        [estimator(np.random.default_rng(seed), exponent) for seed in range(30)]
        for exponent in (truth, 0)
    )
    assert sum(one.estimate is not None and one.low <= truth <= one.high for one in found) >= 27
    assert sum("lognormal fits better" in (one.note or "") for one in found) <= 3
    assert sum(one.estimate is None or one.low <= 0 <= one.high for one in absent) >= 27


def test_a_thin_tail_is_told_and_too_few_rows_give_a_reason():
    sizes = np.random.default_rng(2).uniform(1, 100, 20_000)
    assert "as fast as an exponential's" in tail_exponent(sizes, DAYS).note
    cut_short = 1 + np.random.default_rng(2).pareto(0.5, 20_000)
    cut_short = cut_short[cut_short < 3000]
    assert "A lognormal fits better" in tail_exponent(cut_short, DAYS[: len(cut_short)]).note
    assert tail_exponent(sizes[:60], DAYS[:60])[::4] == (
        None,
        "Too few rows: a tail needs 100 to choose from.",
    )
    assert "one size" in tail_exponent(np.ones(500), DAYS[:500]).note


def test_copies_within_a_day_do_not_narrow_an_interval():
    random = np.random.default_rng(3)
    x, symbols = np.exp(random.normal(0, 1, 200)), np.zeros(200, int)
    y = x * np.exp(random.normal(0, 0.5, 200))
    once = scaling_exponent(x, y, symbols, np.arange(200))
    copied = scaling_exponent(*(a.repeat(100) for a in (x, y, symbols)), DAYS)
    assert copied[:3] == pytest.approx(once[:3])


@pytest.mark.parametrize("exponent", [0.7, 1.9])
def test_scaling_is_found_through_scatter_and_symbols_of_other_prices(exponent):
    random, symbols = np.random.default_rng(4), DAYS % 5
    size, (across, up) = random.normal(0, 1, 20_000), random.normal(0, 0.6, (2, 20_000))
    slope = scaling_exponent(
        np.exp(size + across + symbols), np.exp(exponent * size + up), symbols, DAYS
    )
    assert slope.low < exponent < slope.high < slope.low + 0.1


@pytest.mark.parametrize(("noise", "is_weak"), [(0.5, False), (4, True)])
def test_a_slope_through_a_cloud_is_called_no_law(noise, is_weak):
    size, scatter = np.random.default_rng(4).normal(0, 1, (2, 20_000))
    slope = scaling_exponent(np.exp(size), np.exp(size + noise * scatter), DAYS % 5, DAYS)
    assert ("more than any law" in slope.note) == is_weak


def test_lillo_mike_and_farmers_model_gives_its_exponents():
    results = segmenter.run(
        simulate_splitting(1.5, 250_000, running=2), methods="local", top_members=1
    )
    figures = dict(results.study().filter(rows="orders").select("measure", "estimate").rows())
    assert figures["tail of n"] == pytest.approx(1.5, abs=0.12)
    assert figures["memory of signs"] == pytest.approx(0.5, abs=0.15)
    assert figures["memory from lengths"] == pytest.approx(0.5, abs=0.12)
    assert figures["memory share within members"] == pytest.approx(1, abs=0.1)


def test_a_result_is_called_inconclusive_where_its_interval_holds_too_much():
    def fit(exponent, low, high):
        return ImpactFit(exponent, low, high, 1, 1, 100, 0, pl.DataFrame())

    control = fit(0.2, 0.1, 0.3)
    assert conclusion(fit(0.26, -0.07, 0.73), control).endswith(
        "holds 0 and 0.5 and the control's 0.20."
    )
    assert (
        conclusion(fit(0.5, 0.4, 0.6), control)
        == "It agrees with the square-root law, and differs from the control."
    )
    for shared in (control, fit(0.45, 0.2, 0.7)):
        assert "cannot be told from the control" in conclusion(fit(0.3, 0.25, 0.35), shared)
    assert conclusion(fit(0.5, 0.4, 0.6), fit(0.3, 0.1, 0.55)).startswith("Inconclusive")
    assert conclusion(fit(0.5, 0.4, 0.6), None).startswith("Inconclusive")


def test_true_orders_get_rows_of_their_own_while_the_input_is_there(tmp_path):
    trades = segmenter.simulate_market(2, 30, 30_000, 6, seed=31, engines=True)[0]
    trades.write_parquet(file := tmp_path / "tape.parquet")
    of_file, of_frame = (segmenter.run(tape, patches=False) for tape in (file, trades))
    table = of_file.study()
    assert table["rows"].unique(maintain_order=True)[:4].to_list() == [
        "confident parents",
        "confident resting",
        "true orders",
        "orders",
    ]
    assert table.equals(of_frame.study())
    true = table.filter(rows="true orders", measure="scaling of n")
    assert true["count"].item() == segmenter.score(trades, methods="local")["true_orders"][0]
    trades.head(100).write_parquet(file)
    assert "has changed" in of_file.study().filter(rows="true orders")["note"].item()
    file.unlink()
    assert "true orders" not in of_file.study()["rows"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("brokers", [None, 20])
def test_the_leading_rows_scale_as_an_outside_simulators_parents(shared, brokers):
    trades = segmenter.read_trades(shared / "tapes" / "abides", truth=True)
    if brokers:
        trades = trades.with_columns(pl.col("buyer", "seller").cast(pl.String).hash() % brokers)
    table = segmenter.run(trades).study()
    scalings = table.filter(measure="scaling of duration")
    true = scalings.filter(rows="true orders")["estimate"].item()
    assert scalings["estimate"][0] == pytest.approx(true, abs=0.2)
    assert not table["note"].str.contains("agrees with the square-root").any()


def test_the_study_gives_reasons_and_keeps_guessed_signs_out(market):
    bare = segmenter.run(market.drop("aggressor"), infer_aggressor=True).study()
    lacking = bare.filter(pl.col("measure").is_in(["impact of takers", "memory of signs"]))
    assert lacking.select("estimate", "note").unique().rows() == [
        (None, "The tape names no aggressor.")
    ]
    assert bare.filter(pl.col("estimate").is_null())["note"].null_count() == 0
    undated = segmenter.run(market.drop("time", "price")).study().filter(rows="orders")
    assert undated["note"][1:3].to_list() == [
        "The tape has no prices.",
        "The tape has no times of day.",
    ]


def test_the_command_writes_the_table_and_its_figures(cli, tmp_path):
    trades = segmenter.simulate_market(2, trades=40_000, seed=5)[0]
    results = segmenter.run(trades, tmp_path / "out", report=False)
    shown = cli(
        "study", tmp_path / "out", "--out", tmp_path, "--symbol", "SIM1", "--format", "svg"
    ).out
    table = results.study(symbols="SIM1")
    assert pl.read_csv(tmp_path / "study.csv")["estimate"].equals(table["estimate"])
    estimates, latex = table["estimate"].drop_nulls(), (tmp_path / "study.tex").read_text("ascii")
    assert all(f" {one:.2f} " in shown and f"${one:.2f}$" in latex for one in estimates)
    assert latex.count(" \\\\\n") == table.height + 1
    fit = table.filter(rows="orders", measure="scaling of n").row(0, named=True)
    legend = f"orders: {fit['estimate']:.2f} ({fit['low']:.2f} to {fit['high']:.2f})"
    assert legend in (tmp_path / "scaling-of-n.svg").read_text("utf-8")
    assert not re.search(r">\d+[mkµ]<", (tmp_path / "tail-of-duration.svg").read_text("utf-8"))
    counts = [
        results.study(**chosen).filter(rows="orders", measure="scaling of n")["count"][0]
        for chosen in ({}, {"until": "2024-01-09"}, {"max_q": 0.01})
    ]
    assert counts[0] == results.listed().height > max(counts[1:])


def test_listed_orders_and_their_fills(reference):
    listed = reference.listed()
    assert listed.equals(reference.orders.filter(pl.col("q") <= 0.1))
    chosen = {"symbols": "SIM1", "side": "buy", "min_value": listed["value"].median()}
    fills, orders = reference.listed_fills(**chosen), reference.listed(**chosen)
    assert (
        dict(fills.group_by("id").agg(pl.sum("size")).rows())
        == dict(orders["id", "volume"].rows())
        != {}
    )
    with pytest.raises(segmenter.InputError, match="Did you mean symbols"):
        reference.listed(symbol="SIM1")
