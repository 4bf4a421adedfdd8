"""When the C library gives freed memory back to the system. Only the GNU library can be told."""

import ctypes
from contextlib import suppress

#: The numbers of three settings of `mallopt`.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
#: The bytes of the largest array that a batch makes.
_LARGEST_KEPT = 2**24


def keep_freed_memory() -> None:
    """Have the C library keep what NumPy frees. It would return each batch's arrays, and fault their pages in again."""
    with suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, _LARGEST_KEPT)
        set_option(_TRIM_THRESHOLD, 4 * _LARGEST_KEPT)
        set_option(_ARENA_MAX, 1)  # or each thread keeps its own; the interpreter lets only one allocate at a time


def return_freed_memory() -> None:
    """Give back all that is free now, before large arrays are made, which could not use it."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
