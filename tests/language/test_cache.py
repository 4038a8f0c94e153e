import os
import shutil

import pytest

from rfledger import Library, compute
from rfledger.language import library

pytestmark = pytest.mark.usefixtures("forgetful")

GAS = {"f": "22 GHz", "P": "1013.25 hPa", "T": "288.15 K", "rho": "7.5 g/m^3"}


@pytest.fixture
def own(root, tmp_path, monkeypatch):
    monkeypatch.setenv("RFLEDGER_CACHE", str(tmp_path / "cache"))
    shutil.copytree(root / "specs/p676", tmp_path / "specs/p676")
    (tmp_path / "catalog").mkdir()
    return lambda: Library([tmp_path / "specs"], [tmp_path / "catalog"])


def gamma(library):
    return compute("p676.specific", GAS, library=library)["gamma_w"].magnitude


def test_a_checked_spec_is_read_back_with_the_files_behind_it(own, monkeypatch):
    first, second = own(), own()
    expected = gamma(first)
    monkeypatch.setattr(library, "check_spec", None)
    assert gamma(second) == expected
    assert second.documents.keys() == first.documents.keys()


def test_an_edit_takes_effect_though_size_and_time_are_unchanged(own, tmp_path):
    before, path = gamma(own()), tmp_path / "specs/p676/specific.toml"
    status = path.stat()
    path.write_bytes(path.read_bytes().replace(b"0.1820", b"0.3640"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert gamma(own()) == pytest.approx(2 * before)


def test_a_new_file_takes_effect(own, tmp_path):
    before = gamma(own())
    line = 'table = "p676.water_vapour"\nsource = "Made up"\nrows = [[22, 1, 2, 26, 0.7, 5, 1]]'
    (tmp_path / "catalog/line.toml").write_text(line)
    assert gamma(own()) > 2 * before


def test_a_damaged_or_unwritable_cache_is_passed_over(own, tmp_path, monkeypatch):
    expected = gamma(own())
    for path in (tmp_path / "cache/specs").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert gamma(own()) == expected
    monkeypatch.setenv("RFLEDGER_CACHE", str(path / "below-a-file"))
    assert gamma(own()) == expected
