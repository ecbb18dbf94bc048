"""Where `export` writes."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import segmenter


@pytest.fixture(scope="module")
def result(market, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    segmenter.run(market, folder, report=False)
    return folder


@pytest.fixture
def expected(cli, result, reference):
    outcome = cli("export", result, "--out", "-")
    assert (outcome.status, outcome.out) == (0, reference.patches.write_csv())
    return outcome.out


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_is_written_through_and_the_mode_stays(cli, result, expected, tmp_path, link):
    real = tmp_path / "real.csv"
    real.write_text("old")
    real.chmod(0o640)
    link(real, tmp_path / "link.csv")
    assert cli("export", result, "--out", tmp_path / "link.csv").status == 0
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (expected, 0o640)
    assert (tmp_path / "link.csv").samefile(real)


def test_a_pipe_is_written_to(cli, result, expected, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_text)
        assert cli("export", result, "--out", pipe).status == 0
    assert (received.result(), pipe.is_fifo()) == (expected, True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_a_full_disk_is_named(cli, result, tmp_path, ending):
    (name := tmp_path / f"a.{ending}").symlink_to("/dev/full")
    command = ["simulate", "--trades", 2000] if ending == "parquet" else ["export", result]
    status, _, message = cli(*command, "--out", name)
    assert (status, f"{name}: No space left on device" in message) == (1, True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("file", ["jaccard.csv", "snapshot.svg"])
def test_a_full_disk_is_named_by_the_papers_study(cli, tmp_path, file):
    (name := tmp_path / file).symlink_to("/dev/full")
    status, _, message = cli("paper", "--runs", 2, "--out", tmp_path)
    assert (status, f"{name}: No space left on device" in message) == (1, True)


def test_a_file_is_replaced_where_pathlib_knows_no_mounts(reference, tmp_path, monkeypatch):
    def as_on_windows(path):
        raise NotImplementedError

    monkeypatch.setattr("pathlib.Path.is_mount", as_on_windows)
    (tmp_path / "chart.svg").write_text("old")
    reference.plot_n().save(tmp_path / "chart.svg")
    assert (tmp_path / "chart.svg").read_text().startswith("<svg")
