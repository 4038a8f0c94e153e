"""Work in a copy of this process, while the process itself goes on. Threads would only take turns at Python code."""

from __future__ import annotations

import contextlib
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from rfledger.memory import only_new_collected, return_free_memory

Result = TypeVar("Result")


def can_fork() -> bool:
    """A copy has only the thread that made it, so another's locks would never open. Only Linux copies safely."""
    return sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon


@contextlib.contextmanager
def beside(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Start the work, and give a function that waits for its result. It may write files, but must change nothing else.

    If the copy fails for any reason, the work is done again here, and so raises its error here.
    """
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    copy = context.Process(target=_work, args=(work, ours, theirs), daemon=True)

    def result() -> Result:
        with contextlib.suppress(EOFError, OSError):
            return ours.recv()  # type: ignore[no-any-return]
        return work()

    # The collector would write to every object that the two processes share, and so make each copy them all.
    with only_new_collected():
        return_free_memory()
        with contextlib.suppress(OSError), theirs, warnings.catch_warnings():
            # Python also counts the idle threads of numpy's linear algebra, which are made for this.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            copy.start()
        try:
            yield result
        finally:
            ours.close()
            if copy.pid:
                copy.kill()
                copy.join()


def _work(work: Callable[[], Any], reading: Connection, writing: Connection) -> None:
    # Without this, a copy whose parent has been killed would wait for a reader for ever.
    reading.close()
    with contextlib.suppress(BaseException):
        writing.send(work())
