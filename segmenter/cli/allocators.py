"""Tuning the memory allocators of the `segmenter` program.

By default both allocators soon return freed memory to the system, only for the next task to fault
it in again. Keeping it saves about 5% of a run's time.
"""

import ctypes
import os
import re
import sys

# The numbers of glibc's `mallopt` options, from <malloc.h>.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MALLOC_OPTIONS = {
    # Up to this many free bytes stay at the top of the heap.
    _M_TRIM_THRESHOLD: 256 << 20,
    # Only an array of this many bytes or more gets fresh pages. glibc allows no higher value.
    _M_MMAP_THRESHOLD: 32 << 20,
    # All threads share one heap, so that memory which one frees is reused by the others.
    _M_ARENA_MAX: 1,
}


def tune_allocators() -> None:
    """Make both allocators keep freed memory. This must be called before Polars is imported."""
    os.environ["_RJEM_MALLOC_CONF"] = allocator_settings(os.environ.get("_RJEM_MALLOC_CONF", ""))
    # NumPy and the kernels use the C library's allocator.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.items():
            mallopt(option, value)


def allocator_settings(inherited: str) -> str:
    """The settings of Polars' allocator (jemalloc): ours, unless the user has given their own.

    Freed memory is kept for five seconds instead of half a second. With only one arena per core,
    memory that one thread frees is also reused by others.
    """
    # A parent process that has imported Polars, such as a notebook, passes on Polars' defaults.
    users = re.sub(r"^(dirty_decay_ms:500,muzzy_decay_ms:-?\d+,?)+", "", inherited)
    return users or f"dirty_decay_ms:5000,muzzy_decay_ms:0,narenas:{os.cpu_count() or 1}"
