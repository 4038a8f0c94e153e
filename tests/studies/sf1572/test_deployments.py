import csv

import numpy as np
import pytest
from scipy import stats

from rfledger import RfledgerError

NONE = {"mask": "none"}
PFD = "-115 dB(W/m^2/MHz)"
RINGS = [
    {"modulation": "64-QAM", "threshold": "26 dB", "radius": "1 km"},
    {"modulation": "16-QAM", "threshold": "20 dB", "radius": "2 km"},
    {"modulation": "QPSK", "threshold": "13 dB", "radius": "4000 m"},
]
REGISTER = """id,tx_latitude,tx_longitude,tx_ground_elevation (m),tx_antenna_height (m),tx_gain (dBi),rx_latitude,\
rx_longitude,rx_ground_elevation (m),rx_antenna_height (m),rx_gain (dBi),frequency (GHz),eirp (dBW)
north,45.05,6,300,100,40,45,6,300,20,36,19.5,30
low,45.05,6,300,100,40,45,6,300,20,36,7,30
far,48.05,6,300,100,40,48,6,300,20,36,19.5,30
blank,45.05,6,300,100,40,45,6,300,,36,19.5,30
sunk,45.05,6,300,100,40,45,6,300,-20,36,19.5,30
"""


def truncated_rayleigh(sigma, low, high):
    law = stats.rayleigh(scale=sigma)
    return lambda x: (law.cdf(x) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))


def fits(values, cdf):
    return stats.kstest(values, cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("keys", "cdf"),
    [
        ({}, lambda r: (r**2 - 0.01**2) / (4**2 - 0.01**2)),
        ({"distribution": "uniform_length"}, stats.uniform(0.01, 3.99).cdf),
        ({"distribution": "rayleigh", "distance_sigma": "1.5 km"}, truncated_rayleigh(1.5, 0.01, 4)),
    ],
)
def test_subscribers_follow_their_distributions_across_the_rings(study, keys, cdf):
    cell = study(satellites=NONE, cell={"subscribers": 3000, "ring": RINGS, **keys}).batch("cell")
    assert len(cell) == 3000
    assert fits(cell.values("distance"), cdf)
    assert fits(cell.values("height"), truncated_rayleigh(15, 5, 45))
    assert fits(cell.values("azimuth"), stats.uniform(0, 360).cdf)
    assert (cell.values("ring").astype(int) == 1 + np.searchsorted([1, 2], cell.values("distance"))).all()
    assert abs(stats.spearmanr(cell.values("distance"), cell.values("height")).statistic) < 0.06


def test_the_seed_alone_decides_the_positions(study, column):
    def places(**changes):
        return column(study(links={}, **changes), "azimuth")

    assert (places(seed=4) == places(seed=4, site={"name": "3"}, equipment={"diameter": "1 m"})).all()
    assert not np.isin(places(seed=4), places(seed=5)).any()


def test_the_hub_tilts_to_the_most_probable_height_at_the_edge(study):
    reference = study(cell={}).batch("reference")
    assert reference.values("downtilt") == pytest.approx(np.degrees(np.arctan((150 - 15) / 4000)))
    assert reference.evaluation.values("G_Tx") == pytest.approx(13)


def test_sectors_and_rings_weigh_by_subscribers_or_by_capacity(study):
    sectors = [
        {"azimuth": "0 deg", "width": "90 deg", "population": 300},
        {"azimuth": "180 deg", "width": "30 deg", "population": 100},
    ]
    rings = [ring | {"population": n} for ring, n in zip(RINGS, (1, 1, 2), strict=True)]

    def shares(label, **more):
        cell = study(cell={"subscribers": 37, "sector": sectors, "ring": rings, **more}).batch("cell")
        south = cell.values("sector") == "2"
        assert (abs(cell.values("azimuth")[~south] - 180) <= 45).all()
        assert (abs(cell.values("azimuth")[south] - 180) >= 165).all()
        return np.bincount(cell.values(label).astype(int), cell.values("weight"))[1:] / cell.values("weight").sum()

    assert shares("sector") == pytest.approx([0.75, 0.25])
    assert shares("ring") == pytest.approx([0.25, 0.25, 0.5])
    assert shares("ring", weighting="capacity") == pytest.approx(np.array([6, 4, 2 * 2]) / 14)


def test_both_ends_of_a_link_face_each_other(study):
    outcome = study(links={}, star={})
    for batch in map(outcome.batch, ("links", "star")):
        a, b = ({n: batch.values(n)[end::2] for n in ("distance", "azimuth", "elevation")} for end in (0, 1))
        assert (a["distance"] == b["distance"]).all()
        assert abs(a["azimuth"] - b["azimuth"]) == pytest.approx(180)
        assert a["elevation"] + b["elevation"] == pytest.approx(-np.degrees(a["distance"] / 8500))
    assert set(outcome.batch("star").values("height")[::2]) == {150}


@pytest.mark.usefixtures("unreported")
def test_a_register_counts_what_it_leaves_out_and_keeps_an_incomplete_row(study, tmp_path):
    (tmp_path / "links.csv").write_text(REGISTER)
    criteria = {"point_to_point": [{"Z": "1000 %", "Y": "100 %"}]}
    outcome = study(register={"file": "links.csv", "radius": "100 km", "both_ends": True}, criteria=criteria)
    receiving, other = outcome.batch("register"), outcome.batch("register_tx")
    assert (receiving.ids.tolist(), other.ids.tolist()) == (
        ["north", "blank", "sunk"],
        ["north-tx", "blank-tx", "sunk-tx"],
    )
    assert all("1 outside the band" in line and "1 too far" in line for line in outcome.summary[1:3])
    assert receiving.reason(1) == "no value for rx_antenna_height"
    assert "below the ground" in receiving.reason(2) and "below the ground" in other.reason(2)
    assert (receiving.values("azimuth")[0], other.values("azimuth")[0]) == pytest.approx((0, 180))
    assert receiving.values("distance")[0] == pytest.approx(6371 * np.radians(0.05))
    assert (receiving.evaluation.values("G_Rx")[0], other.evaluation.values("G_Rx")[0]) == (36, 40)
    assert outcome.batch("register_criteria").values("share")[0] == 100


def test_the_register_of_the_fcc_is_judged_above_17_ghz(study, shared):
    path = shared / "inputs/registers/fcc-microwave-2015-08.csv"
    with path.open(encoding="utf-8") as file:
        above = [float(row["frequency (MHz)"]) for row in csv.DictReader(file) if float(row["frequency (MHz)"]) >= 17e3]
    register = study(register={"file": str(path)}, site={"name": "11"}).batch("register")
    assert register.values("frequency") * 1000 == pytest.approx(above)
    assert not register.failed.any() and (register.values("increase") > 0).all()


def test_a_register_may_keep_its_own_eirp(study, tmp_path):
    (tmp_path / "links.csv").write_text(REGISTER)
    register = study(register={"file": "links.csv", "own_eirp": True}).batch("register")
    assert register.values("eirp")[:2] == pytest.approx(30)


def test_a_register_with_nothing_in_the_band_says_so(write, cli, tmp_path):
    (tmp_path / "links.csv").write_text(REGISTER)
    path = write(register={"file": "links.csv", "min_frequency": "30 GHz", "pattern": "f699"})
    done = cli("run", path, "--out", tmp_path / "out")
    assert done.status == 0
    assert "register: 0 receivers" in done.out and "5 outside the band" in done.out


def test_equipment_may_come_from_the_catalog_of_f758(study):
    bare = dict.fromkeys(("diameter", "noise_figure", "threshold", "feeder_loss"))
    system = {"system": "pmp_26ghz_terminal", "S_N": "max"}
    hub = {"hub_gain": None, "hub_f758": {"kind": "pmp_central"}}
    links = {"f758": {"system": "pp_18ghz_simple", "pick": "sample"}, "frequency": "19 GHz", "noise_figure": "7 dB"}
    outcome = study(equipment=bare | {"frequency": "26 GHz", "f758": system}, cell=hub, links=links)
    cell, links = (outcome.batch(name).evaluation for name in ("cell", "links"))
    assert [cell.values(name)[0] for name in ("G_Rx", "F", "CN_th", "hub_gain")] == [31.5, 8, 20.5, 6.5]
    assert [links.values(name)[0] for name in ("F", "CN_th")] == [7, 13.5]
    assert (
        "the catalog serves 100 receivers of [links]. It supplies the bandwidth to 0, the gain to 100, the noise figure"
        " to 0, the threshold to 100 and the feeder loss to 100"
    ) in outcome.data.study.notes
    gains = links.values("G_Rx")
    assert (gains[::2] == gains[1::2]).all() and 21.7 <= gains.min() < 25 and 45 < gains.max() <= 48.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "needs a deployment"),
        ({"cell": {}, "site": {"name": "Baltik"}}, "did you mean 'Baltic'"),
        ({"cell": {}, "site": {"name": None}}, "needs 'latitude'"),
        ({"cell": {}, "site": {"name": None}}, "propagation. needs 'vapour_density'"),
        ({"cell": {}, "site": {"rain_rate": "9 mm/h"}, "propagation": {"rain_rate": "9 mm/h"}}, "older spelling"),
        ({"cell": {}, "site": {"rain_rate": "0 mm/h"}}, "rain rate must be above 0"),
        ({"cell": {}, "satellites": {"mask": "us_18gz"}}, "did you mean 'us_18ghz'"),
        ({"cell": {}, "satellites": {"spacing": "0 deg"}}, "spacing must meet"),
        ({"cell": {}, "satellites": {"mask": None, "angles": ["5 deg"], "pfd": []}}, "pfd"),
        ({"cell": {}, "satellites": {"mask": None, "angles": ["5 deg"], "pfd": [PFD, PFD]}}, "fewer items"),
        ({"cell": {}, "equipment": {"design_unavailability": "99.99 %"}}, "0.001 % to 1 %"),
        ({"cell": {}, "equipment": {"frequncy": "19 GHz"}}, "did you mean 'frequency'"),
        ({"cell": {}, "equipment": {"polarization": "circular"}}, "one of: H, V"),
        ({"cell": {}, "equipment": {"threshold": None}}, "needs 'threshold'"),
        ({"cell": {"subscribers": 10**9}}, "whole number from 1 to"),
        ({"cell": {"height": "10 m"}}, "not both"),
        ({"cell": {"height_max": "1 m"}}, "greatest height is below the least"),
        ({"cell": {"distance_sigma": "1 km"}}, "needs distribution"),
        ({"cell": {"ring": [*RINGS, {}]}}, "the limit is 3"),
        ({"cell": {"ring": [RINGS[1], RINGS[0], RINGS[2]]}}, "from the hub outwards"),
        ({"cell": {"ring": RINGS[:2]}}, "last ring ends at the cell's radius"),
        ({"cell": {"ring": [RINGS[0] | {"population": 3}, RINGS[2]]}}, "for every ring or for none"),
        ({"cell": {"ring": RINGS, "subscribers": 2}}, "at least 3 subscribers"),
        ({"cell": {"hub_pattern": "sector"}}, "needs its sector"),
        ({"cell": {"sector": {"azimuth": "0 deg"}}}, "list of tables"),
        ({"cell": {"f758": {"system": "pp_18ghz_simple", "pick": "sample"}}}, "cannot be a sample"),
        (
            {"links": {"f758": {"system": "pp_18ghz_simple"}}, "equipment": {"feeder_loss": None}},
            "feeder_loss is a range",
        ),
        ({"links": {}, "criteria": {"point_to_point": [{"X": "1 %", "Y": "1 %"}]}}, "unknown key 'X'"),
        ({"links": {}, "criteria": {"point_to_point": [{"Z": "1 %", "Y": "101 %"}]}}, "between 0 % and 100 %"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(study, changes, message):
    with pytest.raises(RfledgerError, match=message):
        study(**changes)
