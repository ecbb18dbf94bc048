import polars as pl
import pytest

import segmenter
from segmenter.simulation.claims import check_claims
from segmenter.simulation.experiments import measure_point

# J_local and J_global of local, global and composite, from a separate implementation.
PUBLISHED = {
    ("delta", 0.0): [0.57, 0.57, 0.53, 0.53, 0.53, 0.53],
    ("delta", 0.5): [0.61, 0.54, 0.85, 0.83, 0.86, 0.84],
    ("eta", 0.3): [0.38, 0.31, 0.53, 0.47, 0.59, 0.55],
    ("inactivity", 0.6): [0.51, 0.30, 0.67, 0.49, 0.83, 0.69],
}


@pytest.mark.parametrize("point", PUBLISHED)
def test_the_simulations_agree_with_the_separate_implementation(point):
    rows = measure_point(*point, "lognormal", 150, [7])[:3]
    found = [row[column] for row in rows for column in ("j_local", "j_global")]
    # Three standard errors of 150 runs, and the rounding.
    assert found == pytest.approx(PUBLISHED[point], abs=0.035)


@pytest.mark.parametrize("lengths", ["lognormal", "exponential"])
def test_model_2_is_seeded_and_every_other_patch_is_empty(lengths):
    a, b, other = (segmenter.simulate_model_2(lengths=lengths, seed=seed) for seed in (1, 1, 2))
    assert a.ticks.tolist() == b.ticks.tolist() != other.ticks.tolist()
    assert len(a.cuts) == 198
    assert not (a.cuts.searchsorted(a.ticks, "right") % 2).any()


def test_the_paper_command_draws_the_figures_and_its_verdicts_can_fail(cli, tmp_path):
    status, shown, _ = cli("paper", "--out", tmp_path, "--runs", 5)
    assert (status, len(list(tmp_path.glob("*.svg")))) == (0, 7)
    assert "holds: global is far ahead at large δ" in shown
    points = pl.read_csv(tmp_path / "jaccard.csv")
    assert points.height == 2 * 3 * 11 * 5
    swapped = points.with_columns(pl.col("method").replace({"local": "global", "global": "local"}))
    assert not check_claims(swapped)[1].holds


@pytest.mark.parametrize("name", ["tape.csv", "tape.csv.gz", "tape.parquet"])
def test_simulate_writes_a_tape_and_its_true_orders(cli, tmp_path, name):
    assert cli("simulate", "--out", tmp_path / name, "--trades", 5000, "--symbols", 2).status == 0
    trades = segmenter.read_trades(tmp_path)
    assert trades.equals(segmenter.simulate_market(symbols=2, trades=5000)[0])
    orders = pl.read_csv(tmp_path / "tape.true_orders.csv")
    assert orders.height > 10
    for symbol, member, side, first, last, n, _ in orders.rows():
        members = trades.filter(symbol=symbol)["buyer" if side == "buy" else "seller"]
        assert members[first] == members[last] == member
        assert (members[first : last + 1] == member).sum() >= n


def test_the_demo(cli, tmp_path):
    status, shown, _ = cli("demo", "--out", tmp_path)
    assert (status, "the listed orders and flows find" in " ".join(shown.split())) == (0, True)
    assert segmenter.open_results(tmp_path).summary["mean_f_mo"].count()
    assert (tmp_path / "report.html").exists()
