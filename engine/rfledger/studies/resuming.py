"""Finished chunks of a large study, kept on disk so that a run that was killed goes on where it stopped."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from rfledger import cache
from rfledger.evaluate.execution import Execution, Values
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Given
from rfledger.evaluate.plan import Plan
from rfledger.evaluate.problem import Problem
from rfledger.language.library import Library
from rfledger.studies.study import PassingNote, Study
from rfledger.text import replacing

FOLDER = ".rfledger-resume"
FEWEST_CHUNKS = 4


@frozen(kw_only=True)
class Resuming(Execution):
    """Runs `inner`. Chunks are kept under a hash of the specs and the inputs, so a changed study starts afresh."""

    inner: Execution
    out: Path
    library: Library
    notes: list[str]

    def manner(self, problem: Problem, plan: Plan) -> str:
        return self.inner.manner(problem, plan)

    def one(self, plan: Plan, inputs: Mapping[str, Given]) -> Frame:
        return self.inner.one(plan, inputs)

    def results(self, problem: Problem, plan: Plan, chunks: list[slice]) -> Iterator[Values]:
        if len(chunks) < FEWEST_CHUNKS or any(root.axes for root in plan.layout.roots):
            yield from self.inner.results(problem, plan, chunks)
            return
        folder = self.out / FOLDER / self._key(problem, plan, self.manner(problem, plan))
        done = 0
        for chunk in chunks:
            values = _load(folder / f"{chunk.start}.npz", plan, chunk.stop - chunk.start)
            if values is None:
                break
            done += 1
            yield values
        taken = f"{chunks[done - 1].stop:,} of {problem.count:,} cases were taken from an interrupted run"
        if done and taken not in self.notes:
            self.notes.append(PassingNote(taken))
        rest = chunks[done:]
        for chunk, values in zip(rest, self.inner.results(problem, plan, rest) if rest else (), strict=True):
            _save(folder / f"{chunk.start}.npz", plan, values, chunk.stop - chunk.start)
            yield values

    def _key(self, problem: Problem, plan: Plan, manner: str) -> str:
        total = hashlib.sha256(repr((problem.graph.spec.name, problem.count, plan.request, manner)).encode())
        total.update(repr((self.library.editions, sorted(d.text for d in self.library.documents.values()))).encode())
        for name, value in sorted(problem.inputs.items()):
            settings: dict[str, Any]
            arrays: dict[str, Any]
            if isinstance(value, Given):
                settings, arrays = {}, {"values": value.values, "offsets": value.offsets, "index": value.index}
            else:
                settings, arrays = value.recipe()
            total.update(
                json.dumps([name, settings, [(k, np.shape(a)) for k, a in arrays.items()]], sort_keys=True).encode()
            )
            for array in (array for array in arrays.values() if array is not None):
                total.update(np.ascontiguousarray(array).data)
        return cache.digest(total.digest())


@contextmanager
def resumable(study: Study, out: str | os.PathLike[str] | None) -> Iterator[None]:
    """Keep the study's chunks in `out` until the block has ended well."""
    if out is not None:
        study.execution = Resuming(inner=study.execution, out=Path(out), library=study.library, notes=study.notes)
    yield
    if isinstance(study.execution, Resuming):
        shutil.rmtree(study.execution.out / FOLDER, ignore_errors=True)
        study.execution = study.execution.inner


def _save(path: Path, plan: Plan, values: Values, count: int) -> None:
    is_flag = [root.is_condition for root in plan.layout.roots]
    flags, numbers = np.empty((sum(is_flag), count), bool), np.empty((is_flag.count(False), count))
    rows = {True: iter(flags), False: iter(numbers)}
    for side, value in zip(is_flag, values, strict=True):
        next(rows[side])[:] = value
    with replacing(path) as scratch:
        np.savez(scratch, flags=np.packbits(flags, axis=1), numbers=numbers)


def _load(path: Path, plan: Plan, count: int) -> Values | None:
    """None if the chunk was not kept, or is damaged."""
    try:
        with np.load(path, allow_pickle=False) as kept:
            flags, numbers = iter(np.unpackbits(kept["flags"], axis=1, count=count) > 0), iter(kept["numbers"])
        return [next(flags if root.is_condition else numbers) for root in plan.layout.roots]
    except (OSError, ValueError, KeyError, EOFError, StopIteration, zipfile.BadZipFile):
        return None
