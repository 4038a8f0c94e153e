"""The faster ways to profiles give those of the plain reader."""

import gzip

import numpy as np
import pytest

from rfledger.evaluate.choice import reference_only
from rfledger.files import paths as great_circles
from rfledger.files import shelved
from rfledger.files.layers import Heights
from rfledger.files.paths import Paths
from rfledger.files.survey import survey
from rfledger.files.terrain import Profiles


@pytest.fixture
def rough(tmp_path):
    """Three tiles of four, with voids and land below the sea. One is packed, and so is read in the other byte order."""
    random = np.random.default_rng(0)
    for name in ("N10W001.hgt", "N10E000.hgt.gz", "N11W001.hgt"):
        cells = random.integers(-300, 3000, (121, 121)).astype(">i2")
        if name != "N10W001.hgt":
            cells[random.integers(1, 120, 200), random.integers(1, 120, 200)] = -32768
        (tmp_path / name).write_bytes(gzip.compress(cells.tobytes()) if name.endswith("gz") else cells.tobytes())
    return Heights((str(tmp_path),), outside=0)


@pytest.fixture
def paths():
    """Random ones, some without a profile; two along the edges of tiles; and repeats of all those."""
    random = np.random.default_rng(1)
    ends = np.vstack([random.uniform(0, 2, (300, 4)) + [10, -1, 10, -1], [10, 0, 12, 0], [10.2, -1, 11, -1]])
    points = random.integers(2, 60, len(ends)) * (np.arange(len(ends)) % 7 > 0)
    order = random.permutation(np.arange(500) % len(ends))
    return Paths.between(ends.T[:2], ends.T[2:], points).take(order)


@pytest.mark.parametrize(
    ("kernels", "threads", "room"), [("always", 2, True), ("always", 1, False), ("never", 2, True)]
)
def test_profiles_are_those_of_the_plain_reader(rough, paths, monkeypatch, kernels, threads, room):
    if kernels == "always":
        pytest.importorskip("numba")
    monkeypatch.setenv("RFLEDGER_KERNELS", kernels)
    monkeypatch.setenv("RFLEDGER_THREADS", str(threads))
    monkeypatch.setattr(great_circles, "BLOCK_POINTS", 3000)
    monkeypatch.setattr("rfledger.files.survey.SHELVED_POINTS", 0)
    monkeypatch.setattr(shelved, "IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(shelved, "MOST_OF_DISK", 0.25 if room else 0)
    plain = [rough.sample(*paths.take([n]).coordinates()) for n in range(len(paths))]

    found = survey(rough, paths)
    assert (bool(paths.loops()), bool(found.shelf)) == (kernels == "always", room)
    assert found.filled.tolist() == [one.filled.sum() for one in plain] and found.filled.any()
    assert found.uncovered.tolist() == [np.sum(one.raster < 0) for one in plain]
    assert sorted(set(np.concatenate(list(found.gaps.values())))) == np.flatnonzero(found.uncovered).tolist() != []
    profiles = Profiles(rough, paths, found.sums, found.shelf, found.starts, found.checksums)
    assert 0 < np.isfinite(found.checksums).sum() < len(paths) / 2
    for cases in (range(len(paths)), [499, 3, 3, 0]):
        expected = np.concatenate([plain[case].values for case in cases])
        taken = profiles.take(cases)
        runs = [taken.values[start : start + length] for start, length in zip(*taken.extents(), strict=True)]
        np.testing.assert_allclose(np.concatenate(runs), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shelved_points", [0, 10**6])
def test_each_distinct_path_is_sampled_once(rough, paths, monkeypatch, shelved_points):
    monkeypatch.setattr("rfledger.files.survey.SHELVED_POINTS", shelved_points)
    sampled, sample = [], Heights.sample
    monkeypatch.setattr(
        Heights, "sample", lambda *given, **more: sampled.append(len(given[1])) or sample(*given, **more)
    )
    found = survey(rough, paths)
    Profiles(rough, paths, found.sums, found.shelf, found.starts, found.checksums).take(range(len(paths)))
    assert sum(sampled) == sum(dict(zip(paths.start_latitude, paths.points, strict=True)).values())


def test_the_reference_compiles_nothing(paths, monkeypatch):
    monkeypatch.setenv("RFLEDGER_KERNELS", "always")
    with reference_only():
        assert paths.loops() is None
