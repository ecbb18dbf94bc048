"""Giving freed memory back to the system."""

import ctypes
import sys


def release_free_memory() -> None:
    """Give freed memory back to the system.

    The C library of most Linux systems keeps what large arrays have freed, in pieces that the next
    ones do not fit. Over many periods that adds a third to a run's memory.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
