"""Giving freed memory back to the system."""

import ctypes
import sys


def release_free_memory() -> None:
    """Give freed memory back to the system, where the C library has `malloc_trim`.

    glibc keeps the memory of freed arrays, in fragments that later arrays do not fit. Over a long
    history that adds a third to a run's memory.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
