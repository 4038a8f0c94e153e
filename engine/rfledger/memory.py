"""Giving back memory that has been freed, and sparing the garbage collector."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator


def return_free_memory() -> None:
    """GNU's C library keeps it for later arrays, so that it adds to the peak of whatever else comes next."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextlib.contextmanager
def only_new_collected() -> Iterator[None]:
    """A block in which the collector does not look at the objects that were there before."""
    was_frozen = gc.get_freeze_count()
    if not was_frozen:
        gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()
