"""A damaged cache is noticed and rebuilt. Each run is a process, because a process reads the cache only once."""

import os
import struct
import subprocess
import sys

import pytest

from rfledger import Library, cache, compute

AIR = {"f": "22 GHz", "P": "1013.25 hPa", "T": "288.15 K", "rho": "7.5 g/m^3"}
KERNEL = """
import sys, rfledger
print(*rfledger.compute(sys.argv[1], a=[0, 1]).values("y"))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RFLEDGER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_no_flipped_bit_and_no_cut_goes_unnoticed(folder):
    cache.store("kind", "name", b"content")
    path = folder / "kind/name"
    whole = path.read_bytes()
    assert cache.load("kind", "name") == b"content"
    for position in range(len(whole)):
        for damaged in (whole[:position], whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :]):
            path.write_bytes(damaged)
            assert cache.load("kind", "name") is None
    (folder / "kind/other").write_bytes(whole)
    assert cache.load("kind", "other") is None


@pytest.mark.usefixtures("forgetful")
def test_a_flipped_bit_in_a_cached_spec_changes_no_value(folder):
    def oxygen():
        return compute("p676.specific", AIR, library=Library())["gamma_o"].magnitude

    right = oxygen()
    (path,) = (folder / "specs").iterdir()
    # The lowest bit of the exponent of the 0.1820 in eq. (1).
    sound = struct.pack(">d", 0.1820)
    flipped = bytes([sound[0], sound[1] ^ 0x10]) + sound[2:]
    assert sound in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(sound, flipped))
    assert oxygen() == right
    assert flipped not in path.read_bytes()


@pytest.mark.exhaustive
def test_damaged_kernel_files_are_rebuilt_and_sound_ones_are_kept(folder, spec):
    body = 'axis.k = { title = "k", size = "4" }\ninput.a = { title = "a", unit = "1" }\n'
    path = spec(body + 'quantity.y = { title = "y", unit = "1", expr = "sum(a * index(k) + 2, over=k)" }')

    def machine_code():
        environment = os.environ | {"RFLEDGER_KERNELS": "always"}
        done = subprocess.run([sys.executable, "-c", KERNEL, path], env=environment, capture_output=True, text=True)
        assert (done.stdout.split(), done.stderr) == (["8.0", "14.0"], "")
        (file,) = folder.glob("kernels/__pycache__/*.nbc")
        return file

    machine_code().write_bytes(b"")
    rebuilt = machine_code().stat()
    assert rebuilt.st_size
    assert machine_code().stat().st_mtime_ns == rebuilt.st_mtime_ns
