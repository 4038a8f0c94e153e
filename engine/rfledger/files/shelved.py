"""The profiles that a survey has sampled, in a scratch file until the run needs them."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import tempfile
import threading
import weakref
from typing import IO, Any

import numpy as np

from rfledger.files.grids import Floats, Integers

# A study that would take more of the free disk samples its paths again.
MOST_OF_DISK = 0.25
IN_MEMORY_BYTES = 2_000_000


class Shelf:
    """Runs of floats, one after another. Without room it is not `whole`, which only costs time."""

    def __init__(self, points: int) -> None:
        self.whole, self._lock = True, threading.Lock()
        self._file: Any = io.BytesIO()
        if 8 * points > IN_MEMORY_BYTES:
            self.whole = False
            with contextlib.suppress(OSError):
                self._file = tempfile.TemporaryFile(prefix="rfledger-")  # noqa: SIM115
                self.whole = 8 * points <= MOST_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free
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
        for start, low, high in zip(starts[firsts].tolist(), ends, ends[1:], strict=False):
            if self._read(values[low:high].data, start * values.itemsize) != (high - low) * values.itemsize:
                raise OSError("the scratch file of the terrain's profiles is cut short")
        return values

    def _read(self, into: memoryview, offset: int) -> int:
        if hasattr(os, "preadv") and not isinstance(self._file, io.BytesIO):
            # A copy of this process shares the file's position with it.
            return os.preadv(self._file.fileno(), [into], offset)
        with self._lock:
            self._file.seek(offset)
            return int(self._file.readinto(into))


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()
