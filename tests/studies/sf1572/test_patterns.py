import numpy as np
import pytest

from rfledger import RfledgerError, compute, quantity

pytestmark = pytest.mark.exhaustive

PLAIN = {"polarization_advantage": "none"}
REGISTER = """id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,frequency (GHz),rx_pattern
own,44.95,6,45,6,19.5,flat.csv
named,44.95,6,45,6,19.5,ITU-R F.1245
blank,44.95,6,45,6,19.5,
lost,44.95,6,45,6,19.5,lost.csv
low,44.95,6,45,6,7,unread.csv
"""
ENDS = {"ground_elevation": "300 m", "antenna_height": "20 m"}


def table(path, angles, gains):
    rows = "".join(f"{angle},{gain}\n" for angle, gain in zip(angles, gains, strict=True))
    path.write_text(f"angle (deg),gain (dBi)\n{rows}")
    return path.name


def msi(path, gain, horizontal, vertical):
    """The cuts are losses, as functions of the angle clockwise and of the angle downwards, from -180° to 180°."""
    lines = ["NAME Test", "FREQUENCY 19500", f"GAIN {gain} dBi"]
    for name, loss in (("HORIZONTAL", horizontal), ("VERTICAL", vertical)):
        lines += [f"{name} 360", *(f"{angle} {loss((angle + 180) % 360 - 180)}" for angle in range(360))]
    path.write_text("\n".join(lines))
    return path.name


@pytest.mark.usefixtures("unreported")
def test_a_file_with_the_gains_of_f1245_gives_its_results(study, tmp_path):
    dish = {"f": "19.5 GHz", "D": "0.3 m"}
    edge = compute("f1245", dish, results="phi_m").values("phi_m")[0]
    angles = np.unique(np.r_[0, np.geomspace(0.05, 180, 600), edge + np.array([-1e-7, 1e-7]), 48 - 1e-7, 48])
    name = table(tmp_path / "dish.csv", angles, compute("f1245", dish, phi=quantity(angles, "deg")).values("G"))
    reference, measured = (study(star={}, equipment={"pattern": p}).batch("star") for p in (None, name))
    assert reference.values("in_beam").any()
    for column in ("I_N", "delta_M"):
        assert measured.values(column) == pytest.approx(reference.values(column), abs=0.002)


@pytest.mark.usefixtures("unreported")
def test_a_lopsided_pattern_hears_the_arc_on_its_open_side(study, tmp_path):
    name = msi(tmp_path / "dish.msi", 35, lambda angle: 60 * (angle < 0), lambda angle: 60 * (angle != 0))
    links = study(
        star={"hub_height": "15 m"},
        satellites={"spacing": "360 deg"},
        equipment={"pattern": name, "diameter": None},
        propagation=PLAIN,
    ).batch("star")
    assert set(links.evaluation.values("G_Rx")) == {35}
    # The one satellite is in the south: to the right of a beam that points east.
    bearing = links.evaluation.values("top.place.azimuth")
    to_the_left, gain = (links.values("azimuth") - bearing) % 360 < 180, links.evaluation.values("top.antenna.G")
    assert gain[to_the_left] == pytest.approx(-25)
    assert (gain[~to_the_left] > -25).all()


def test_the_gain_towards_the_horizon_comes_from_the_right_half_of_the_vertical_cut(study, tmp_path):
    name = msi(tmp_path / "dish.msi", 35, abs, lambda down: down if down > 0 else -down / 4)
    star = study(star={}, equipment={"pattern": name, "diameter": None}, propagation=PLAIN).batch("star")
    up = star.values("elevation")
    assert up.min() < 0 < up.max()
    for use in ("horizon", "horizon_0"):
        assert star.evaluation.values(f"{use}.G") == pytest.approx(35 - np.where(up > 0, up, -up / 4))


def test_the_peak_side_lobes_of_f699_let_in_more_than_the_average_ones(study):
    average, peak = (study(links={}, equipment={"pattern": p}).batch("links") for p in (None, "F.699"))
    assert (peak.values("I_N") > average.values("I_N")).all()


@pytest.mark.usefixtures("unreported")
def test_a_hubs_measured_cuts_add_and_each_sector_may_have_its_own(study, tmp_path):
    name = msi(
        tmp_path / "hub.msi", 16, lambda right: right / 10 if right > 0 else -right / 5, lambda d: abs(d - 2) / 2
    )
    sectors = [
        {"azimuth": "90 deg", "width": "90 deg", "hub_pattern": name, "downtilt": "1 deg"},
        {"azimuth": "270 deg", "width": "90 deg", "hub_gain": "13 dBi"},
    ]
    outcome = study(satellites={"mask": "none"}, cell={"hub_gain": None, "sector": sectors})
    cell = outcome.batch("cell")
    east, gain = cell.values("sector") == "1", cell.evaluation.values("G_Tx")
    right, down = cell.values("azimuth")[east] - 270, cell.values("elevation")[east]
    assert gain[east] == pytest.approx(16 - np.where(right > 0, right / 10, -right / 5) - abs(down - 3) / 2, abs=1e-9)
    assert 12 < gain[~east].max() <= 13
    assert set(outcome.batch("reference").values("unavailability")) == {0.01}


def test_a_register_names_a_pattern_for_each_receiver(study, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/links.csv").write_text(REGISTER)
    table(tmp_path / "data/flat.csv", [0, 1, 180], [33, -7, -7])
    name = table(tmp_path / "flat.csv", [0, 1, 180], [33, -17, -17])
    register = {"file": "data/links.csv", **ENDS}
    batch = study(register=register, equipment={"pattern": name}, propagation=PLAIN).batch("register")
    own, named, blank, _ = batch.values("I_N")
    assert own - blank == pytest.approx(10)
    assert named > blank and named != own
    assert batch.failed.tolist() == [False, False, False, True]
    assert "lost.csv" in batch.reason(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equipment": {"pattern": "f1254"}}, "did you mean 'f1245'"),
        ({"equipment": {"pattern": 7}}, "neither a reference pattern nor a file"),
        ({"equipment": {"pattern": "lost.msi"}}, "there is no file"),
        ({"equipment": {"pattern": "f699", "diameter": None}}, "needs 'gain' or 'diameter'"),
        ({"cell": {"hub_pattern": "omnii"}}, "did you mean 'omni'"),
    ],
)
def test_a_faulty_pattern_is_refused_with_its_cause(study, changes, message):
    with pytest.raises(RfledgerError, match=message):
        study(star={}, **changes)
