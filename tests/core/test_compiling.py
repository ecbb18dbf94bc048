"""No stale or damaged code is ever run. Each test changes its own copy of the core."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from helpers import ROOT
from segmenter.core.compiling.cache import cached_array
from segmenter.core.orders.bursts import find_bursts

SAMPLE = """
from segmenter.core.compiling.jit import allocating_helper, helper, inlined, kernel
from segmenter.core.orders import sample_numbers

FACTOR = sample_numbers.FACTOR

@helper
def by_helper(values, at):
    return values[at]

@inlined
def by_inlined(records, at):
    return records[0].inner[at]

@allocating_helper
def by_allocating(values, at):
    return values[at]

@kernel
def pick(values, records, way, at):
    if way == 0:
        return FACTOR * by_helper(values, at)
    return by_inlined(records, at) if way == 1 else by_allocating(values, at)
"""
# Index 2 is out of bounds, and yet within memory that belongs to the arrays.
PRELUDE = """
import logging, pathlib, sys
import numpy as np
logging.basicConfig(level="INFO", stream=sys.stdout)
values, records = np.ones(4)[:2], np.ones(2, [("inner", "f8", 2)])

def upgrade(factor):
    pathlib.Path("segmenter/core/orders/sample_numbers.py").write_text(f"FACTOR = {factor}")

def show(way=0, at=0):
    from segmenter.core.orders.sample import pick
    try:
        print("gives", pick(values, records, way, at))
    except IndexError:
        print("gives IndexError")
"""


@pytest.fixture
def core(tmp_path):
    package = tmp_path / "segmenter"
    shutil.copytree(ROOT / "segmenter" / "core", package / "core")
    (package / "__init__.py").touch()
    (package / "core" / "orders" / "sample.py").write_text(SAMPLE)
    (package / "core" / "orders" / "sample_numbers.py").write_text("FACTOR = 2")
    return package / "core"


@pytest.fixture
def run(core, tmp_path):
    """Runs a program on the copy, and gives what it showed and whether it had to compile."""

    def call(program="show()", **variables):
        usual = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
        done = subprocess.run(
            [sys.executable, "-B", "-c", PRELUDE + program],
            env={**usual, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), **variables},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        shown = [line.split()[1] for line in done.stdout.splitlines() if line.startswith("gives")]
        return shown, "Compiling" in done.stdout

    return call


def test_an_upgrade_before_the_first_call_leaves_no_old_code_under_the_new_key(run):
    assert run("import segmenter.core.orders.sample; upgrade(3); show()") == (["2.0"], True)
    assert run() == (["3.0"], True)
    assert run("upgrade(2); show()") == (["2.0"], False)


@pytest.mark.parametrize(
    ("imported", "shown"),
    [("segmenter.core", "3.0"), ("segmenter.core.orders.sample_numbers", "2.0")],
)
def test_an_upgrade_between_two_imports_keeps_nothing(run, tmp_path, imported, shown):
    assert run(f"import {imported}; upgrade(3); show()") == ([shown], True)
    assert list(tmp_path.rglob("*.nbc")) == []


def test_a_kernel_with_a_zeroed_page_is_compiled_again(run, tmp_path):
    run()
    (saved,) = tmp_path.rglob("*.nbc")
    content = saved.read_bytes()
    saved.write_bytes(content[:1024] + bytes(4096) + content[1024 + 4096 :])
    assert run() == (["2.0"], True)
    assert run() == (["2.0"], False)


def test_bounds_checks_reach_every_helper_and_have_a_cache_of_their_own(run):
    program = "for way in range(3): show(way, 2)"
    unchecked, checked = ["2.0", "1.0", "1.0"], ["IndexError"] * 3
    assert run(program) == (unchecked, True)
    assert run(program, NUMBA_BOUNDSCHECK="1") == (checked, True)
    assert run(program) == (unchecked, False)
    # Numba also heeds a variable that is set after it was imported.
    late = "import os, segmenter.core.orders.sample; os.environ['NUMBA_BOUNDSCHECK'] = '1'\n"
    assert run(late + program) == (checked, False)


def test_an_unknown_numba_compiles_helpers_in_its_own_way(run):
    report = "show(); print('gives', 'segmenter.core.compiling.linking' in sys.modules)"
    later = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))\n"
    assert run(later + report) == (["2.0", "False"], True)
    assert run(report)[0] == ["2.0", "True"]


def test_the_detector_s_digest_follows_all_its_files_and_nothing_else(run, core):
    program = (
        "from segmenter.core.compiling.sources import package_digest\n"
        "print('gives', package_digest('segmenter.core.orders'))"
    )
    digests = [run(program)]
    (core / "patches" / "added.py").write_text("STEP = 1")
    assert run(program) == digests[0]
    (added := core / "orders" / "deeper" / "added.py").parent.mkdir()
    for text in ("STEP = 1", "STEP = 2"):
        added.write_text(text)
        digests.append(run(program))
    assert len({shown[0] for shown, _ in digests}) == 3


def test_a_cached_array_is_made_once_and_again_after_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    calls = []

    def multiples(factor):
        calls.append(factor)
        return factor * np.arange(2000.0)

    multiples.__module__ = "segmenter.core.patches.significance"
    assert [cached_array(multiples, factor)[1000] for factor in (2, 3, 2)] == [2000, 3000, 2000]
    (file,) = tmp_path.rglob("*-2.0.npz")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 4
    file.write_bytes(content)
    np.testing.assert_array_equal(cached_array(multiples, 2), 2 * np.arange(2000))
    assert calls == [2, 3, 2]


def test_planning_needs_no_numba():
    program = "import sys, segmenter.pipeline.plan.symbols_to_redo; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"False"


def test_a_kernel_refuses_arrays_that_it_was_not_compiled_for():
    members, times = np.zeros(3, np.int32), np.zeros(3, np.int64)
    assert len(find_bursts(np.array([0, 3]), members, members, times)) == 3
    with pytest.raises(TypeError, match="other kinds of array"):
        find_bursts(np.array([0, 3]), members, members, times.astype(float))
