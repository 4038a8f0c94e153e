"""What a run folder states besides its tables, held against the same run made again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rfledger.runs.folder import SavedRun
from rfledger.runs.hashes import matches
from rfledger.runs.manifest import MANIFEST, RECORD, within

# Another processor or maths library may round the last bits otherwise.
ROUNDING = 1e-9
WORDED = ("title", "method", "seed", "summary", "headline", "notes")
STORED = "the stored results of the cases"


def differences(run: SavedRun, again: SavedRun, exact: bool) -> Iterator[str]:
    """The parts of `run` that are not as in `again`. Plots and pages are compared only if every number was `exact`."""
    for key in WORDED:
        if run.manifest.get(key) != again.manifest[key]:
            yield f"the {key} in {MANIFEST}"
    ours, theirs = ([[batch.entry["ids"], batch.entry["values"]] for batch in one.batches] for one in (run, again))
    if not _alike(ours, theirs, run, again):
        yield STORED
    elif not all(
        _alike(run.manifest[key], again.manifest[key], run, again) for key in ("batches", "stages", "crossings")
    ):
        yield "the stored inputs of the cases"
    yield from (f"the hash of {name} in {MANIFEST}" for name in _wrongly_hashed(run, again))
    tables = {f"{batch.table}.csv" for batch in again.batches}
    for name in dict.fromkeys([*run.manifest["files"], *again.manifest["files"]]):
        if exact and not name.startswith(f"{RECORD}/") and name not in tables:
            expected = again.manifest["files"].get(name)
            yield from [name] if not (expected and matches(within(run.folder, name), expected)) else []


def _wrongly_hashed(run: SavedRun, again: SavedRun) -> Iterator[str]:
    """The files for which the run states a hash that is not that of its own copy."""
    if run.manifest["study"]["sha256"] != again.manifest["study"]["sha256"]:
        yield str(run.manifest["study"]["file"])
    for written, entry in run.manifest["inputs"].items():
        if "copy" in entry and isinstance(entry["sha256"], str):
            yield from [] if matches(within(run.folder, entry["copy"]), entry["sha256"]) else [written]
    for name, entry in run.manifest["documents"].items():
        yield from [] if entry["sha256"] == run.manifest["files"].get(name) else [entry["file"]]


def _alike(ours: Any, theirs: Any, run: SavedRun, again: SavedRun) -> bool:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        if ours.keys() == theirs.keys() == {"array"}:
            return _same_array(run.store.get(ours), again.store.get(theirs))
        # The copy of a spec that is named by its path lies wherever its folder came in the order of reading.
        keys = [key for key in ours if not (key == "spec" and str(ours[key]).endswith(".toml"))]
        return ours.keys() == theirs.keys() and all(_alike(ours[key], theirs[key], run, again) for key in keys)
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(_alike(a, b, run, again) for a, b in zip(ours, theirs, strict=True))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=ROUNDING, abs_tol=ROUNDING) or (ours != ours and theirs != theirs)
    return bool(ours == theirs)


def _same_array(ours: Any, theirs: Any) -> bool:
    if ours.shape != theirs.shape or ours.dtype.kind != theirs.dtype.kind:
        return False
    if ours.dtype.kind != "f":
        return bool(np.array_equal(ours, theirs))
    # Values far below the largest of their array may be the rounding left over from a difference.
    scale = np.max(np.abs(theirs), where=np.isfinite(theirs), initial=0)
    return bool(np.allclose(ours, theirs, rtol=ROUNDING, atol=ROUNDING * min(scale, 1), equal_nan=True))
