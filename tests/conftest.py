import gc
from typing import NamedTuple

import pytest
from hypothesis import settings

import segmenter
from helpers import SHARED
from segmenter.cli.main import main

# As the program does: the imports leave a great many objects that are no garbage.
gc.set_threshold(200_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "tapes").is_dir():
        pytest.skip("the real tapes are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def market():
    return segmenter.simulate_market(symbols=3, members=12, trades=9000, days=4, seed=1)[0]


@pytest.fixture(scope="session")
def reference(market):
    return segmenter.run(market)


@pytest.fixture
def days(market, tmp_path):
    """The market as a folder with a CSV file for each day."""
    folder = tmp_path / "tapes"
    folder.mkdir()
    by_day = market.with_columns(day=market["time"].dt.date()).partition_by("day", as_dict=True)
    for (day,), trades in by_day.items():
        trades.drop("day").write_csv(folder / f"{day}.csv")
    return folder
