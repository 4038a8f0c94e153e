"""Real systems in S.1323: several shells, element sets, masks by the arc, Article 22 and throughput."""

import numpy as np
import pytest

from rfledger import RfledgerError, SavedRun, compute, quantity, run
from rfledger.api import bundled_library
from studies.test_s1323 import CHECK_ONLY, edited, one_library  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
POLAR = 'planes = 6\nper_plane = 12\naltitude = "1200 km"\ninclination = "88 deg"\n'
INCLINED = 'planes = 8\nper_plane = 9\naltitude = "900 km"\ninclination = "53 deg"\n'
TIMES = 'duration = "1 h"\ntime_step = "60 s"\n'


def pfd(level):
    return f'pfd = "{level} dB(W/(m^2*4kHz))"\n'


@pytest.fixture
def study(edited):  # noqa: F811
    return lambda *arguments, out=None, **files: run(edited(*arguments, **files), out)


@pytest.fixture
def sky(study):
    def simulate(*shells, **more):
        tables = "".join(f"[[constellation]]\n{shell}\n" for shell in shells)
        return study("s1323-constellation", (r"\[constellation\].*", tables), **more)

    return simulate


def power(done):
    return 10 ** (done.outcome.batch("step").values("epfd") / 10)


def test_systems_add_in_power_and_the_shells_of_one_share_a_handover(sky):
    one, other = sky(POLAR + TIMES + pfd(-150)), sky(INCLINED + TIMES + pfd(-147))
    both = sky(POLAR + TIMES + pfd(-150), INCLINED + pfd(-147) + 'system = "other"')
    np.testing.assert_allclose(power(both), power(one) + power(other), rtol=1e-9)
    # With nothing from the side lobes, only the one satellite that serves both shells counts, under its own mask.
    quiet = 'side_lobes = "200 dB"\n'
    pooled = sky(POLAR + TIMES + pfd(-150) + quiet, INCLINED)
    masked = sky(POLAR + TIMES + pfd(-150) + quiet, INCLINED + pfd(-147))
    serving = pooled.outcome.batch("step").values("serving")
    assert (serving > 72).any() and ((serving > 0) & (serving <= 72)).any()
    ratio = 10 * np.log10(power(masked) / power(pooled))
    np.testing.assert_allclose(ratio[serving > 0], np.where(serving > 72, 3, 0)[serving > 0], atol=1e-6)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ('duration = "2 h"', "in the first"),
        ('min_elevation = "30 deg"', "by one rule"),
        ('system = "other"', "needs 'pfd' or 'pfd_mask'"),
    ],
)
def test_shells_that_cannot_go_together_are_refused(sky, second, message):
    with pytest.raises(RfledgerError, match=rf"study.toml:\d+.*{message}"):
        sky(POLAR + TIMES + pfd(-150), INCLINED + second)


OMM = """OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,\
RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,NORAD_CAT_ID,BSTAR
FALLING,2025-01-01T00:00:00,16.2,0.001,53,0,0,0,1,0.01
""" + "".join(
    f"BIRD-{n},2025-02-01T00:00:00,13.1,0.001,70,{n * 50 % 360},0,{n * 77 % 360},{n + 2},0\n" for n in range(30)
)


def test_a_saved_verdict_leads_to_the_strongest_satellite_and_its_row(study, tmp_path, unreported):
    shell = f'[constellation]\nelements = "sats.csv"\nduration = "3 h"\ntime_step = "20 s"\n{pfd(-150)}[method_a]'
    done = study("s1323-constellation", (r"\[constellation\].*", shell), sats=OMM, out=tmp_path / "out")
    assert "1 of 31 satellites are left out as decayed" in str(done) and "FALLING (row 2" in str(done)
    steps = done.outcome.batch("step")
    peak = steps.values("epfd").argmax()
    name = steps.values("strongest")[peak]
    saved = {batch.name: batch for batch in SavedRun(tmp_path / "out").batches}
    trace = saved["conclusion"].trace("verdict", 0)
    assert f"step[step-{peak + 1}].epfd" in {step.name for step in trace}
    rows = {step.origin.typed: step.origin.place.row for step in trace if step.kind == "input"}
    assert rows[name] == int(name.removeprefix("BIRD-")) + 3
    # The folder holds the positions of the first steps only, and finds the others again.
    last = np.flatnonzero(np.isfinite(steps.values("epfd")))[-1]
    assert last > 400 and saved["step"].trace("epfd", int(last)).root.value == pytest.approx(
        steps.values("epfd")[last], abs=1e-9
    )


def test_a_mask_by_both_angles_is_bilinear_and_must_be_a_grid():
    from scipy.interpolate import RegularGridInterpolator

    arcs, arrivals = np.array([0, 4, 20.0]), np.array([5, 25.0, 90])
    levels = np.random.default_rng(1).uniform(-130, -100, (3, 3))
    mask = {"arc_angle": quantity(np.repeat(arcs, 3), "deg"), "angle": quantity(np.tile(arrivals, 3), "deg")}
    mask["level"] = quantity(levels.ravel(), "dB(W/(m^2*10MHz))")
    alpha, delta = np.array([0, 3, 4, 11, 60.0]), np.array([1, 17, 90, 44, 25.0])
    at = {"alpha": quantity(alpha, "deg"), "delta": quantity(delta, "deg")}
    expected = RegularGridInterpolator((arcs, arrivals), levels)(np.c_[np.minimum(alpha, 20), np.maximum(delta, 5)])
    np.testing.assert_allclose(compute("s1323.pfd_mask", mask | at).values("pfd"), expected)
    alone = {"arc_angle": quantity(arcs, "deg"), "level": quantity(levels[0], "dB(W/(m^2*10MHz))")}
    np.testing.assert_allclose(compute("s1323.pfd_mask", alone | at).values("pfd"), np.interp(alpha, arcs, levels[0]))
    with pytest.raises(RfledgerError, match="same rising angles of arrival"):
        compute("s1323.pfd_mask", mask | at | {"angle": quantity(np.array([5, 25, 90, 5, 30, 90, 5, 25, 90.0]), "deg")})


# SHARC-Orbit's transcription: epfd and time exceeded, from the highest level down. The catalog has the other one.
SECOND = {
    ("A", 0.6): "-160 0 -160 .003 -160.4 .009 -165.3 .27 -170.8 1 -174 10 -175.4 100",
    ("A", 1.2): "-160 0 -160 .0007 -160.5 .003 -160.8 .003 -161.4 .009 -161.6 .016 -164 .046 -173 .143 -173.4 .26"
    " -178.4 .5 -181.9 100",
    ("A", 3): "-160 0 -160 .001 -162 .005 -164 .012 -168 .029 -182 .145 -182.4 .3 -187.45 .5 -189.45 10 -190.45 100",
    ("A", 10): "-160 0 -160 .002 -172.5 .01 -190 .29 -190 .35 -195.45 1 -195.45 100",
    ("B", 1): "-164 0 -164 .029 -167 .286 -172.5 1 -175.4 10 -175.4 100",
    ("B", 2): "-164 0 -164 .023 -166 .029 -170.5 .087 -171.4 .1 -178.4 .6 -178.4 100",
    ("B", 5): "-164 0 -164 .002 -172 .057 -180 .057 -180 .2 -185.4 .2 -185.4 100",
    ("B", 1, 1000): "-150 0 -150 .029 -153 .286 -158.5 1 -161.4 10 -161.4 100",
    ("B", 2, 1000): "-150 0 -150 .023 -152 .029 -156.5 .087 -157.4 .1 -164.4 .6 -164.4 100",
    ("B", 5, 1000): "-150 0 -150 .002 -158 .057 -166 .057 -166 .2 -171.4 .2 -171.4 100",
    ("C", 0.7): "-154 0 -154 .017 -172 2.857 -182 28.571 -187.4 100",
    ("C", 0.9): "-154 0 -154 .003 -160 .057 -165 .057 -168.6 .2 -170.4 .2 -181.4 9 -190.4 100",
    ("C", 2.5): "-154 0 -154 .00057 -162 .02 -196.4 100",
    ("C", 5): "-154 0 -154 .0008 -154.6 .001 -164.2 .01 -175 .114 -184 2.857 -187.8 6 -189.4 10 -200.4 100",
    ("C", 0.7, 1000): "-140 0 -140 .017 -158 2.857 -168 28.571 -173.4 100",
    ("C", 0.9, 1000): "-140 0 -140 .003 -146 .057 -151 .057 -154.6 .2 -156.4 .2 -167.4 9 -176.4 100",
    ("C", 2.5, 1000): "-140 0 -140 .00057 -148 .02 -182.4 100",
    ("C", 5, 1000): "-140 0 -140 .0008 -140.6 .001 -150.2 .01 -161 .114 -170 2.857 -173.8 6 -175.4 10 -186.4 100",
    ("D", 0.3): "-158.33 0 -158.6 .571 -158.33 .571 -158.6 1.143 -164.041 4 -165.541 75 -165.841 100",
    ("D", 0.45): "-160 0 -160 .014 -160.75 .191 -164 .643 -169.441 2.25 -172.441 34 -175.441 100",
    ("D", 0.6): "-160 0 -160 .003 -160.2 .029 -161 .057 -162 .114 -167.75 .629 -173.191 2.2 -176.441 100",
    ("D", 0.9): "-160 0 -160 .009 -161 .057 -163 .143 -165.5 .286 -171 .571 -176.44 2 -178.44 67 -178.94 100",
    ("D", 1.2): "-160 0 -160.4 .002 -161 .01 -161.9 .03 -164 .06 -167.8 .085 -169.5 .15 -173 .32 -173.75 .32"
    " -174.94 .5 -178.44 1.1 -179.19 1.1 -180.69 10 -182.44 100",
    ("D", 1.8): "-160 0 -160 .001 -160.35 .007 -161.5 .026 -163.25 .054 -176.25 .429 -181.691 1.5 -184.101 67"
    " -184.941 100",
    ("D", 2.4): "-160 0 -160 .001 -160.5 .006 -161.9 .017 -164.4 .043 -178 .214 -183.441 .75 -186.341 67 -187.441 100",
    ("D", 3): "-160 0 -160 .009 -162 .017 -167 .049 -173 .086 -180.5 .143 -185.941 .5 -189.441 67 -191.941 100",
    ("E", 1.8, 4): "-195.4 0",
    ("E", 2.4, 4): "-197.9 0",
    ("E", 3.7, 4): "-201.6 0",
    ("E", 4.5, 4): "-203.3 0",
    ("E", 5.5, 4): "-204.5 0",
    ("E", 8, 4): "-207.5 0",
    ("E", 10, 4): "-208.5 0",
    ("E", 15, 4): "-212 0",
}


def test_the_tables_of_article_22_agree_with_a_second_transcription():
    curves = {}
    for entry in bundled_library().table("s1323.article22").entries:
        number, dish, bandwidth, level, time = (cell.values[0] for cell in entry.cells.values())
        key = (number[-1], dish) if bandwidth == 40 else (number[-1], dish, bandwidth)
        curves.setdefault(key, []).append((level, round(100 - time, 6)))
    second = {key: np.array(text.split(), float).reshape(-1, 2).tolist() for key, text in SECOND.items()}
    assert curves == {key: sorted(map(tuple, rows), key=lambda row: (row[0], -row[1])) for key, rows in second.items()}


@pytest.fixture
def article22(study):
    def judge(rows, *changes, keys=""):
        dish = ('"19 GHz"', '"11 GHz"\ndiameter = "1.2 m"')
        table = "epfd (dB(W/(m^2*40kHz))),exceeded (%)\n" + "".join(f"{level},{time}\n" for level, time in rows)
        return study("s1323", dish, (r"\[method_a\].*", f"[article22]\n{keys}"), *changes, interferer=table)

    return judge


LIMIT = np.array(SECOND["A", 1.2].split(), float).reshape(-1, 2)


@pytest.mark.parametrize(
    ("rows", "changes", "margin"),
    [
        (LIMIT, [], 0),
        (LIMIT + [0.5, 0], [], -0.5),
        # Only between the limit's points, at 7.07 %, where it is halfway from -181.9 to -178.4.
        ([(-190, 100), (-180, 50**0.5), (-179, 0)], [], -0.15),
        # At 60°, No. 22.5C.4 allows -162.125 at most.
        ([(-190, 100), (-185, 1e-4), (-163, 0)], [('"41 deg"', '"60 deg"')], 0.875),
    ],
)
def test_the_least_margin_under_article_22(article22, rows, changes, margin):
    done = article22(rows, *changes)
    assert done["headroom"].magnitude[0] == pytest.approx(margin, abs=1e-6)
    assert done["verdict"][0] == ("pass" if margin >= 0 else "fail")
    assert (
        "not ITU's examination by S.1503" in str(done)
        and "secondhand" in done.outcome.batch("article22").remarks("mark")[0]
    )


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (('"1.2 m"', '"0.9 m"'), "", "no curve for this diameter"),
        (('"11 GHz"', '"12 GHz"'), "region = 1", "no limit on downlink epfd"),
    ],
)
def test_article_22_judges_only_its_own_bands_and_dishes(article22, change, keys, message):
    with pytest.raises(RfledgerError, match=message):
        article22(LIMIT, change, keys=keys)


def test_lost_throughput_agrees_with_samples(study):
    rain = (r"latitude.*faded_noise = .20 %.", 'fade = "fade.csv"\nrain_noise = false')
    table = (r"\[method_a\].*", '[throughput]\nefficiency = "modes.csv"\nlimit = "3 %"')
    files = {
        "fade": "attenuation (dB),exceeded (%)\n0,10\n40,1e-7\n",
        "interferer": "I_N (dB),probability (%)\n-15,80\n-2,20\n",
    }
    done = study("s1323", rain, table, modes="C/N (dB),efficiency (bit/s/Hz)\n3,1\n9,2.5\n13.5,4\n16,5\n", **files)
    random = np.random.default_rng(2)
    fade = np.maximum(-5 * np.log10(random.random(1_000_000) / 0.1), 0)
    noise = 10 * np.log10(1 + np.where(random.random(len(fade)) < 0.2, 10**-0.2, 10**-1.5))
    without, with_ = (
        np.array([0, 1, 2.5, 4, 5])[np.searchsorted([3, 9, 13.5, 16], 15 - x)].mean() for x in (fade, fade + noise)
    )
    assert done["efficiency_without"].magnitude[0] == pytest.approx(without, rel=1e-3)
    assert done["value"].magnitude[0] == pytest.approx(100 * (1 - with_ / without), rel=1e-2)
    # The stronger level must stop taking the 1.5 dB above the third mode.
    assert done["verdict"][0] == "fail" and "S.1323 does not print it" in str(done)
    assert done.outcome.batch("conclusion").values("headroom")[0] == pytest.approx(
        10 * np.log10(10**0.15 - 1) + 2, abs=0.06
    )
