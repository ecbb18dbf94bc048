"""A night goes on from what is stored, goes back only as far as it must, and equals a fresh run."""

import datetime
import random

import polars as pl
import pytest
from histories import DAYS, assert_as_fresh, trading_days
from polars.testing import assert_frame_equal

import segmenter
from segmenter.analysis.orders import searching
from segmenter.analysis.orders.changes import find_order_changes
from segmenter.analysis.patches.changes import find_changes
from segmenter.core.compiling import sources
from segmenter.report.views.exported_rows import EXPORTED


class Nights:
    """A folder of daily files, and the result that is kept up to date with it."""

    def __init__(self, folder, in_small_parts):
        self.tapes, self.out, self._in_small_parts = (
            folder / "tapes",
            folder / "out",
            in_small_parts,
        )
        self.tapes.mkdir()
        self.results, self.searched = None, []

    def run(self, files, **options):
        """Write or remove some files, and run. Returns the number of trades that were searched."""
        for name, trades in files.items():
            file = self.tapes / f"{name}.csv"
            file.unlink() if trades is None else trades.write_csv(file)
        self.options = {"methods": "local", "patches": False, "report": False} | options
        self.searched.clear()
        with self._in_small_parts():
            self.results = segmenter.run(self.tapes, self.out, **self.options)
        return sum(self.searched)

    def check(self):
        assert_as_fresh(self.results, segmenter.run(self.tapes, **self.options), self.out)

    def parts(self, table):
        return self.results.manifest["tables"][table]


@pytest.fixture
def nights(tmp_path, in_small_parts, monkeypatch):
    kept, advance = Nights(tmp_path, in_small_parts), searching.advance

    def counting(state, trades, *more):
        share = more[-1]
        kept.searched.append(len(trades) * (share.number == 0))
        return advance(state, trades, *more)

    monkeypatch.setattr(searching, "advance", counting)
    return kept


def days_of(numbers):
    return {number: trading_days()[number] for number in numbers}


def trades_in(numbers):
    return sum(day.height for day in days_of(numbers).values())


def corrected(day):
    return trading_days()[day].with_columns(buyer="seller", seller="buyer")


def cancelling(day, on_day):
    last_time = trading_days()[on_day]["time"].max()
    return trading_days()[day][7].with_columns(time=last_time, status=pl.lit("cancelled"))


def test_a_history_in_periods_has_the_tables_of_one_that_is_taken_whole(nights):
    assert nights.run(days_of(range(DAYS))) == trades_in(range(DAYS))
    nights.check()
    reasons = set(nights.results.scan("reasons").collect()["reason"])
    assert reasons >= {"large", "campaign", "round_trip", "close"}
    assert len({part["cut"] for part in nights.parts("prices")}) > 2
    assert nights.results.campaigns.height


def test_what_is_read_from_a_result_does_not_depend_on_its_parts(nights, cli, tmp_path):
    nights.run(days_of(range(DAYS)), patches=True)
    fresh = segmenter.run(nights.tapes, tmp_path / "fresh", **nights.options)
    assert len(nights.parts("orders")) > len(fresh.manifest["tables"]["orders"])
    assert_frame_equal(nights.results.study(), fresh.study())
    for table in sorted(set(EXPORTED) - {"changes", "order_changes"}):
        ours, theirs = (
            cli("export", out, "--table", table, "--out", tmp_path / f"{out.name}.csv")
            for out in (nights.out, tmp_path / "fresh")
        )
        assert ours.status == theirs.status == 0
        assert_frame_equal(*(pl.read_csv(tmp_path / f"{name}.csv") for name in ("out", "fresh")))


def test_a_new_day_is_searched_with_the_one_before_and_changes_nothing_settled(nights):
    nights.run(days_of(range(24)))
    for day in range(24, 28):
        settled = nights.results.orders.filter(~pl.col("open"))
        assert nights.run(days_of([day])) == trades_in([day - 1, day])
        assert_frame_equal(nights.results.orders.join(settled, "id", "semi"), settled)
    nights.check()


def test_a_night_leaves_the_settled_parts_as_they_are(nights):
    nights.run(days_of(range(24)))
    before = {table: nights.parts(table) for table in ("orders", "order_fills", "member_days")}
    nights.run(days_of([24]))
    for table, parts in before.items():
        staying = [part for part in parts if part in nights.parts(table)]
        assert sum(part["rows"] for part in staying) > 0.5 * sum(part["rows"] for part in parts)


def test_a_change_goes_back_to_the_last_state_before_it(nights):
    nights.run(days_of(range(22)))
    for day in range(22, 30):
        nights.run(days_of([day]))
    assert nights.run({29: corrected(29)}) == trades_in([29])
    assert nights.run({28: corrected(28)}) == trades_in([28, 29])
    assert trades_in([25, 27, 28, 29]) <= nights.run({26: None}) < trades_in(range(10, 30))
    assert nights.run(days_of([26])) < trades_in(range(10, 30))
    nights.check()
    assert nights.run({0: corrected(0)}) >= trades_in(range(9))


def test_a_new_symbol_is_searched_alone(nights):
    nights.run(days_of(range(12)))
    new = trading_days()[3].head(100).with_columns(symbol=pl.lit("NEW"))
    assert nights.run({"new": new}) == 100
    nights.check()


def test_a_later_end_of_the_window_goes_on_from_the_state(nights):
    def date(day):
        return trading_days()[day]["time"].dt.date()[0].isoformat()

    nights.run(days_of(range(20)), to_date=date(14))
    assert nights.run({}, to_date=date(15)) == trades_in([14, 15])
    nights.check()


@pytest.mark.exhaustive
def test_thirty_nights_leave_few_parts_and_few_states(nights):
    for day in range(30):
        nights.run({day: trading_days()[day].filter(symbol="SIM1")})
    nights.check()
    assert len(nights.parts("checkpoints")) <= 5
    assert len(nights.parts("member_days")) <= 10


def test_a_cancellation_of_an_earlier_day_is_honoured_and_then_left_behind(nights):
    nights.run(days_of(range(22)))
    nights.run({**days_of([22]), "cancel": cancelling(3, on_day=22)})
    nights.check()
    assert nights.results.manifest["rows"]["dropped"] == {"cancelled": 2}
    nights.run(days_of([23]))
    assert nights.run(days_of([24])) == trades_in([23, 24])
    nights.check()
    nights.run({"cancel": None})
    nights.check()


def test_days_whose_times_overlap_are_never_cut_apart(nights):
    def dated(day, shift):
        trades = trading_days()[day].filter(symbol="SIM1")
        shifted = pl.col("time") - datetime.timedelta(hours=shift)
        return trades.with_columns(date=pl.col("time").dt.date(), time=shifted)

    nights.run({day: dated(day, 0) for day in range(3)})
    nights.run({3: dated(3, 24)})
    nights.check()


def test_the_state_of_another_detector_is_not_used(nights, monkeypatch):
    nights.run(days_of(range(8)))
    monkeypatch.setitem(sources._sources, "segmenter.core.orders.any_new_file", b"STEP = 1")
    assert nights.run(days_of([8])) == trades_in(range(9))


@pytest.mark.parametrize(
    ("table", "place"), [("checkpoints", 0.001), ("checkpoints", 0.6), ("prices", 0.3)]
)
def test_a_state_with_one_wrong_bit_is_rebuilt_with_a_note(nights, table, place):
    nights.run({day: trades.filter(symbol="SIM1") for day, trades in days_of(range(8)).items()})
    file = nights.out / nights.parts(table)[-1]["path"]
    content = bytearray(file.read_bytes())
    content[int(place * len(content))] ^= 4
    file.write_bytes(content)
    nights.run({8: trading_days()[8].filter(symbol="SIM1")})
    (note,) = nights.results.manifest["notes"]
    assert "was damaged. It is rebuilt" in note
    nights.run({})
    nights.check()


def random_change(draw, present):
    """Files to write or remove. Half of the time that is the next day."""
    days = sorted(name for name in present if isinstance(name, int))
    some, following = draw.choice(days[-6:] + days), min(days[-1] + 1, DAYS - 1)
    extras = [name for name in present if name not in days]
    changes = [
        {some: corrected(some)},
        {some: None},
        {some: trading_days()[some].head(150)},
        {some: trading_days()[some].filter(pl.col("symbol") != "SIM1")},
        days_of(set(range(days[-1])) - set(days)),
        {f"new{some}": trading_days()[some].head(60).with_columns(symbol=pl.lit(f"NEW{some}"))},
        {f"cancel{some}": cancelling(some, on_day=draw.choice([some, days[-1]]))},
        dict.fromkeys(extras[:1]),
    ]
    return days_of([following]) if draw.random() < 0.5 else draw.choice(changes)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(2, 7))]
)
def test_days_that_are_added_corrected_and_removed_at_random(nights, seed):
    draw = random.Random(seed)
    options = {"patches": seed % 2 == 1}
    if seed % 3 == 1:
        options |= {"infer_aggressor": True, "columns": {"aggressor": ""}}
    present = days_of(range(draw.randrange(5, 22)))
    nights.run(present, **options)
    for _ in range(9):
        before = nights.results
        orders, patches = before.orders, before.patches if options["patches"] else None
        change = random_change(draw, present)
        present = {name: rows for name, rows in (present | change).items() if rows is not None}
        nights.run(change, workers=draw.choice([1, 2, 3]), **options)
        nights.check()
        after = nights.results
        assert_frame_equal(after.order_changes, find_order_changes(orders, after.orders, 0.1))
        if options["patches"]:
            assert_frame_equal(after.changes, find_changes(patches, after.patches))


@pytest.mark.parametrize("task_orders", [1, 10**6])
def test_changes_of_orders_are_the_same_however_many_groups_share_a_task(
    nights, monkeypatch, task_orders
):
    monkeypatch.setattr("segmenter.pipeline.rate._TASK_ORDERS", (task_orders, task_orders))
    nights.run(days_of(range(8)))
    before = nights.results.orders
    # These days bring SIM2, whose name lies between those of the stored groups.
    nights.run(days_of(range(8, 14)))
    after = nights.results
    assert_frame_equal(after.order_changes, find_order_changes(before, after.orders, 0.1))
    assert after.order_changes["symbol"].n_unique() > 1
    groups = {part["group"] for part in nights.parts("orders")}
    assert len(groups) > 1
    assert len(nights.parts("order_changes")) == (len(groups) if task_orders == 1 else 1)
