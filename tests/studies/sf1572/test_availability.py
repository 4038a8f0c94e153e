import numpy as np
import pytest

from rfledger import compute, quantity

NONE = {"mask": "none"}
FADED = {"u": 2.5, "intra_faded": True}
CURRENT = {"rain_model": "P.530-19", "intra_faded": True}
RINGS = [
    {"modulation": "64-QAM", "threshold": "26 dB", "radius": "1 km"},
    {"modulation": "QPSK", "threshold": "13 dB"},
]
SECTORS = [{"azimuth": "0 deg", "width": "90 deg"}, {"azimuth": "200 deg", "width": "60 deg", "downtilt": "4 deg"}]


@pytest.mark.parametrize(
    ("design", "changes", "references"),
    [
        (0.01, {"cell": {"ring": RINGS, "sector": SECTORS}, "star": {}}, 4),
        (
            0.001,
            {"site": {"name": "5"}, "propagation": FADED, "satellites": NONE | {"pfd_offset": "9 dB"}, "star": {}},
            1,
        ),
        (1, {"site": {"name": "01"}, "propagation": CURRENT, "star": {}}, 1),
    ],
)
@pytest.mark.exhaustive
def test_without_satellites_links_and_reference_subscribers_have_exactly_their_design(
    study, design, changes, references
):
    usual = {"satellites": NONE, "cell": {}, "links": {"max_distance": "3 km"}}
    outcome = study(equipment={"design_unavailability": f"{design} %", "feeder_loss": "1 dB"}, **usual | changes)
    for batch in (batch for batch in outcome.batches if batch.name != "cell"):
        assert set(batch.values("unavailability")) == {design}
        assert set(batch.values("limit")) == {"none"}
        assert batch.values("unavailability_alone") == pytest.approx(design, rel=1e-9)
        assert np.isnan(batch.values("strongest")).all()
    assert len(outcome.batch("reference")) == references


def test_without_satellites_a_subscriber_has_the_inverse_of_its_margin(study):
    cell = study(satellites=NONE, cell={"intra_allowance": "0 dB"}, propagation=CURRENT).batch("cell")
    d = quantity(cell.values("distance") / np.cos(np.radians(cell.values("elevation"))), "km")
    path = {"d": d, "el": cell.evaluation["eps"], "Ap": cell.evaluation["clear_margin"]}
    inverse = compute("p530.rain_inverse", path, f="19.5 GHz", R001="24.7 mm/h", tau="90 deg")
    assert cell.values("unavailability") == pytest.approx(inverse.values("p"), rel=1e-8)


def test_a_tropical_site_has_the_rain_of_low_latitudes_on_both_paths(study):
    star = study(site={"name": "Indonesia"}, star={"count": 200}).batch("star").evaluation
    p, case = star.values("unavailability_rain"), star.values("in_beam").argmax()
    exponent = 0.855 + 0.139 * np.log10(p)
    fade = star.values("achieved.wanted.edition8.A001") * 0.07 * p**-exponent
    assert star.values("achieved.A_p") == pytest.approx(fade)
    path = {"f": "19.5 GHz", "lat": "0 deg", "hs": "10 m", "hr": "4.91 km", "R001": "119.7 mm/h", "tau": "45 deg"}
    slant = compute("p618.rain", path, el=quantity(star.values("near.delta")[case], "deg"), p=f"{p[case]} %")
    assert star.values("in_beam")[case] > 0
    assert star.values("achieved.slant.Ap")[case] == pytest.approx(slant.values("Ap"))


def test_raising_the_pfd_never_helps_a_receiver(study, column):
    deployments = {"cell": {"subscribers": 400}, "star": {"count": 200}, "propagation": FADED}
    steps = np.array(
        [
            column(study(satellites={"pfd_offset": f"{offset} dB"}, **deployments), "unavailability")
            for offset in (-20, 0, 0.01, 5, 12, 40)
        ]
    )
    assert (np.diff(steps, axis=0) >= 0).all()
    assert (steps[-1] > steps[0]).mean() > 0.99


def test_a_link_that_needs_more_than_55_dbw_is_held_to_it_and_flagged(study):
    links = study(site={"name": "05"}, satellites=NONE, links={"max_distance": "40 km"}).batch("links")
    held = links.values("power_limited") == "true"
    assert 0 < held.sum() < len(links)
    assert links.values("eirp")[held] == pytest.approx(55)
    assert (links.values("eirp")[~held] < 55).all()
    assert ((links.values("increase") > 0) == held).all()
    assert all("e.i.r.p." in text for text in np.array(links.remarks("warning"))[held])


def test_a_receiver_held_at_a_design_of_1_percent_counts_as_below_it(study):
    assert "100 below their design" in study(links={}, equipment={"design_unavailability": "1 %"}).summary[0]


def test_a_feeder_weakens_the_satellites_and_costs_its_loss_in_power(study):
    plain, fed = (study(links={}, equipment={"feeder_loss": loss}).batch("links") for loss in ("0 dB", "2 dB"))
    assert fed.values("I_N") == pytest.approx(plain.values("I_N") - 2)
    assert fed.values("eirp") == pytest.approx(plain.values("eirp") + 2)


def test_a_receiver_that_only_rain_shields_is_down(study):
    star = study(star={"count": 300}).batch("star")
    shielded = (star.values("clear_margin") < 0) & (star.values("limit") != "upper")
    assert shielded.any()
    assert (star.values("in_beam")[shielded] > 0).all()
    assert set(star.values("availability")[shielded]) == {0}
    assert ["in clear sky" in text for text in star.remarks("warning")] == (star.values("clear_margin") < 0).tolist()


def test_satellites_that_spend_the_allowance_leave_it_as_margin(study):
    links = study(satellites=NONE, equipment={"inter_spent": True}, links={}).batch("links")
    assert links.values("delta_M") == pytest.approx(10 * np.log10((10**0.1 + 10**0.05 - 1) / 10**0.1))


def test_the_intra_service_allowance_may_be_a_ratio(study, column):
    ratio = {"intra_allowance": None, "intra_ratio": f"{10 * np.log10(10**0.1 - 1)} dB"}
    assert column(study(star={}, equipment=ratio), "delta_M") == pytest.approx(column(study(star={}), "delta_M"))


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_a_mask_may_come_from_the_study_or_from_a_catalog_of_ones_own(study, column, tmp_path):
    (tmp_path / "mine").mkdir()
    entry = '[entry.lower]\nextends = "us_18ghz"\npfd_low = -118\npfd_high = -108\n'
    (tmp_path / "mine/masks.toml").write_text(f'table = "sf1572.pfd_masks"\nsource = "Ours"\n{entry}')
    listed = {"mask": None, "angles": ["5 deg", "25 deg"], "pfd": ["-175 dB(W/m^2/Hz)", "-105 dB(W/m^2/MHz)"]}
    bundled = column(study(links={}), "I_N")
    assert column(study(links={}, satellites=listed), "I_N") == pytest.approx(bundled)
    assert column(study(links={}, catalog=["mine"], satellites={"mask": "lower"}), "I_N") == pytest.approx(bundled - 3)


def test_a_site_of_ones_own_with_table_1s_values_gives_the_same(study, column):
    own = {"name": None, "latitude": "45 deg", "longitude": "6 deg", "ground_elevation": "300 m", "refractivity": 315}
    own |= {"pressure": "1018.9 hPa", "vapour_density": "4.5 g/m^3", "rain_height": "3.18 km", "rain_rate": "24.7 mm/h"}
    expected = column(study(star={}), "unavailability")
    assert column(study(star={}, site=own), "unavailability") == pytest.approx(expected, rel=1e-9)


def test_beyond_the_reach_of_the_arc_nothing_is_lost(study, column):
    pole = {"latitude": "85 deg", "longitude": "0 deg"}
    assert set(column(study(links={}, site=pole, satellites={"longitude": "0 deg"}), "increase")) == {0}


@pytest.mark.parametrize(("spacing", "longitude"), [(2, 0), (7, 179), (3.5, -171), (360, 20)])
def test_every_visible_satellite_counts(study, spacing, longitude):
    arc = {"spacing": f"{spacing} deg", "longitude": "10 deg"}
    site = {"latitude": "45 deg", "longitude": f"{longitude} deg"}
    links = study(links={"count": 1}, site=site, satellites=arc).batch("links")
    nearest = longitude + (10 - longitude + 180) % 360 - 180
    grid = nearest + spacing * np.arange(-200, 200)
    places = quantity(grid[abs(grid - longitude) <= 180], "deg")
    seen = compute("geostationary", lat="45 deg", lon=f"{longitude} deg", h="300 m", sat_lon=places)
    assert links.evaluation.values("visible")[0] == np.count_nonzero(seen.values("elevation") >= 0)


def test_refraction_lifts_the_satellites_and_beam_spreading_weakens_them(study):
    def sky(name, **propagation):
        batch = study(links={"count": 1}, satellites={"spacing": "0.25 deg"}, propagation=propagation).batch("links")
        return batch.evaluation.values(name)[0]

    assert sky("visible", refraction=True) > sky("visible")
    assert 0 < sky("I_N") - sky("I_N", beam_spreading=True) < 0.9
    assert sky("I_N", gas_model="layers") == pytest.approx(sky("I_N"), abs=0.5)
