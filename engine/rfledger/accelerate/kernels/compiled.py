"""The machine code of a kernel, which numba keeps on disk beside its source."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
import types
from pathlib import Path
from typing import Any

from rfledger import cache

_loading = threading.Lock()


class Compiled:
    """numba would run damaged machine code, so its files count only while they have the hash that was noted."""

    def __init__(self, text: str) -> None:
        # The source follows from the specs, so its hash is theirs.
        self.name = f"rfledger_kernel_{cache.digest(text.encode())}"
        self.path, self.compilations = cache.source_file("kernels", f"{self.name}.py", text), 0
        self.function: Any = self._define(text) if self.path else None
        if not (self.function and self._sound()):
            self.path, self.function = None, self._define(text.replace("cache=True", "cache=False"))

    def _define(self, text: str) -> Any:
        module = sys.modules[self.name] = types.ModuleType(self.name)
        exec(compile(text, self.path or self.name, "exec"), module.__dict__)
        return module.kernel

    def _files(self) -> list[Path]:
        return sorted(Path(self.function.stats.cache_path).glob(f"{self.name}.*.nb[ic]"))

    def _hash(self) -> bytes:
        return cache.digest(*(file.read_bytes() for file in self._files())).encode()

    def _sound(self) -> bool:
        """Whether the files may be used, once any that are damaged have been removed."""
        try:
            if cache.load("kernels", f"{self.name}.hash") != self._hash():
                for file in self._files():
                    file.unlink(missing_ok=True)
        except OSError:
            return False
        return True

    def __call__(self, *arguments: Any) -> None:
        self.function(*arguments)
        if self.path and (compilations := self.function.stats.cache_misses.total()) > self.compilations:
            self.compilations = compilations
            with contextlib.suppress(OSError):
                cache.store("kernels", f"{self.name}.hash", self._hash())


_compiled = functools.lru_cache(maxsize=64)(Compiled)


@functools.cache
def _start_numba() -> None:
    """numba loads scipy's linear algebra only to see that it is there, which costs a command 0.3 s and 25 MB.

    Told that it is not, numba takes plain loops for convolve and correlate, which no kernel has.
    """
    with contextlib.suppress(ImportError, AttributeError):
        import numba.np.linalg

        check, numba.np.linalg.ensure_blas = numba.np.linalg.ensure_blas, _absent
        try:
            import numba.np.arraymath
        finally:
            numba.np.linalg.ensure_blas = check


def _absent() -> None:
    raise ImportError


def compiled(text: str) -> Compiled:
    with _loading:
        _start_numba()
        return _compiled(text)
