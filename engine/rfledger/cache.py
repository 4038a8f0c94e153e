"""Work kept on disk between runs. Every name is a hash of all that the content depends on, so nothing goes stale.

Every file starts with a hash of its own name and content, so one that is damaged counts as absent and is made again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
from pathlib import Path

from rfledger.errors import InputError
from rfledger.text import replacing

MAX_FILES = 600
SEAL_BYTES = 32


def folder() -> Path | None:
    """RFLEDGER_CACHE names the folder, and turns the cache off if it is empty."""
    if "RFLEDGER_CACHE" in os.environ:
        return Path(os.environ["RFLEDGER_CACHE"]) if os.environ["RFLEDGER_CACHE"] else None
    import platformdirs

    return platformdirs.user_cache_path("rfledger")


@functools.cache
def _engine() -> bytes:
    """A change to the code that reads, checks or compiles specs changes every name."""
    package, total = Path(__file__).parent, hashlib.blake2b()
    for part in ("units", "primitives", "language", "evaluate", "accelerate"):
        for path in sorted((package / part).rglob("*.py")):
            total.update(path.read_bytes())
    return total.digest() + (package / "errors.py").read_bytes() + (package / "text.py").read_bytes()


def digest(*parts: bytes) -> str:
    total = hashlib.blake2b(_engine(), digest_size=16)
    for part in parts:
        total.update(len(part).to_bytes(8) + part)
    return total.hexdigest()


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + b"\0" + content).digest()


def _read(kind: str, name: str) -> bytes:
    root = folder()
    try:
        return (root / kind / name).read_bytes() if root else b""
    except OSError:
        return b""


def load(kind: str, name: str) -> bytes | None:
    """What was stored, or None if it is absent or damaged."""
    found = _read(kind, name)
    seal, content = found[:SEAL_BYTES], found[SEAL_BYTES:]
    return content if seal == _seal(name, content) else None


def store(kind: str, name: str, content: bytes) -> None:
    """A folder that cannot be written is no error: it only costs time."""
    _write(kind, name, _seal(name, content) + content)


def source_file(kind: str, name: str, text: str) -> Path | None:
    """A file that holds just this text, or None if it cannot be written. One that holds it already is not touched."""
    root = folder()
    return root / kind / name if root and _read(kind, name) == text.encode() else _write(kind, name, text.encode())


def _write(kind: str, name: str, content: bytes) -> Path | None:
    root = folder()
    if root is None:
        return None
    path = root / kind / name
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    except (OSError, InputError):
        return None
    with contextlib.suppress(OSError):
        if len(os.listdir(path.parent)) > MAX_FILES:
            _prune(path.parent)
    return path


def _prune(kind: Path) -> None:
    """A quarter of the files go at once, since finding the oldest takes longer than writing one."""
    files = sorted((file for file in kind.iterdir() if file.is_file()), key=lambda file: file.stat().st_mtime)
    for old in files[: -MAX_FILES * 3 // 4]:
        for stale in (old, *kind.glob(f"__pycache__/{old.stem}.*")):
            stale.unlink()
