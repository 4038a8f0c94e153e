"""One time step of Annex 3, against vectors worked with PROJ and numpy."""

import numpy as np
import pytest

from rfledger import compute, quantity

pyproj = pytest.importorskip("pyproj")


def place(lat, lon, km=0.0):
    transformer = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
    return np.array(transformer.transform(lat, lon, km * 1000)) / 1000


def gso(lon):
    return 42164.17 * np.stack([np.cos(np.radians(lon)), np.sin(np.radians(lon)), 0 * lon], axis=-1)


def angle(at, one, other):
    a, b = one - at, other - at
    return np.degrees(np.arccos(np.sum(a * b, axis=-1) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1)))


def dish(phi):
    return compute("s1428", phi=f"{phi} deg", f="12 GHz", D="1 m").values("G")[0]


SATELLITES = np.array([place(30, 0, 1200), place(39, 4, 1200), place(45, 70, 1200)])
SKY = {name: quantity(SATELLITES[:, n], "km") for n, name in enumerate("xyz")} | {"number": np.array([7, 8, 9.0])}
SKY |= {"down_latitude": "44 deg", "down_longitude": "1 deg"}
DISH = {"down_frequency": "12 GHz", "down_diameter": "1 m"}
STATION = place(44, 1)


def test_the_angle_from_the_arc_is_that_of_its_nearest_point():
    arc = gso(np.linspace(-180, 180, 36001))
    found = compute("s1323.handover", SKY, results="down_look.arc_angle").values("down_look.arc_angle")[0]
    np.testing.assert_allclose(found, [angle(STATION, one, arc).min() for one in SATELLITES], rtol=1e-3)


@pytest.mark.parametrize(
    ("rule", "serving"),
    [
        ({"before": 7}, 8),
        ({"before": 7, "handover": "hold"}, 7),
        ({"before": 9, "handover": "hold"}, 8),
        ({"before": 7, "handover": "hold", "min_elevation": "40 deg"}, 8),
        ({"min_elevation": "80 deg"}, 0),
        ({"up_latitude": "32 deg"}, 8),
        ({"up_latitude": "22 deg"}, 7),
        ({"arc_avoidance": "40 deg"}, 0),
    ],
)
def test_the_handover_rule(rule, serving):
    assert compute("s1323.handover", SKY | rule, results="serving")["serving"].magnitude == serving


def test_gso_networks_add_up_at_the_satellite_and_at_its_earth_station():
    stations, slots, active = [(45, 0), (35, 10), (-40, 100)], np.array([0, 9, 150.0]), SATELLITES[1]
    inputs = SKY | DISH | {"gso_longitude": quantity(slots, "deg"), "bandwidth": "4 MHz", "up_frequency": "15 GHz"}
    inputs |= {"up_gain": "30 dBi", "up_beamwidth": "20 deg", "eirp_mask.on_axis": "45 dB(W/40kHz)"}
    for n, name in enumerate(("station_latitude", "station_longitude")):
        inputs[name] = quantity(np.array(stations, dtype=float)[:, n], "deg")
    up = down = 0.0
    # The third satellite and the third station are below the horizon.
    for slot in gso(slots[:2]):
        down += 10 ** ((-104 + dish(angle(STATION, slot, active))) / 10) * 0.4 * 0.025**2 / (4 * np.pi)
        for station in (place(*one) for one in stations[:2]):
            eirp = max(45 - 25 * np.log10(angle(station, slot, active)), 3)
            gain = 30 - min(12 * (angle(active, STATION, station) / 20) ** 2, 30)
            up += 100 * 10 ** ((eirp + gain) / 10) * (0.02 / (4000 * np.pi * np.linalg.norm(active - station))) ** 2
    found = compute("s1323.gso_to_non_gso", inputs)
    np.testing.assert_allclose(
        [found.values("I_up")[0], found.values("I_down")[0]], 10 * np.log10([up, down]), atol=1e-6
    )


@pytest.mark.parametrize(("transmitting", "weaker"), [("serving", 20), ("eligible", 0)])
def test_a_constellations_epfd_weights_each_satellite_by_the_gain_towards_it(transmitting, weaker):
    inputs = SKY | DISH | {"down_satellite_longitude": "5 deg", "pfd_mask.constant": "-150 dB(W/(m^2*4kHz))"}
    gains = np.array([dish(angle(STATION, gso(np.float64(5)), one)) for one in SATELLITES[:2]]) - dish(0)
    found = compute("s1323.non_gso_to_gso", inputs, transmitting=transmitting, side_lobes="20 dB")
    assert found.values("epfd")[0] == pytest.approx(-150 + 10 * np.log10(np.sum(10 ** ((gains - [weaker, 0]) / 10))))


@pytest.mark.parametrize(
    ("keys", "beamed"),
    [
        ({"co_frequency": 2}, [1, 3]),
        ({"co_frequency": 2, "handover": "hold", "before": 1}, [0, 3]),
        ({"co_frequency": 9}, [0, 1, 3]),
        ({"transmitting": "nearest"}, [1]),
    ],
)
def test_several_satellites_serve_one_place_on_one_frequency(keys, beamed):
    sky = np.array([place(30, 0, 1200), place(37, 2, 1200), place(45, 70, 1200), place(46, 0, 1200)])
    inputs = SKY | DISH | {name: quantity(sky[:, n], "km") for n, name in enumerate("xyz")}
    inputs |= {
        "number": np.arange(1.0, 5),
        "down_satellite_longitude": "5 deg",
        "pfd_mask.constant": "-150 dB(W/(m^2*4kHz))",
    }
    gains = np.array([dish(angle(STATION, gso(np.float64(5)), one)) for one in sky[beamed]]) - dish(0)
    found = compute("s1323.non_gso_to_gso", inputs | keys, side_lobes="200 dB")
    assert found.values("epfd")[0] == pytest.approx(-150 + 10 * np.log10(np.sum(10 ** (gains / 10))))
