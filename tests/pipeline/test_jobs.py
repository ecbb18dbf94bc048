import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

import segmenter
from helpers import ROOT, assert_same_tables, running

BIN = Path(sys.executable).parent


@pytest.fixture
def jobs(days, tmp_path):
    """A copy of jobs/, with the tapes beside it."""
    return shutil.copytree(ROOT / "jobs", tmp_path / "jobs")


@pytest.mark.parametrize("name", ["local", "cluster", "nightly"])
def test_job_files_fit_the_published_schema(name):
    schema = json.loads((ROOT / "schemas" / "job.schema.json").read_text())
    job = tomllib.loads((ROOT / "jobs" / f"{name}.toml").read_text())
    jsonschema.validate(job, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**job, "metods": []}, schema)


def test_the_local_job_with_flags_that_override_it(cli, jobs, tmp_path):
    assert cli("run", "--job", jobs / "local.toml", "--top-members", 2, "--no-report").status == 0
    results = segmenter.open_results(tmp_path / "results" / "local")
    assert (results.members["rank"].max(), results.patches["method"].n_unique()) == (2, 4)


def test_the_cron_line_runs_the_nightly_job(jobs, tmp_path):
    line = (jobs / "nightly.cron").read_text().splitlines()[-1].split(maxsplit=5)[5]
    environment = {**os.environ, "HOME": str(tmp_path), "SEGMENTER": str(BIN / "segmenter")}
    environment["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    for _ in range(2):
        subprocess.run(
            line.replace("/opt/segmenter", str(tmp_path)), shell=True, env=environment, check=True
        )
    log = (tmp_path / "segmenter-nightly.log").read_text()
    assert log.index('"files_parsed": 4') < log.index('"files_parsed": 0')


@pytest.mark.exhaustive
def test_the_slurm_script_runs_the_cluster_job(jobs, tmp_path, reference):
    srun = tmp_path / "srun"
    srun.write_text(
        '#!/bin/sh\n[ "$SRUN_CPUS_PER_TASK" = 2 ] && exec "$@" --host 127.0.0.1 --no-nanny\n'
    )
    srun.chmod(0o755)
    slurm = {"SLURM_CPUS_PER_TASK": "2", "SLURMD_NODENAME": "127.0.0.1"}
    environment = {**os.environ, **slurm, "PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}"}
    with running(["bash", "jobs/cluster.sbatch"], cwd=tmp_path, env=environment) as job:
        assert job.wait(200) == 0
    assert_same_tables(segmenter.open_results(tmp_path / "results" / "cluster"), reference)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("top_member = 3", "unknown key 'top_member'. Did you mean top_members?"),
        ("top_members = 0", "top_members = '0'"),
        ("top_members = true", "cannot be true or false"),
        ('methods = ["best"]', "methods.0 = 'best'"),
        ("out = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_job_file(cli, tmp_path, line, cause):
    (tmp_path / "job.toml").write_text(line)
    status, _, message = cli("run", "--job", tmp_path / "job.toml")
    assert (status, cause in message, "job.toml" in message) == (2, True, True)


def test_a_misspelt_option_in_python(market):
    with pytest.raises(segmenter.InputError, match="Did you mean methods"):
        segmenter.run(market, method="local")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("name", ["segmenter-watch.service", "segmenter-nightly.service"])
def test_systemd_accepts_the_units(tmp_path, name):
    text = (ROOT / "jobs" / name).read_text()
    here = text.replace("/opt/segmenter/.venv", sys.prefix).replace("/opt/segmenter", str(ROOT))
    (unit := tmp_path / name).write_text(here)
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, name in done.stderr) == (0, False), done.stderr
