"""Misdated trades cost no honest ones, and honest ones are not taken for misdated."""

import os
import time
from contextlib import closing, contextmanager

import pytest
from watching import HEADER, alerts, append, lines, recorded, set_aside

import segmenter
from segmenter.config.settings import Live, checked
from segmenter.live.folder.recording import Recording
from segmenter.live.session import Session

# In beats of 30 seconds. The honest trades lie two years before beat 0, so none is in the future.
HOUR, DAY, YEAR = 120, 2880, 365 * 2880
PAST = -2 * YEAR


def trades(start, count, member="w", symbol="X", step=1):
    beats = range(PAST + start, PAST + start + count * step, step)
    return lines(beats, member).replace(",X,", f",{symbol},")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def watch(tmp_path, out, monkeypatch):
    """Starts a watch, and gives a function that adds rows to its folder and lets it take them."""
    monkeypatch.setattr("segmenter.live.sequence._PATIENCE", 60)
    (folder := tmp_path / "tapes").mkdir()

    @contextmanager
    def started(ending="stop", **options):
        session = Session(folder, str(out), checked(options, Live))

        def feed(rows, name="tape.csv"):
            append(folder / name, rows if (folder / name).exists() else HEADER + rows)
            # After a kill, each of the earlier files takes a turn too.
            for _ in range(3 + len(list(folder.iterdir()))):
                next(turns)

        with closing(session.turns()) as turns:
            yield feed
            if ending != "kill":
                session.stop.set()
                list(turns)
        if ending == "lose the checkpoint":
            (out / ".segmenter-watch-states").unlink()

    return started


def days_in(out):
    return sorted({path.name[:10] for path in out.glob("tape/*.jsonl")})


@pytest.mark.parametrize("keep_days", [3, 30])
@pytest.mark.parametrize(("count", "step"), [(3, 1), (40, DAY)], ids=["together", "scattered"])
def test_misdated_trades_delete_nothing(watch, out, keep_days, count, step):
    with watch(keep_days=keep_days) as feed:
        feed("".join(trades(DAY * day, 100) for day in range(3)))
        feed(trades(YEAR, count, "wrong", step=step))
    assert recorded(out) == 300 + count


def test_the_last_recorded_days_are_kept_and_the_rest_is_logged(watch, out, caplog):
    caplog.set_level("INFO", "segmenter")
    with watch(keep_days=2) as feed:
        feed("".join(trades(DAY * day, 20) for day in (0, 1, 10)))
    assert days_in(out) == ["2024-09-22", "2024-10-01"]
    assert "Deleted the recorded trades of 2024-09-21" in caplog.text


def test_a_quiet_day_counts_if_it_took_a_day_to_come(out):
    out.mkdir()
    recording = Recording(out)
    for day, size in enumerate([1000, 1, 1], 1):
        (file := out / "tape" / f"2024-04-0{day}T10.jsonl").write_text("\n" * size)
        os.utime(file, (0, time.time() - 86400 * (3 - day)))
    recording.keep_days(2)
    assert days_in(out) == ["2024-04-02", "2024-04-03"]


WRONG = {
    "a year ahead": trades(YEAR, 10, "wrong"),
    "scattered": trades(YEAR, 10, "wrong", step=DAY) + trades(YEAR + 10 * DAY, 3, "wrong"),
    "two hours ahead": trades(2 * HOUR, 3, "wrong"),
}


@pytest.mark.parametrize("ending", ["stop", "kill", "lose the checkpoint"])
@pytest.mark.parametrize(
    "how",
    ["a year ahead", *(pytest.param(how, marks=pytest.mark.exhaustive) for how in list(WRONG)[1:])],
)
@pytest.mark.parametrize("restarts_before_the_return", [False, True])
def test_the_watch_returns_to_honest_trades(watch, out, how, ending, restarts_before_the_return):
    wrong = WRONG[how]
    steps = [trades(0, 20), wrong, trades(20, 15, "later"), trades(35, 15, "later")]
    cut = 2 if restarts_before_the_return else 3
    for some in (steps[:cut], steps[cut:]):
        with watch(ending) as feed:
            for rows in some:
                feed(rows, f"{steps.index(rows)}.csv")
    with watch() as feed:
        feed(trades(3 * HOUR, 3, "last"))
    assert (recorded(out), set_aside(out)) == (53 + wrong.count("\n"), [])
    later = [(event["event"], event["n"]) for event in alerts(out) if event["member"] == "later"]
    assert later == [("started", 15), ("finished", 30)]


def test_a_symbol_that_was_misdated_from_its_first_trade_returns(watch, out):
    with watch() as feed:
        feed(trades(0, 20))
        feed(trades(YEAR, 10, "wrong", "NEW"))
        for beat in range(20, 25):
            feed(trades(beat, 1, symbol="NEW"))
    assert (recorded(out), set_aside(out)) == (35, [])


def test_after_a_return_the_recording_goes_on_by_the_hour_and_is_pruned(watch, out):
    with watch(keep_days=2) as feed:
        feed(trades(0, 20))
        feed(trades(YEAR, 10, "wrong"))
        feed("".join(trades(DAY * day, 20) for day in (1, 2)))
    assert days_in(out) == ["2024-09-22", "2024-09-23"]
    with watch(keep_days=2) as feed:
        feed(trades(DAY * 3, 20))
    assert days_in(out) == ["2024-09-23", "2024-09-24"]
    assert (segmenter.read_trades(out / "tape").height, alerts(out)[-1]["first_tick"]) == (40, 70)


def test_a_late_trade_from_before_a_true_jump_is_set_aside(watch, out):
    with watch() as feed:
        feed(trades(0, 20) + trades(DAY, 20))
        feed(trades(20, 1, "late"))
        feed(trades(5, 5, "among the counted"))
        feed(trades(DAY + 20, 1))
    assert (recorded(out), [row["reason"] for row in set_aside(out)]) == (41, ["late trade"] * 6)


@pytest.mark.parametrize("other_trades", [3 * HOUR, HOUR // 2])
def test_a_thin_symbol_in_a_file_of_its_own_loses_nothing(watch, out, other_trades):
    with watch() as feed:
        feed(trades(0, 20, symbol="A"), "A.csv")
        feed(trades(266, 2, symbol="B", step=8), "B.csv")
        feed(trades(2, other_trades, symbol="C"), "C.csv")
    assert (recorded(out), set_aside(out)) == (22 + other_trades, [])


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_lone_jump_ends_no_order_of_another_symbol(watch, out, monkeypatch, ending):
    monkeypatch.setattr("segmenter.live.sequence._LONGEST_WAIT", 0)
    with watch(ending) as feed:
        feed(trades(0, 20))
        feed(trades(YEAR, 1, "wrong", "THIN"))
        feed(trades(20, 10))
        assert recorded(out) == 31
    with watch() as feed:
        feed(trades(30, 10))
        feed(trades(3 * HOUR, 3, "last"))
    assert [(event["event"], event["n"]) for event in alerts(out)] == [
        ("started", 20),
        ("finished", 40),
    ]
