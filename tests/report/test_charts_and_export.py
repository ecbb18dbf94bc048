import zipfile

import polars as pl
import pytest

import segmenter


@pytest.mark.parametrize(
    ("ending", "start"), [("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_a_chart_saves_in_each_format(reference, tmp_path, ending, start):
    reference.plot_member("SIM1", "M01").save(tmp_path / f"chart.{ending}")
    assert (tmp_path / f"chart.{ending}").read_bytes().startswith(start)


def test_each_chart_shows_in_a_notebook(reference):
    charts = {
        "at least N": reference.plot_n(),
        "scaled to the mean N of local": reference.plot_n(scaled=True),
        "Jan 2024": reference.plot_symbol("SIM1"),
        "inventory": reference.plot_member("SIM1", "M01"),
        "α_V": reference.plot_alpha_v(),
        "f_MO": reference.plot_f_mo(),
        "running sum": segmenter.segment([1] * 30 + [-1] * 30).plot(),
        "tick": segmenter.segment([]).plot(),
    }
    for label, chart in charts.items():
        assert label in chart._repr_mimebundle_()["image/svg+xml"]
    assert "<table>" in reference._repr_html_()


def test_charts_hold_the_right_numbers(reference, market):
    n = reference.patches.filter("directed", method="local")["n"]
    points = pl.DataFrame(reference.plot_n().to_dict()["data"]["values"]).filter(method="local")
    assert points["share"].to_list() == pytest.approx([(n >= x).mean() for x in points["n"]])
    curve = reference.plot_member("SIM1", "M01").to_dict()["datasets"]["curve"]
    bought, sold = (
        market.filter(symbol="SIM1", **{side: "M01"})["size"].sum() for side in ("buyer", "seller")
    )
    assert curve[-1]["value"] == bought - sold
    bars = reference.plot_symbol("SIM1").to_dict()["datasets"]["orders"]
    listed = reference.orders.filter(pl.col("q") <= 0.1, symbol="SIM1")
    assert sorted(bar["tick"] for bar in bars) == sorted(listed["first_tick"]) != []
    with pytest.raises(segmenter.InputError, match="no symbol 'X'; it has SIM1"):
        reference.plot_symbol("X")


def test_exports_keep_text_as_text(cli, market, tmp_path):
    names = {"M01": "=1+1", "M02": "{=1+1}", "M03": "@x"}
    results = segmenter.run(
        market.with_columns(pl.col("buyer", "seller").replace(names)),
        tmp_path / "out",
        report=False,
    )
    assert cli("export", tmp_path / "out", "--out", tmp_path / "all.csv").status == 0
    exported = pl.read_csv(tmp_path / "all.csv")
    assert exported.height == results.patches.height
    assert {"'=1+1", "'@x", "M04"} <= set(exported["member"])

    assert (
        cli("export", tmp_path / "out", "--out", tmp_path / "some.xlsx", "--directed").status == 0
    )
    assert b"<f" not in zipfile.ZipFile(tmp_path / "some.xlsx").read("xl/worksheets/sheet1.xml")
    assert pl.read_excel(tmp_path / "some.xlsx")["member"].equals(
        results.patches.filter("directed")["member"]
    )
    assert "Did you mean patches" in cli("export", tmp_path / "out", "--table", "patch").err
