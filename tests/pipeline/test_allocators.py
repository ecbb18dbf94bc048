import platform
import subprocess
import sys

import pytest

from segmenter.cli.allocators import allocator_settings

# This program prints the page faults of filling 80 MiB that it has just freed.
REFILL = """
import resource, sys
from segmenter.cli.allocators import tune_allocators
if sys.argv[1] == "tuned":
    tune_allocators()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [b"x" * (8 << 20) for _ in range(10)]
    del arrays
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def test_a_run_from_a_process_that_uses_polars_still_tunes_its_allocator(monkeypatch):
    monkeypatch.delenv("_RJEM_MALLOC_CONF", raising=False)
    program = "import os, polars; print(os.environ['_RJEM_MALLOC_CONF'], end='')"
    inherited = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert allocator_settings(inherited) == allocator_settings("") != inherited
    assert allocator_settings(f"{inherited},narenas:7") == "narenas:7"


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is tuned")
def test_freed_memory_is_used_again_without_page_faults():
    tuned, plain = (
        int(subprocess.check_output([sys.executable, "-c", REFILL, mode]))
        for mode in ("tuned", "plain")
    )
    assert tuned < plain / 4
