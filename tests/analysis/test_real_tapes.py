import polars as pl
import pytest
from polars.testing import assert_frame_equal

import segmenter

# Directed patches and their mean N, T, α_V and f_MO, from a separate implementation.
WHOLE_MARKET = {
    "nepse": {
        "local": (12634, 105.7, 2462, 0.124, None),
        "composite": (36670, 42.8, 693, 0.281, None),
    },
    "b3": {"local": (2432, 56.7, 460, 0.486, 0.486), "composite": (3715, 43.0, 180, 0.557, 0.467)},
}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(("nepse", "*", "HRL"), id="nepse", marks=pytest.mark.exhaustive),
        pytest.param(("b3", "*201606*", "PETRG10"), id="b3"),
    ],
)
def venue(request, shared):
    name, files, symbol = request.param
    return name, symbol, segmenter.run(shared / "tapes" / name / files)


@pytest.mark.parametrize("table", ["patches", "comparisons"])
def test_rows_equal_those_of_the_separate_implementation(venue, shared, table):
    name, symbol, results = venue
    found = getattr(results, table).filter(symbol=symbol)
    expected = pl.read_csv(
        shared / "expected" / f"{name}-{symbol}-{table}.csv", infer_schema_length=None
    )
    expected = expected.cast({column: found.schema[column] for column in expected.columns})
    assert_frame_equal(found.select(expected.columns), expected, abs_tol=1e-6, rel_tol=0)


def test_whole_market_figures(venue):
    name, _, results = venue
    pooled = results.summary.filter(pl.col("symbol").is_null())
    for method, figures in WHOLE_MARKET[name].items():
        row = pooled.filter(method=method).select("directed_patches", "^mean_.*$").row(0)
        rounded = [
            x if x is None else round(x, d) for x, d in zip(row, (0, 1, 0, 3, 3), strict=True)
        ]
        assert tuple(rounded) == figures


@pytest.mark.parametrize(("folder", "trades"), [("nepse-web", 21_968), ("b3", 300_230)])
def test_trades_that_stand(shared, folder, trades):
    assert segmenter.read_trades(shared / "tapes" / folder).height == trades
