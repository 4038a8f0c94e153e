import numpy as np
import pytest

from rfledger.numerics.orbits import Walker, in_view, joined


def test_a_satellite_at_the_geostationary_height_stays_over_its_node():
    x, y, _ = Walker(1, 1, 0, 35786.03, 0, node=20)(np.array([0]), np.linspace(0, 86400, 9))[0].T
    np.testing.assert_allclose(np.degrees(np.arctan2(y, x)), 20, atol=0.02)


def test_the_plane_of_a_sun_synchronous_orbit_follows_the_sun():
    one, other = Walker(1, 4, 0, 800, 98.6)(np.array([0, 1]), np.array([10 * 86400.0]))[:, 0]
    node = np.cross([0, 0, 1], np.cross(one, other))
    assert np.degrees(np.arctan2(node[1], node[0])) == pytest.approx(0, abs=0.05)


def test_walkers_phasing_advances_each_plane():
    z = Walker(3, 4, 1, 1000, 90)(np.arange(12), np.zeros(1))[:, 0, 2]
    np.testing.assert_allclose(np.degrees(np.arcsin(z[::4] / 7378.137)), [0, 30, 60])


@pytest.mark.parametrize("step", [1, 400])
def test_no_satellite_above_the_horizon_is_missed(step):
    orbits, seconds = Walker(6, 11, 2, 780, 86.4, 180), np.arange(300.0) * step
    sky = joined(list(in_view(orbits, np.arange(len(orbits)), seconds, 0, 0)))
    every = orbits(np.arange(len(orbits)), seconds)
    for n in range(len(seconds)):
        items = slice(*sky.offsets[n : n + 2])
        assert set(np.flatnonzero(every[:, n, 0] > 6378.137)) <= set(sky.satellites[items])
        assert 0 < len(sky.satellites[items]) < 10
        np.testing.assert_allclose(sky.positions[items], every[sky.satellites[items], n])
