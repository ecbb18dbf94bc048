import errno
import json
import os
import shutil

import polars as pl
import pytest

import segmenter
from helpers import assert_no_debris, assert_same_tables
from segmenter.core.compiling import sources


@pytest.fixture
def rerun(days, tmp_path):
    """Run into one folder, check it against a run from nothing, and return the results."""

    def call(**options):
        results = segmenter.run(days, tmp_path / "out", report=False, **options)
        fresh = segmenter.run(days, **options)
        assert_same_tables(results, fresh)
        assert results.bad_rows.equals(fresh.bad_rows)
        assert results.manifest["rows"] == fresh.manifest["rows"]
        assert_no_debris(tmp_path / "out", results)
        return results

    return call


def work(results):
    facts = results.manifest["run"]
    return facts["files_parsed"], facts["symbols_segmented"]


def test_nothing_new_means_no_work(rerun, days):
    assert work(rerun()) == (4, 3)
    next(days.iterdir()).touch()
    again = rerun()
    assert work(again) == (0, 0)
    assert again.changes.is_empty()


@pytest.mark.parametrize(
    ("module", "orders", "redone"),
    [("orders.any_new_file", True, 3), ("orders.any_new_file", False, 0), ("patches.new", True, 0)],
)
def test_another_detector_redoes_every_symbol(days, tmp_path, monkeypatch, module, orders, redone):
    segmenter.run(days, tmp_path / "out", report=False, orders=orders)
    monkeypatch.setitem(sources._sources, f"segmenter.core.{module}", b"STEP = 1")
    again = segmenter.run(days, tmp_path / "out", report=False, orders=orders)
    assert work(again) == (0, redone)


def test_a_new_file_is_parsed_alone_and_touches_its_symbols_only(rerun, days, market):
    rerun()
    later = market.filter(symbol="SIM2").with_columns(pl.col("time").dt.offset_by("1mo"))
    later.write_csv(days / "later.csv")
    results = rerun()
    assert work(results) == (1, 1)
    assert set(results.changes["symbol"]) == {"SIM2"}
    (days / "later.csv").unlink()
    assert work(rerun()) == (0, 1)


def test_a_correction_that_keeps_the_size_and_the_date_is_noticed(rerun, days):
    before = rerun().patches
    file = min(days.iterdir())
    status = file.stat()
    file.write_text(file.read_text().replace("M01", "M02"))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    results = rerun()
    assert work(results) == (1, 3)
    assert not results.patches.equals(before)


def test_a_late_file_and_the_list_of_changes(rerun, days, tmp_path):
    late = shutil.move(min(days.iterdir()), tmp_path)
    first = rerun()
    before = first.patches["directed"].sum()
    assert first.manifest["run"]["changes"] == {"new": before, "changed": 0, "gone": 0}
    shutil.move(late, days)
    results = rerun()
    counts, now = results.manifest["run"]["changes"], results.patches["directed"].sum()
    assert before + counts["new"] - counts["gone"] == now
    assert counts == {kind: results.changes.filter(change=kind).height for kind in counts}
    assert min(counts.values()) > 0
    # Every tick has moved, but patches that lie as they did are not listed.
    assert counts["new"] + counts["changed"] < now


def test_a_symbol_that_leaves_the_input_is_gone(rerun):
    directed = rerun().patches.filter("directed", symbol="SIM3").height
    results = rerun(symbols=["SIM1", "SIM2"])
    assert work(results) == (0, 0)
    assert results.changes.select("symbol", "change").rows() == [("SIM3", "gone")] * directed


def test_changed_options(rerun):
    rerun()
    assert work(rerun(significance=0.9, methods=["optimal", "local"])) == (0, 3)
    assert work(rerun(infer_aggressor=True)) == (0, 3)
    assert work(rerun(columns={"aggressor": ""})) == (4, 3)


def test_a_copy_takes_over_when_its_original_goes(rerun, days):
    file = min(days.iterdir())
    shutil.copy(file, days / "copy.csv")
    assert "in an identical file" in rerun().manifest["rows"]["dropped"]
    file.unlink()
    assert work(rerun()) == (0, 0)


def test_bad_rows_stay_listed_until_they_are_corrected(rerun, days):
    file = min(days.iterdir())
    clean = file.read_text()
    file.write_text(clean + "nonsense\n")
    assert rerun(skip_bad_rows=True).bad_rows.height == 1
    max(days.iterdir()).unlink()
    assert rerun(skip_bad_rows=True).bad_rows.height == 1
    file.write_text(clean)
    assert rerun(skip_bad_rows=True).bad_rows.height == 0


def test_a_date_is_read_again_when_what_settled_it_changes(tmp_path):
    def month(evidence):
        (tmp_path / "b.csv").write_text(f"date,buyer,seller,size,symbol\n{evidence},a,b,1,B")
        results = segmenter.run(tmp_path, tmp_path / "out", report=False)
        return results.symbols["first_time"][0].month

    (tmp_path / "a.csv").write_text("date,buyer,seller,size,symbol\n03/04/2024,a,b,1,A")
    assert (month("13/04/2024"), month("04/13/2024")) == (4, 3)
    with pytest.raises(segmenter.InputError, match="--date-order"):
        month("05/04/2024")


@pytest.mark.parametrize(("lost", "news"), [("trades/*", False), ("tables/*/patches/*", True)])
def test_a_result_with_a_file_missing_is_rebuilt(rerun, tmp_path, lost, news):
    rerun()
    next((tmp_path / "out").glob(lost)).unlink()
    results = rerun()
    assert work(results) == (4, 3)
    assert bool(results.changes.height) == bool(results.order_changes.height) == news


def test_a_copied_result_folder_carries_on(rerun, days, tmp_path):
    rerun()
    max(days.iterdir()).unlink()
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy")
    (copy / "patches" / ".DS_Store").write_bytes(b"")
    (copy / "summary" / "notes.txt").write_text("mine")
    shutil.rmtree(copy / "orders")
    (copy / "orders").write_text(os.readlink(tmp_path / "out" / "orders"))
    results = segmenter.run(days, copy, report=False)
    assert work(results) == (0, 3)
    assert pl.read_parquet(copy / "patches").equals(results.patches)
    assert pl.read_parquet(copy / "orders").equals(results.orders)
    assert os.listdir(copy / "summary") == ["notes.txt"]
    assert "summary/ cannot be kept current" in results.manifest["notes"][-1]


def test_a_disk_without_links(days, tmp_path, reference, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "symlink", refuse)
    segmenter.run(days, tmp_path / "out", report=False, top_members=2)
    assert_same_tables(segmenter.run(days, tmp_path / "out", report=False), reference)
    assert not (tmp_path / "out" / "patches").exists()


def test_a_report_never_outlives_its_result(days, tmp_path):
    report = tmp_path / "out" / "report.html"
    segmenter.run(days, report.parent)
    drawn = report.stat().st_mtime_ns
    segmenter.run(days, report.parent)
    assert report.stat().st_mtime_ns == drawn
    segmenter.run(days, report.parent, report=False, top_members=2)
    assert not report.exists()
    segmenter.run(days, report.parent, top_members=2)
    assert report.exists()


def test_the_report_follows_the_notes(days, tmp_path):
    (days / "README.md").write_text("About")
    for is_noted in (True, False):
        segmenter.run(days, tmp_path / "out")
        assert ("README.md" in (tmp_path / "out" / "report.html").read_text("utf-8")) == is_noted
        (days / "README.md").unlink(missing_ok=True)


def test_a_result_outlasts_the_next_run_and_then_says_that_it_is_gone(days, tmp_path, reference):
    stale = segmenter.run(days, tmp_path / "out", report=False)
    segmenter.run(days, tmp_path / "out", report=False, top_members=2)
    paths = [tmp_path / "out" / file["path"] for file in stale.manifest["tables"]["patches"]]
    assert pl.read_parquet(paths).equals(reference.patches)
    segmenter.run(days, tmp_path / "out", report=False, top_members=3)
    with pytest.raises(segmenter.SegmenterError, match="open it again"):
        stale.scan("patches")


@pytest.mark.parametrize("first_line", [0, 1000])
def test_the_log_counts_work_and_leaves_out_quick_stages(
    cli, days, tmp_path, first_line, monkeypatch
):
    monkeypatch.setattr("segmenter.cli.progress._FIRST_LINE", first_line)
    logged = cli("run", days, "--out", tmp_path / "out", "--no-report").err
    for line in ("Reading: 4 of 4 files", "Segmenting: 3 of 3 symbols, 9,000 of 9,000 trades"):
        assert (line in logged) == (first_line == 0)


def test_json_for_a_scheduler(cli, days, tmp_path):
    status, shown, logged = cli("run", days, "--out", tmp_path / "out", "--json", "--no-report")
    summary = json.loads(shown)
    assert (status, summary["status"], summary["rows"]["kept"]) == (0, "done", 9000)
    assert summary["changes"]["new"] == sum(row["directed_patches"] for row in summary["summary"])
    assert "\x1b" not in logged
    status, shown, _ = cli("run", tmp_path / "absent", "--out", tmp_path / "out", "--json")
    assert (status, json.loads(shown)["status"]) == (2, "failed")
