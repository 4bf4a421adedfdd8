"""When the C library gives freed memory back to the system. Only the GNU library can be told."""

import ctypes
from contextlib import suppress

#: The numbers of two settings of `mallopt`, and the bytes of the largest array that a batch makes.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _LARGEST_KEPT = -1, -3, 2**24


def keep_freed_memory() -> None:
    """Have the C library keep what NumPy frees. It would return each batch's arrays, and fault their pages in again."""
    with suppress(OSError, AttributeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, _LARGEST_KEPT)
        set_option(_TRIM_THRESHOLD, 4 * _LARGEST_KEPT)


def return_freed_memory() -> None:
    """Give back all that is free now, before large arrays are made, which could not use it."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
