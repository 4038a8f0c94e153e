"""Giving back the memory of arrays that have been freed."""

from __future__ import annotations

import ctypes
import sys


def return_free_memory() -> None:
    """GNU's C library keeps it for later arrays, so that it adds to the peak of whatever else comes next."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
