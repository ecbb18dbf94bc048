"""The scripts behind `make weights` reach into the detector, so a change to it can break them."""

import re
import subprocess
import sys

import numpy as np
import pytest

from helpers import ROOT
from segmenter.core.orders.resting.links import AT_A_NEW_PRICE, AT_ONE_PRICE

pytestmark = pytest.mark.exhaustive

FEATURES_OF_A_SMALL_MARKET = """
import confidence, measures, segmenter
case = measures.case_of(segmenter.simulate_market(2, 12, 9000, 4, seed=1, engines=True)[0])
rows = confidence.judged_rows(case, measures.listing_of(case.market))
print(rows.height, confidence.with_features(rows, case.market)["log_score"].count())
"""


def printed_by(*arguments):
    return subprocess.check_output([sys.executable, *arguments], cwd=ROOT / "benchmarks", text=True)


@pytest.mark.usefixtures("shared")
def test_a_new_fit_of_the_links_gives_about_the_weights_in_use():
    fitted = [float(weight) for weight in re.findall(r"\w=(-?[\d.]+)", printed_by("links.py"))]
    np.testing.assert_allclose(fitted, [*AT_ONE_PRICE, *AT_A_NEW_PRICE], atol=0.25)


def test_the_fit_of_confidence_finds_the_features_of_every_row():
    rows, with_features = map(int, printed_by("-c", FEATURES_OF_A_SMALL_MARKET).split())
    assert rows == with_features > 0
