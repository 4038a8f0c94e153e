"""P.452-18 §5 against a peer, a second quadrature, a closed form and the field of a dipole.

hydrometeor_peer.csv holds 24 made-up geometries and what tl_p452_hydrometeor gave for them: commit 1ae1d6e of
github.com/eeveetza/p452-hydrometeor, under Octave 7.3, with 4 nodes each way. ae and hR are the values that it used.
"""

import csv
from pathlib import Path

import numpy as np
import pytest

import rfledger
from rfledger import quantity

PEER_RESULTS = ("r1", "r2", "rs", "rho_max", "z_min", "z_max", "L")
CROSSING = {
    "d": "50 km",
    "f": "6 GHz",
    "ae": "8500 km",
    "h1_loc": "100 m",
    "h2_loc": "100 m",
    "Rm": "30 mm/h",
    "alpha1_loc": "0 deg",
    "eps1_loc": "30 deg",
    "alpha2_loc": "0 deg",
    "eps2_loc": "2 deg",
    "hR": "4 km",
    "Gmax1": "52 dBi",
    "Gmax2": "40 dBi",
}


def scatter(inputs, *results, **changed):
    evaluation = rfledger.compute("p452.hydrometeor", inputs | changed, results=results)
    return [evaluation.values(name) for name in results]


@pytest.fixture(scope="module")
def table():
    with Path(__file__).with_name("hydrometeor_peer.csv").open(encoding="utf-8") as file:
        columns = list(zip(*csv.reader(file), strict=True))
    named = [(*header.rstrip(")").partition(" (")[::2], np.array(cells)) for header, *cells in columns]
    return {name: (cells.astype(float) if unit else cells, unit) for name, unit, cells in named}


def cases(table, rows=slice(None)):
    return {
        name: quantity(cells[rows], unit) if unit else cells[rows]
        for name, (cells, unit) in table.items()
        if name not in PEER_RESULTS
    }


def cylinder(table, limits, counts):
    """The nodes of eq. (131) for each geometry, as cases, and their radii and weights."""
    x0, y0, h0 = scatter(cases(table), "x0", "y0", "h0")
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    chi, eta, zeta = (grid.ravel() for grid in np.meshgrid(*(nodes for nodes, _ in rules)))
    weights = np.prod(np.meshgrid(*(weights for _, weights in rules)), axis=0).ravel()
    rho_max, z_min, z_max = (limit[:, None] for limit in limits)
    rho, phi, z = rho_max * (chi + 1) / 2, np.pi * (eta + 1), z_min + (z_max - z_min) * (zeta + 1) / 2
    place = {"x": x0[:, None] + rho * np.cos(phi), "y": y0[:, None] + rho * np.sin(phi), "h": h0[:, None] + z}
    inputs = cases(table, np.repeat(np.arange(len(x0)), len(weights)))
    return inputs | {name: quantity(value.ravel(), "km") for name, value in place.items()}, rho, weights


def decibels(f, transfer):
    return 73.4399 + 20 * np.log10(f) - 10 * np.log10(transfer)


def test_the_beams_cross_where_the_peer_says(table):
    r1, r2, rs = scatter(cases(table), "r1", "r2", "rs")
    assert r1 == pytest.approx(table["r1"][0], rel=1e-8)
    assert r2 == pytest.approx(table["r2"][0], rel=1e-8)
    assert rs == pytest.approx(abs(table["rs"][0]), abs=1e-8)


def test_the_limits_are_the_peers_once_they_leave_out_what_it_does(table):
    inputs = cases(table)
    (r1,) = scatter(inputs, "r1")
    local = {"eps2": inputs["eps2_loc"], "h2": "0 km", "r1": quantity(r1, "km")}
    limits = scatter(inputs, "rho_printed", "z_min", "z_max", **local)
    for ours, name in zip(limits, ("rho_max", "z_min", "z_max"), strict=True):
        assert ours == pytest.approx(table[name][0], abs=1e-7)


def test_the_peers_losses_follow_from_our_elements_and_its_departures(table):
    peer = {name: cells for name, (cells, _) in table.items()}
    inputs, rho, weights = cylinder(table, [peer["rho_max"], peer["z_min"], peer["z_max"]], (4, 4, 4))
    alpha_vs, r_a1, r_a2, alpha, centre, rho0 = scatter(
        inputs, "alpha_vs", "r_A1", "r_A2", "cell.alpha", "cell.gamma_R", "cell.rho0"
    )
    rate = inputs["Rm"].m * np.exp(-rho.ravel() / rho0)
    departures = {
        "G1": inputs["Gmax1"],
        "G2": inputs["Gmax2"],
        "K_rain": quantity(centre * (rate / inputs["Rm"].m) ** alpha * (r_a1 + r_a2), "dB"),
        "R": quantity(rate, "mm/h"),
        "alpha_vs": quantity(abs(alpha_vs), "deg"),
        **{name: np.where(inputs[name] == "V", "H", "V") for name in "pq"},
    }
    (integrand,) = scatter(inputs, "F", **departures)
    d2, h0, h2 = scatter(cases(table), "d2", "h0", "h2")
    scale = np.pi * (peer["z_max"] - peer["z_min"]) * peer["d"] ** 2 / (peer["r1"] * np.hypot(d2, h0 - h2)) ** 2
    assert decibels(peer["f"], integrand.reshape(24, -1) @ weights * scale) == pytest.approx(peer["L"], abs=1e-5)


def test_rays_give_the_integral_of_the_printed_cylindrical_nodes(table):
    compact = {name: (cells[[0, 1, 6, 7, 12, 19]], unit) for name, (cells, unit) in table.items()}
    loss, rho_max, z_min, z_max = scatter(cases(compact), "L", "rho_max", "z_min", "z_max")
    inputs, rho, weights = cylinder(compact, [rho_max, z_min, z_max], (10, 64, 48))
    (integrand,) = scatter(inputs, "F")
    transfer = (integrand.reshape(6, -1) * rho) @ weights * np.pi * rho_max * (z_max - z_min) / 4
    assert loss == pytest.approx(decibels(compact["f"][0], transfer), abs=0.1)


def test_the_default_number_of_nodes_has_converged(table):
    assert scatter(cases(table), "L")[0] == pytest.approx(scatter(cases(table), "L", M=24)[0], abs=0.05)


def test_a_pencil_beam_through_uniform_rain_obeys_the_bistatic_radar_equation():
    uniform = {"K_atm": "0 dB", "K_rain": "0 dB", "sigma": "1e-6 1/m", "G2": "40 dBi", "pattern1": "f1245"}
    loss, r2 = scatter(CROSSING, "L", "r2", rho_max="0.2 km", z_min="-1 km", z_max="1 km", **uniform)
    # The share of its power that Station 1 sends through the cylinder, and the mean path within it.
    distance, radius = scatter(CROSSING, "d1")[0][0], 0.2
    azimuth, elevation = np.meshgrid(np.linspace(-0.1, 0.1, 401), np.radians(30) + np.linspace(-0.3, 0.3, 1201))
    off = np.arccos(np.minimum(np.cos(elevation) * np.cos(np.pi / 6) * np.cos(azimuth) + np.sin(elevation) / 2, 1))
    angles = np.linspace(0, 0.4, 4001)
    pattern = rfledger.compute("f1245", f="6 GHz", Gmax="52 dBi", phi=quantity(angles, "rad")).values("G")
    chord = 2e3 * np.sqrt(np.maximum(radius**2 - (distance * np.sin(azimuth)) ** 2, 0))
    length = np.sum(10 ** (np.interp(off, angles, pattern) / 10) * chord) * 0.0005**2 / (4 * np.pi)
    received = 1e-6 * length / (4 * np.pi * (r2 * 1e3) ** 2) * 1e4 * (299792458 / 6e9) ** 2 / (4 * np.pi)
    assert loss == pytest.approx(-10 * np.log10(received), abs=0.05)


@pytest.mark.parametrize(("p", "q"), ["VV", "VH", "HV", "HH"])
def test_polarizations_couple_as_a_dipole_does(p, q):
    point = np.random.default_rng(1).uniform([-60, -30, -1], [90, 30, 20], (200, 3))
    place = {name: quantity(values, "km") for name, values in zip("xyh", point.T, strict=True)}
    sigma, eta, h2 = scatter(CROSSING, "sigma", "drop.eta1", "h2", p=p, q=q, **place)

    def field(ray, polarization):
        across = np.cross([0, 0, 1], ray)
        vector = across if polarization == "H" else np.cross(across, ray)
        return vector / np.linalg.norm(vector, axis=1, keepdims=True)

    coupled = np.sum(field(point, q) * field(point - [50, 0, h2[0]], p), axis=1) ** 2
    assert sigma / eta == pytest.approx(coupled, abs=1e-7)


def test_rain_along_a_ray_through_the_centre_is_the_integral_of_an_exponential():
    path = {"x": "0 km", "y": "0 km", "h": "1 km", "r": "40 km", "eps": "0 deg", "azimuth": "70 deg", "hR": "3 km"}
    cell = {"gamma_R": "2 dB/km", "decay": "1.5 km", "edge": "7 km", "N": 12}
    assert rfledger.compute("p452.rain_path", path | cell).values("K") == pytest.approx(3 * (1 - np.exp(-7 / 1.5)))
    assert rfledger.compute("p452.rain_path", path | cell | {"h": "3.1 km"}).values("K") == 0


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"Rm": "0 mm/h"}, "no rain"),
        ({"Rm": "0.4 mm/h"}, "no rain"),
        ({"f": "4.99 GHz"}, "below 5 GHz"),
        ({"eps1_loc": "0 deg", "eps2_loc": "-0.33703 deg"}, "parallel beams"),
        ({"alpha2_loc": "180 deg", "eps2_loc": "30.33703 deg"}, "parallel beams"),
        ({"alpha2_loc": "3 deg"}, "beams do not meet"),
        ({"alpha2_loc": "180 deg"}, "beams do not meet"),
        ({"eps2_loc": "-3 deg"}, "beams do not meet"),
    ],
)
def test_scatter_is_ignored_with_its_reason_and_without_its_integral(changed, reason):
    coupling, loss, volume = scatter(CROSSING, "coupling", "L", "turn", **changed)
    assert (coupling[0], loss[0], volume.size) == (reason, np.inf, 1)


@pytest.mark.parametrize(
    "changed",
    [{"f": "5 GHz"}, {"alpha2_loc": "1 deg"}, {"eps2_loc": "-0.5 deg"}, {"eps1_loc": "90 deg"}, {"Rm": "0.41 mm/h"}],
    ids=["at 5 GHz", "only the narrow beam squints", "crossing behind the dish", "zenith", "drizzle"],
)
def test_awkward_crossings_have_a_loss(changed):
    (loss,) = scatter(CROSSING, "L", **changed)
    assert 110 < loss[0] < 190


def test_a_whole_cell_has_a_loss_wherever_the_beams_point():
    # Parallel both ways, facing away, at the zenith, and below the horizontal.
    angles = {
        "eps1_loc": [0, 30, 30, 90, -2],
        "eps2_loc": [-0.33703, 30.33703, 2, 2, 2],
        "alpha2_loc": [0, 180, 170, 20, 20],
    }
    (loss,) = scatter(CROSSING, "L", side_lobes=True, **{name: quantity(each, "deg") for name, each in angles.items()})
    assert ((loss > 90) & (loss < 200)).all()
