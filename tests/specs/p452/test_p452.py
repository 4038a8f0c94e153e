import csv
import json
import shutil

import numpy as np
import pyproj
import pytest

from rfledger import RfledgerError, compute, quantity

PATH = {"f": "6 GHz", "p": "20 %", "htg": "300 m", "hrg": "300 m", "Gt": "0 dBi", "Gr": "0 dBi", "pol": "V"}
PATH |= {"phit_e": "0 deg", "phit_n": "45 deg", "phir_e": "0 deg", "phir_n": "45.09 deg", "DN": "45", "N0": "325"}


def p452(distances, results=(), **more):
    flat = {"di": quantity(distances, "km"), "hi": quantity([0] * len(distances), "m")}
    return compute("p452", PATH | flat | more, results=results)


def test_zones_change_midway_between_uneven_points():
    found = p452([0, 1, 4, 5, 10], zone=["A2", "A2", "B", "B", "A2"])
    assert [found[name].magnitude for name in ("omega", "dtm", "dct", "dcr")] == pytest.approx([0.5, 2.5, 2.5, 2.5])


def test_a_point_exactly_50_m_from_a_station_keeps_its_clutter():
    found = p452([0, 0.04, 0.05, 4.95, 4.96, 5], ["gi"], clutter="10 m")
    assert found["gi"].magnitude.tolist() == [0, 0, 10, 10, 0, 0]


def test_a_path_that_just_grazes_loses_what_its_neighbours_do():
    common = {"di": quantity([0, 5, 10], "km"), "inner": [False, True, False], "d": "10 km", "lambda": "0.05 m"}
    common |= {"hts": "10 m", "hrs": "10 m", "ap": "12500 km"}
    losses = [compute("p452.bullington", common, gi=f"{height} m")["Lbull"].magnitude for height in (8.9999, 9, 9.0001)]
    assert losses == pytest.approx([losses[1]] * 3, abs=1e-3)


def test_the_worst_month_agrees_with_the_global_law_of_p841():
    # P.841: p = 0.30 pw^1.15. P.452 has its own fit, which at 45° over land is 10^((log pw + log √1.1 - 0.444)/0.816).
    annual = compute("p452.worst_month", pw=quantity([1, 0.0001], "%"), phi="45 deg", omega=0)["p"].magnitude
    assert annual == pytest.approx([0.3029, 0.0001 / 12], rel=1e-3)
    assert (
        p452([0, 5, 10], p=None, pw="1 %")["Lb"]
        == p452([0, 5, 10], p=p452([0, 5, 10], ["p"], p=None, pw="1 %")["p"])["Lb"]
    )


@pytest.mark.parametrize(
    "ends", [(37, -122, 38, -120), (10, 179.5, 11, -179.5), (-33, 151, -34, 150), (50, 5, 50.001, 5)]
)
def test_distances_and_bearings_agree_with_pyproj_on_the_sphere(ends):
    there, back, metres = pyproj.Geod(a=6371e3, f=0).inv(ends[1], ends[0], ends[3], ends[2])
    found = compute(
        "p452.geometry", dict(zip(["phi_t", "psi_t", "phi_r", "psi_r"], quantity(list(ends), "deg"), strict=True))
    )
    assert found["d"].m_as("m") == pytest.approx(metres, abs=0.01)
    assert [found["alpha_tr"].magnitude, found["alpha_rt"].magnitude] == pytest.approx(
        [there % 360, back % 360], abs=1e-6
    )


def test_above_50_ghz_is_computed_with_a_warning():
    found = p452([0, 5, 10], f="60 GHz")
    assert np.isfinite(found["Lb"].magnitude)
    assert "50[GHz]" in found.warnings()[0]


@pytest.mark.parametrize(
    ("distances", "more", "message"),
    [
        ([0, 6, 5, 10], {}, r"must increase from point to point; sort its rows \(di = 5 km, at point 3\)"),
        ([1, 5, 10], {}, "starts at distance 0"),
        ([0, 10], {}, "at least three points"),
        ([0, 5, 10], {"phit_n": "95 deg"}, "a latitude lies between -90° and 90°"),
        ([0, 5, 10], {"phir_n": "45 deg"}, "two stations are at one point"),
        ([0, 5, 10], {"f": "-1 GHz"}, "f must meet"),
        ([0, 5, 10], {"p": None}, "give the time percentage"),
        ([0, 5, 10], {"hi": quantity([0, 0], "m")}, "hi has fewer items"),
    ],
)
def test_an_impossible_path_is_refused_with_the_cause(distances, more, message):
    with pytest.raises(RfledgerError, match=message):
        p452(distances, **more)


@pytest.mark.usefixtures("unreported")
def test_changing_a_constant_moves_one_case_a_batch_and_the_trace(root, tmp_path, cli):
    shutil.copytree(root / "specs/p452", tmp_path / "mine/p452")
    edited = tmp_path / "mine/p452/line_of_sight.toml"
    edited.write_text(edited.read_text("utf-8").replace("92.4", "93.4"), "utf-8")
    (tmp_path / "flat.csv").write_text("d (km),h (m)\n0,0\n5,0\n10,0\n")
    (tmp_path / "cases.csv").write_text("profile,f (GHz)\nflat.csv,6\nflat.csv,12\n")
    shared = [f"{name}={value}" for name, value in PATH.items() if name != "f"]

    def losses(*option):
        one = cli(
            "eval", "p452", *shared, "f=6GHz", f"profile={tmp_path}/flat.csv", "--json", "--explain", "Lbfsg", *option
        )
        cli("eval", "p452", *shared, "--cases", tmp_path / "cases.csv", "--out", tmp_path / "out.csv", *option)
        batch = [float(row["Lb (dB)"]) for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
        printed = json.loads(one.out)
        return np.array([printed["values"]["Lb"]["value"], *batch, printed["trace"]["value"]]), printed["trace"]

    (before, _), (after, trace) = losses(), losses("--specs", tmp_path / "mine")
    assert after - before == pytest.approx(1, abs=1e-6)
    assert trace["equation"].startswith("(93.4")
    assert "replaces specs/p452/line_of_sight.toml" in trace["notes"][0]
