"""Whether values come from the reference evaluator or from something faster that is held to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Gives a faster `Execution`, or None. The package sets it when it is imported.
offer: Callable[[], Any] | None = None

_reference_only = ContextVar("reference_only", default=False)


@contextmanager
def reference_only(wanted: bool = True) -> Iterator[None]:
    """Within this block, whatever names no execution of its own is computed by the reference."""
    before = _reference_only.set(wanted or _reference_only.get())
    try:
        yield
    finally:
        _reference_only.reset(before)


def faster() -> Any:
    """The faster execution, or None if there is none or only the reference is wanted."""
    return offer() if offer and not _reference_only.get() else None
