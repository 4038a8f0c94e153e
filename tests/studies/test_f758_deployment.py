import numpy as np
import pytest
from pyproj import Geod
from scipy import stats

import rfledger
from rfledger.report.tables import write_tables
from rfledger.runs.running import demo_folders

STUDY = demo_folders()["f758-deployment"] / "study.toml"
SPHERE = Geod(a=6371, b=6371)


@pytest.fixture(scope="module")
def drawn():
    return rfledger.run(STUDY, settings={"area.longitude": "179.9 deg", "area.nodes": 1001}).outcome


def test_nodes_are_spread_evenly_over_their_zones_in_the_shares_of_the_text(drawn):
    links = drawn.batch("links")
    first = np.strings.endswith(links.ids, "-1")
    latitude, longitude, zone = (links.values(name)[first] for name in ("tx_latitude", "tx_longitude", "zone"))
    bearing, _, distance = SPHERE.inv(np.full(1001, 179.9), np.full(1001, 48.0), longitude, latitude)
    for name, count, inner, outer in (("town", 601, 0, 5), ("suburbs", 300, 5, 15), ("country", 100, 15, 40)):
        area = (distance[zone == name] ** 2 - inner**2) / (outer**2 - inner**2)
        assert len(area) == count and area.min() >= 0 and area.max() <= 1
        assert stats.kstest(area, "uniform").pvalue > 0.001
    assert stats.kstest(bearing % 360 / 360, "uniform").pvalue > 0.001
    assert len(links) == 601 * 3 + 300 * 2 + 100


def test_links_point_every_way_and_end_where_their_length_says(drawn):
    value = drawn.batch("links").values
    bearing, _, length = SPHERE.inv(*(value(f"{end}_{n}") for end in ("tx", "rx") for n in ("longitude", "latitude")))
    assert length == pytest.approx(value("length"))
    assert bearing % 360 == pytest.approx(value("tx_azimuth"))
    assert stats.kstest(bearing % 360 / 360, "uniform").pvalue > 0.001


def test_each_link_has_the_eirp_that_its_length_needs_within_the_range_of_table_8(drawn):
    links = drawn.batch("links")
    d = np.hypot(links.values("length"), (links.values("rx_antenna_height") - links.values("tx_antenna_height")) / 1e3)
    path = {"f": "18.7 GHz", "d": rfledger.quantity(d, "km"), "R001": "32 mm/h", "tau": "90 deg", "p": "0.001 %"}
    margin = np.maximum(25, rfledger.compute("p530.rain", path).values("Ap"))
    # Table 8 has -125.5 dB(W/MHz) for the threshold, and gases take about 0.07 dB/km.
    needed = -125.5 + 10 * np.log10(27.5) + margin + 92.45 + 20 * np.log10(18.7 * d) + 0.07 * d - 34
    assert links.values("eirp") == pytest.approx(np.clip(needed, -4.4, 43), abs=0.1)
    assert drawn.batch("statistics").values("sigma")[0] == pytest.approx(links.values("eirp").std())


def test_the_results_are_a_register_for_another_method(drawn, tmp_path):
    write_tables(drawn, tmp_path)
    (tmp_path / "study.toml").write_text(
        """method = "sf1572"
        site = { name = "10", latitude = "48 deg", longitude = "179.9 deg" }
        satellites = { mask = "rr_18ghz", spacing = "4 deg" }
        equipment = { noise_figure = "5 dB", threshold = "13.5 dB", design_unavailability = "0.001 %" }
        fixed_links = { file = "results.csv", own_eirp = true, max_distance = "1 km" }"""
    )
    receivers = rfledger.run(tmp_path / "study.toml").outcome.batch("register")
    rows = np.isin(drawn.batch("links").ids, receivers.ids)
    assert rows.any() and not receivers.failed.any()
    assert receivers.values("distance") == pytest.approx(drawn.batch("links").values("length")[rows], rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"zone.0.share": "70 %"}, "add up to 100 %"),
        ({"zone.1.inner_radius": "20 km"}, "above its inner radius"),
        ({"area.nodes": 10**6}, "the limit is 1,000,000"),
        ({"area.nodes": 2.5}, "whole number"),
    ],
)
def test_a_faulty_deployment_is_refused_with_its_cause(settings, message):
    with pytest.raises(rfledger.RfledgerError, match=message):
        rfledger.run(STUDY, settings=settings)
