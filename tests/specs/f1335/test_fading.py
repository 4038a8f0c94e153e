import numpy as np
import pytest

from rfledger import compute, quantity
from rfledger.errors import InputError
from rfledger.numerics.sampling import uniform

HOP = {"K": 1e-5, "f": "2 GHz", "d": "50 km", "h1": "300 m", "h2": "200 m"}
OCCURRENCE = 1e-5 * 3**-1.4 * 2**0.89 * 50**3.6
FACTORS = [1e-4, 0.1, 5, 30, 300, 2000]


def exceeded(depths, p0):
    return compute("f1335.fade", p0=f"{p0} %", A=quantity(np.asarray(depths, float), "dB")).values("pw")


def test_a_deep_fade_follows_the_power_law():
    assert compute("f1335.multipath", HOP, A="40 dB").values("pw") == pytest.approx(OCCURRENCE * 1e-4, rel=1e-12)


@pytest.mark.parametrize(("p0", "transition"), [(5, 25), (300, 35)])
def test_a_shallow_fade_follows_the_steps_of_the_text(p0, transition):
    def qt(depth):
        qa = -20 * np.log10(-np.log((100 - p0 * 10 ** (-depth / 10)) / 100)) / depth
        scale = 10 ** (-0.016 * depth) * (1 + 0.3 * 10 ** (-depth / 20))
        return (qa - 2) / scale - 4.3 * (10 ** (-depth / 20) + depth / 800)

    assert (qt(35) > 0) == (transition == 25)
    qa = 2 + 10**-0.16 * (1 + 0.3 * 10**-0.5) * (qt(transition) + 4.3 * (10**-0.5 + 10 / 800))
    assert exceeded([10], p0) == pytest.approx(100 * (1 - np.exp(-(10 ** (-qa / 2)))), rel=1e-9)


def test_enhancements_follow_the_steps_of_the_text():
    depth = 10 * np.log10(30 / 0.01)
    large = [10 ** ((-1.7 + 0.2 * depth - E) / 3.5) for E in (10, 12)]
    qs = 2.05 * -2 * np.log10(-np.log(1 - large[0] / 58.21)) - 20.3
    qe = 8 + (1 + 0.3 * 10**-0.2) * 10**-0.14 * (qs + 12 * (10**-0.2 + 4 / 800))
    small = 58.21 * (1 - np.exp(-(10 ** (-qe * 0.2))))
    assert 100 - exceeded([-12, -4], 30) == pytest.approx([large[1], small], rel=1e-9)


@pytest.mark.parametrize("p0", FACTORS)
def test_the_distribution_is_monotonic(p0):
    times = exceeded(np.linspace(-30, 60, 18001), p0)
    assert np.all(np.diff(times) <= 0)
    assert 99.999 < times[0] <= 100 and 0 < times[-1] < 0.01


@pytest.mark.parametrize("p0", FACTORS)
def test_the_distribution_is_continuous_where_its_branches_meet(p0):
    joints = np.array([-10, 0, 25, 35])
    below, on, above = (exceeded(joints + shift, p0) for shift in (-1e-9, 0, 1e-9))
    for side in (below, above):
        assert side == pytest.approx(on, rel=1e-7)
        assert 100 - side == pytest.approx(100 - on, rel=1e-5)


@pytest.mark.parametrize("p0", FACTORS)
def test_the_inverse_returns_the_percentage(p0):
    times = np.array([1e-6, 0.001, 0.3, 20, 50, 63.2121, 80, 99.9, 99.99999])
    run = compute("f1335.fade_inverse", p0=f"{p0} %", pw=quantity(times, "%"))
    assert exceeded(run.values("A"), p0) == pytest.approx(times, rel=1e-9)
    assert not run.findings


@pytest.mark.exhaustive
def test_a_million_samples_match_the_distribution():
    count = 1_000_000
    draws = quantity(100 * uniform(7, np.arange(count)), "%")
    samples = compute("f1335.multipath_inverse", HOP, pw=draws).values("A")
    depths = np.array([-9, -6, -3, -1, 0.5, 2, 5, 10, 20, 25, 30, 35])
    chance = compute("f1335.multipath", HOP, A=quantity(depths, "dB")).values("pw") / 100
    counted = (samples[:, None] > depths).sum(axis=0)
    assert np.all(np.abs(counted - count * chance) < 4 * np.sqrt(count * chance * (1 - chance)))


@pytest.mark.parametrize(
    ("ground", "zeta", "longitudes", "exponent"),
    [
        ("land", 53, "other", 6.5),
        ("mountains", 57, "europe_africa", 7.1 - 0.4 - 0.3),
        ("medium_water", -57, "americas", 5.9 - 0.4 + 0.3),
        ("large_water", 60, "other", 5.5 - 0.7),
    ],
)
def test_the_geoclimatic_factor_follows_table_2(ground, zeta, longitudes, exponent):
    run = compute("f1335.geoclimatic", pL="16 %", ground=ground, zeta=f"{zeta} deg", longitudes=longitudes)
    assert run.values("K") == pytest.approx(64 * 10**-exponent)


def test_a_hop_beyond_the_model_is_refused():
    with pytest.raises(InputError, match="fades too much"):
        compute("f1335.multipath", HOP | {"K": 10}, A="10 dB")
