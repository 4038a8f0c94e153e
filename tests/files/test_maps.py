import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from files.damage import damaged, result_or_placed_message
from rfledger.errors import RfledgerError
from rfledger.files.maps import read_map

LATITUDES, LONGITUDES = np.meshgrid(np.linspace(90, -90, 121), np.linspace(0, 360, 241), indexing="ij")


def test_a_map_is_found_in_any_case_and_read_between_its_cells(tmp_path):
    (tmp_path / "R-REC-P.452").mkdir()
    np.savetxt(tmp_path / "R-REC-P.452" / "dn50.txt", LATITUDES + LONGITUDES / 10, "%.3f", newline="\r\n")
    found = read_map(tmp_path, "DN").at(np.array([37.7, -90, np.nan]), np.array([-121.8, 0.1, 0]))
    assert found.values == pytest.approx([37.7 + 23.82, -89.99, np.nan], nan_ok=True)
    assert found.origin(0).place.file.endswith("dn50.txt")


def test_the_file_of_latitudes_beside_a_map_says_which_pole_comes_first(tmp_path):
    for name in ("h0.txt", "Lat.txt"):
        np.savetxt(tmp_path / name, LATITUDES[::-1], "%.1f")
    assert read_map(tmp_path, "h0").at(np.array([51.2]), np.array([0.0])).values == pytest.approx([51.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "no N050.TXT here"), ("1 2\n3 4\n", "has 2 rows of 2"), ("", "0 rows"), ("1 2\n3\n", "not a grid")],
)
def test_a_missing_or_damaged_map_is_refused(tmp_path, text, message):
    if text is not None:
        (tmp_path / "N050.TXT").write_text(text)
    with pytest.raises(RfledgerError, match=message):
        read_map(tmp_path, "N0")


@given(st.data())
def test_a_damaged_map_gives_a_result_or_a_message_with_a_place(tmp_path_factory, data):
    (folder := tmp_path_factory.getbasetemp() / "damaged-map").mkdir(exist_ok=True)
    (folder / "N050.TXT").write_bytes(data.draw(damaged((b"320 " * 241 + b"\n") * 121)))
    found = result_or_placed_message(lambda: read_map(folder, "N0"))
    assert found is None or np.isfinite(found.grid).all()


def test_the_isotherm_map_reads_as_itur_reads_it(tmp_path):
    itu839 = pytest.importorskip("itur.models.itu839")
    np.savetxt(tmp_path / "h0.txt", itu839.isoterm_0(LATITUDES, LONGITUDES).value, "%.3f")
    points = np.array([51.5, -23, 3.1]), np.array([-0.14, -43.2, 101.7])
    assert read_map(tmp_path, "h0").at(*points).values == pytest.approx(itu839.isoterm_0(*points).value)
