"""Tuning the memory allocators of the `segmenter` program."""

import os
import re


def allocator_settings(inherited: str) -> str:
    """The settings of Polars' allocator (jemalloc): ours, unless the user has given their own.

    By default the allocator returns freed memory to the system within half a second, only to fault
    it in again for the next task, so the delay is lengthened. With only one arena per core, memory
    that one thread frees is also reused by others.
    """
    # A parent process that has imported Polars, such as a notebook, passes on Polars' defaults.
    users = re.sub(r"^(dirty_decay_ms:500,muzzy_decay_ms:-?\d+,?)+", "", inherited)
    return users or f"dirty_decay_ms:2000,muzzy_decay_ms:0,narenas:{os.cpu_count() or 1}"
