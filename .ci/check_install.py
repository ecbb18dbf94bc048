"""Install into a new environment outside the checkout, and run the demo there.

With no argument this installs a wheel built from the checkout; otherwise what pip is given,
such as git+file:///path/to/checkout. The environment has the Python that runs this script.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def call(*arguments, **options):
    subprocess.run(list(map(str, arguments)), check=True, **options)


def check(work):
    requirements = sys.argv[1:]
    if not requirements:
        call(sys.executable, "-m", "build", "--wheel", "--outdir", work, ROOT)
        requirements = list(work.glob("*.whl"))
    venv.create(work / "env", with_pip=True)
    programs = work / "env" / "bin"
    call(programs / "pip", "install", "--quiet", *requirements)
    (package,) = work.glob("env/lib/*/site-packages/segmenter")
    assert (package / "py.typed").exists()

    project = work / "project"
    project.mkdir()
    for name in ("jobs", "schemas"):
        (project / f"{name}.py").write_text("raise SystemExit('a user module was imported')")
    # Root ignores permissions, so also check that nothing was written.
    installed = sorted(package.rglob("*"))
    call("chmod", "-R", "a-w", package)
    there = {"cwd": project, "env": {**os.environ, "XDG_CACHE_HOME": str(work / "cache")}}
    call(programs / "segmenter", "--version", **there)
    call(programs / "python", "-m", "segmenter", "demo", **there)
    call(programs / "segmenter", "demo", "--scheduler", "processes", "--out", "again", **there)
    assert sorted(package.rglob("*")) == installed
    assert (project / "segmenter-demo" / "report.html").stat().st_size > 500_000


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder))
    print("The installed package runs the demo.")
