"""The profiles that a survey has sampled, in a scratch file until the run needs them."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
import threading
import weakref
from typing import IO

import numpy as np

from rfledger.files.grids import Floats, Integers

# A larger study samples its paths again, as does one that would take more than a quarter of the free disk.
MAX_BYTES = 512_000_000
IN_MEMORY_BYTES = 2_000_000


def _has_room(size: int) -> bool:
    try:
        return size <= IN_MEMORY_BYTES or size <= min(MAX_BYTES, shutil.disk_usage(tempfile.gettempdir()).free / 4)
    except OSError:
        return False


class Shelf:
    """Runs of floats, one after another. Without room it is not `whole`, which only costs time."""

    def __init__(self, points: int) -> None:
        self.whole, self._lock = _has_room(8 * points), threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, prefix="rfledger-")  # noqa: SIM115
        weakref.finalize(self, _close, self._file)

    def add(self, values: Floats) -> None:
        if self.whole:
            try:
                self._file.write(values.data)
                self._file.flush()
            except OSError:
                self.whole = False
                _close(self._file)

    def read(self, starts: Integers, lengths: Integers) -> Floats:
        """Some runs, joined. Those that follow one another in the file are read together."""
        starts, lengths = starts[lengths > 0], lengths[lengths > 0]
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        firsts = np.flatnonzero(np.diff(starts - offsets[:-1], prepend=np.inf))
        values, ends = np.empty(offsets[-1]), offsets[[*firsts, -1]].tolist()
        with self._lock:
            for start, low, high in zip(starts[firsts].tolist(), ends, ends[1:], strict=False):
                self._file.seek(start * values.itemsize)
                if self._file.readinto(values[low:high].data) != (high - low) * values.itemsize:
                    raise OSError("the scratch file of the terrain's profiles is cut short")
        return values


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()
