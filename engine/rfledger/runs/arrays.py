"""The arrays of a run: one NumPy archive, from which a single case loads without reading the rest."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import struct
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rfledger.runs.manifest import ARRAYS, FORMAT_1_ARRAYS

BLOCK = 65536
# An array up to this size is compared by its content, and read whole. A larger one is mapped.
SMALL_BYTES = 1_000_000
# A trace reads the same small arrays for each case that it opens.
KEPT_BYTES = 20_000
LOCAL_HEADER = struct.Struct("<26x2H")


class ArrayWriter:
    """An array that several inputs share is written once. `portable` renames the user's files within a text."""

    def __init__(self, run: Path, portable: Callable[[str], str]) -> None:
        (run / ARRAYS).parent.mkdir(parents=True, exist_ok=True)
        self.archive, self.portable = zipfile.ZipFile(run / ARRAYS, "w"), portable
        self._written: dict[Any, tuple[int, Any]] = {}

    def __enter__(self) -> ArrayWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.archive.close()

    def put(self, value: Any, shared: bool = True) -> Any:
        """What stands for a value in JSON. An array that is not `shared` is not held on to."""
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.generic) else value
        if id(value) not in self._written:
            number = self._number(_encoded(value))
            if not shared:
                return {"array": number}
            self._written[id(value)] = number, value
        return {"array": self._written[id(value)][0]}

    def put_sparse(self, value: Any) -> Any:
        """The same for long texts that most items lack or share, and that may name the user's files."""
        if not isinstance(value, np.ndarray) or not value.size:
            return self.put(value)
        if ("sparse", id(value)) not in self._written:
            numbers: dict[str, int] = {}
            codes = np.fromiter((numbers.setdefault(text, len(numbers)) for text in value.tolist()), np.int32)
            texts = np.array(list(map(self.portable, numbers)), object)
            stored = {"array": self._number(codes), "texts": self.put(texts, shared=False)}
            self._written["sparse", id(value)] = 0, (stored, value)
        return self._written["sparse", id(value)][1][0]

    def _number(self, array: NDArray[Any]) -> int:
        number, key = len(self.archive.filelist), None
        if array.nbytes <= SMALL_BYTES:
            key = array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()
            if key in self._written:
                return self._written[key][0]
            self._written[key] = number, None
        # A member that is made from its name alone has a fixed date, so the same study gives the same bytes.
        with self.archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
            np.lib.format.write_array(member, np.ascontiguousarray(array), version=(1, 0), allow_pickle=False)
        return number


def _encoded(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind not in "TUO":
        return array
    if array.dtype.kind != "O":
        with contextlib.suppress(UnicodeError):
            return array.astype(f"S{np.strings.str_len(array).max(initial=1)}")
    blocks = (array[start : start + BLOCK].tolist() for start in range(0, len(array) + 1, BLOCK))
    return np.concatenate([np.array([text.encode() for text in block], dtype="S") for block in blocks])


class ArrayReader:
    """A run of format 1 has a file for each array."""

    def __init__(self, run: Path, version: int) -> None:
        self.run, self.version = run, version
        self._small: dict[str, NDArray[Any]] = {}

    @functools.cached_property
    def _members(self) -> dict[str, zipfile.ZipInfo]:
        with zipfile.ZipFile(self.run / ARRAYS) as archive:
            return {member.filename: member for member in archive.infolist()}

    def get(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        if "texts" in stored:
            texts = np.array([text.decode() for text in self.get(stored["texts"]).tolist()], object)
            return texts[self.get({"array": stored["array"]})]
        name = f"{int(stored['array'])}.npy"
        array = self._small[name] if name in self._small else self._read(name)
        if array.nbytes <= KEPT_BYTES and self.version > 1:
            self._small[name] = array
        return array

    def _read(self, name: str) -> NDArray[Any]:
        if self.version == 1:
            return np.load(self.run / FORMAT_1_ARRAYS / name, mmap_mode="r", allow_pickle=False)
        member = self._members[name]
        with (self.run / ARRAYS).open("rb") as file:
            file.seek(member.header_offset)
            file.seek(sum(LOCAL_HEADER.unpack(file.read(LOCAL_HEADER.size))), 1)
            np.lib.format.read_magic(file)
            shape, _, kind = np.lib.format.read_array_header_1_0(file)
            size = int(np.prod(shape)) * kind.itemsize
            if kind.hasobject or size > member.file_size or member.compress_type != zipfile.ZIP_STORED:
                raise ValueError(f"{name} is not an array as a run stores it")
            if size <= SMALL_BYTES:
                return np.frombuffer(file.read(size), kind).reshape(shape)
            return np.memmap(self.run / ARRAYS, kind, "r", file.tell(), shape)
