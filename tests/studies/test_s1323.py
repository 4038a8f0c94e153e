"""The S.1323 study, as its users run it."""

import re
import shutil

import numpy as np
import pytest

from rfledger import RfledgerError, run
from rfledger.api import bundled_library

pytestmark = pytest.mark.exhaustive


@pytest.fixture(autouse=True)
def one_library(monkeypatch):
    """No study here has specs of its own, so they can all load the bundled ones once."""
    monkeypatch.setattr("rfledger.studies.study.Library", lambda *_, **__: bundled_library())


@pytest.fixture
def edited(root, tmp_path):
    """Copy a demo, replace pieces of its study file, write further files, and return the study's path."""

    def write(demo, *changes, **files):
        shutil.copytree(root / "catalog/demos" / demo, tmp_path, dirs_exist_ok=True)
        text = (tmp_path / "study.toml").read_text("utf-8")
        for old, new in changes:
            text, count = re.subn(old, new, text, flags=re.S)
            assert count, old
        (tmp_path / "study.toml").write_text(text, "utf-8")
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, "utf-8")
        return tmp_path / "study.toml"

    return write


CHECK_ONLY = (r"scale = true.*", "")


def just_passes(batch):
    return set(batch.values("verdict")) == {"pass"} and (batch.values("value") / batch.values("limit")).max() > 0.999


def test_the_default_demo_writes_masks_that_just_pass_when_read_back(cli, edited, tmp_path):
    out = tmp_path / "out"
    done = cli("demo", "s1323", "--out", out)
    assert done.status == 0 and "takes 31.8 % of the allowed time, and its share is 10 %" in done.out
    assert {"method_a.png", "method_a_mask.png", "mask_a.png"} <= {path.name for path in out.iterdir()}
    for mask in ("mask_a", "method_a_mask"):
        study = edited("s1323", CHECK_ONLY, interferer=(out / f"{mask}.csv").read_text("utf-8"))
        assert just_passes(run(study).outcome.batch("method_a"))
    text = cli("explain", out, "value", "--case", "method_a-1").out
    for part in ("eq. (4a)", "step = 0.05 dB", "interferer.csv", "42 mm/h", "reconstructed"):
        assert part in text
    assert "OVERRIDE" not in text


@pytest.mark.parametrize("given", ["alpha2 = 2\nalpha3 = 0.0005", "alpha1 = 0.7\nalpha3 = 0.0004"])
def test_any_parameter_of_the_density_can_be_found(edited, given):
    study = edited("s1323", (r"\[method_a\].*", f'[mask_a]\nrule = "total"\n{given}'))
    assert just_passes(run(study).outcome.batch("mask_a"))


def test_by_default_masks_add_a_tenth_of_the_shortest_time(edited):
    outcome = run(edited("s1323", ('"0.05 dB"', '"0.2 dB"'))).outcome
    assert outcome.batch("method_a").values("verdict").tolist() == ["fail", "pass"]
    for batch in map(outcome.batch, ("method_a-scaled", "mask_a")):
        assert (batch.values("value") - batch.values("rain"))[0] == pytest.approx(0.01, rel=1e-3)


def test_the_refined_mask_of_a_prime_just_passes_with_the_rain_curve_itself(edited):
    outcome = run(edited("s1323", (r"\[method_a\].*", "[method_a_prime]\nrefined = true"))).outcome
    assert just_passes(outcome.batch("mask_a_prime"))


def test_masks_for_a_transparent_carrier_just_pass(edited):
    outcome = run(edited("s1323-masks", ('"0.1 dB"', '"0.5 dB"'), (r"(\[m\w+_a\w*\])", r'\1\nrule = "total"'))).outcome
    assert just_passes(outcome.batch("mask_a")) and just_passes(outcome.batch("method_a_prime"))
    mask = outcome.batch("method_a_prime-point")
    np.testing.assert_allclose(3 * mask.values("exceeded"), mask.values("all_networks"))


@pytest.mark.parametrize(
    "changes",
    [
        [('"0.1 dB"', '"1 dB"'), (r'\[\[objective\]\]\ncn = "4.4.*"0.08 %"', "")],
        [('"transparent"', '"uplink"')],
        [('"transparent"', '"downlink"\nclear_sky = "9 dB"'), ("scale = true", "scale = true\ndirect = true")],
    ],
)
def test_an_epfd_mask_is_scaled_until_it_just_passes(edited, changes):
    assert just_passes(run(edited("s1323-procedure-d", *changes)).outcome.batch("procedure_d-scaled"))


@pytest.mark.usefixtures("unreported")
def test_the_mask_of_method_b_just_passes_and_fails_when_raised(edited, tmp_path):
    run(edited("s1323-method-b"), tmp_path / "out")
    mask = (tmp_path / "out/mask_b.csv").read_text("utf-8")
    judged = run(edited("s1323-method-b", interferer=mask)).outcome.batch("method_b")
    assert set(judged.values("verdict")) == {"pass"}
    np.testing.assert_allclose(judged.values("value"), judged.values("limit"), rtol=1e-5)
    tighter = run(tmp_path / "study.toml", settings={"method_b.zt": "3.09 dB", "method_b.x": "7 %"})
    assert tighter["clause"][0] == "Annex 1 Part 3 §3 Step 4"
    assert tighter["verdict"].tolist() == ["pass", "fail", "fail", "fail"]


@pytest.mark.parametrize(
    "table", ["[method_a]\nscale = true", "[mask_a]\nalpha1 = 0.9\nalpha2 = 2", "[procedure_d]\ndirect = true"]
)
def test_objectives_that_rain_alone_breaks_are_named(edited, table):
    done = run(edited("s1323", ('"0.1 %"', '"0.02 %"'), (r"\[method_a\].*", table)))
    assert "rain alone already breaks the objective of 4 dB" in str(done)
    assert done["verdict"][0] == "no room"


def test_an_open_ended_distribution_and_a_link_that_never_works_are_named(edited):
    done = run(edited("s1323", CHECK_ONLY, ('"15 dB"', '"9 dB"'), interferer="I_N (dB),exceeded (%)\n-20,10\n-10,1\n"))
    assert "ends above 0 % exceeded" in str(done) and "9.5 dB even under a clear sky" in str(done)


def test_a_prime_says_why_a_link_has_no_room(edited):
    done = run(edited("s1323", (r"\[method_a\].*", '[method_a_prime]\nrain_time = "3 %"')))
    assert "no room for interference: it rains for longer than eq. (39) allows (p0 is 3 %" in str(done)


@pytest.mark.parametrize(
    ("key", "message"), [("", "breaks the objective of 9.5 dB"), ("refined = true", "breaks a higher objective")]
)
def test_a_prime_sees_rain_break_a_higher_objective(edited, key, message):
    assert message in str(
        run(edited("s1323", ('"0.6 %"', '"0.15 %"'), (r"\[method_a\].*", f"[method_a_prime]\n{key}")))
    )


def test_one_distribution_gives_one_result_however_it_is_written(edited):
    forms = [
        "I_N (dB),exceeded (%)\n-10,1\n0,1\n0,0\n",
        "not exceeded (%);I/N (dB)\n100;0\n99;0\n99;-10\n",
        "I_N (dB),probability (%)\n0,1\n-10,99\n",
    ]
    values = [run(edited("s1323", CHECK_ONLY, interferer=form))["value"].magnitude for form in forms]
    np.testing.assert_allclose(values, [values[0]] * 3, rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("I_N (dB),exceeded (%)\n-9,5\n-3,1\n0,2\n", "row 4.*not monotonic.*-3 has 1 in row 3 and 0 has 2 in row 4"),
        ("I_N (dB),probability (%)\n-9,70\n0,20\n", "do not sum to one: they come to 90 %"),
        ("I_N (dB),exceeded (%)\n-9,105\n", "row 2.*from 0 % to 100 %"),
        ("I_N (dB),exceeded (%)\n-9,5\n,1\n", "row 3.*needs a number"),
        ("level (dB),exceeded (%)\n-9,5\n", "needs a column 'epfd"),
    ],
)
def test_a_table_that_is_no_distribution_is_refused(edited, content, message):
    with pytest.raises(RfledgerError, match=message):
        run(edited("s1323", interferer=content))


@pytest.mark.parametrize(
    ("demo", "change", "message"),
    [
        (
            "s1323",
            ('rain_height = "3.7 km"', ""),
            r"study.toml:\d+: \[downlink\] needs 'isotherm_height'.*'rain_height'",
        ),
        ("s1323", ("frequency", "frequncy"), "did you mean 'frequency'"),
        ("s1323", ('"0.6 %"', '"0.06 %"'), "a higher C/N a longer time"),
        ("s1323", ('"non_gso"', '"gso"'), "recommends 1 and 2 apply"),
        ("s1323", ('interference = "interferer.csv"', ""), "needs an interferer"),
        ("s1323", ("alpha2 = 2", "alpha3 = 0.01"), "no value of the free parameter"),
        ("s1323", (r"\[method_a\].*", ""), "asks for no analysis"),
        (
            "s1323-masks",
            ("isotherm", 'transmission_gain = "-9 dB"\nsatellite_temperature = "500 K"\nisotherm'),
            "twice",
        ),
        ("s1323-gso", ("reuse", 'pattern = "s580"\nreuse'), "needs 'gain'"),
        ("s1323-gso", ("reuse", "pattern = 3\nreuse"), "reference pattern nor a file|text"),
        ("s1323-gso", ('"8 %"', '["8 %"]'), "share: this takes a single value"),
        ("s1323-procedure-d", ('"H2"', '"H3"'), "no such set"),
        ("s1323-constellation", ('"5 s"', '"1e-6 s"'), "up to 10,000 million steps"),
        ("s1323-annex3", ('"35 deg"', '"90 deg"'), "at no step"),
    ],
)
def test_a_faulty_study_is_told_what_to_mend(edited, demo, change, message):
    with pytest.raises(RfledgerError, match=message):
        run(edited(demo, change))


def test_gso_networks_get_a_verdict_each_and_one_together(edited):
    done = run(edited("s1323-gso"))
    assert done["verdict"].tolist() == ["pass", "pass", "pass", "fail", "pass", "pass"]
    assert done.outcome.batch("limit").values("epfd")[[0, -1]].round(1).tolist() == [-172.1, -195.6]


FLAT = "angle (deg),gain (dBi)\n0,40\n0.001,{0}\n180,{0}\n"


@pytest.mark.parametrize(("keys", "envelope"), [('"dish.csv"', None), ('"S.580"\ngain = "52 dBi"', 29)])
def test_a_pattern_stands_for_the_envelope_between_gso_networks(edited, keys, envelope):
    changes = [(r"\[\[overlap.*", ""), ("reuse", f"pattern = {keys}\nreuse")]
    share = run(edited("s1323-gso", *changes, dish=FLAT.format(12))).outcome.batch("network").values("value")[0]
    gain = envelope - 25 * np.log10(3.3) if envelope else 12
    received = 10 ** ((gain - 164) / 10) * (0.3 / 11.82) ** 2 / (4 * np.pi)
    assert share == pytest.approx(100 * received / (1.3807e-23 * 187.5 * 4000))


def test_a_measured_pattern_receives_a_constellation(edited):
    changes = [('"1 day"', '"60 s"'), (r"pfd_mask = .*", 'pfd = "-150 dB(W/(m^2*4kHz))"\nside_lobes = "200 dB"')]
    study = edited("s1323-constellation", *changes, ('diameter = "0.9 m"', 'pattern = "dish.csv"'), dish=FLAT.format(5))
    outcome = run(study).outcome
    np.testing.assert_allclose(outcome.batch("step").values("epfd"), -150 + 5 - 40)
    i_n = 10 * np.log10(10**-14.5 * 0.025**2 / (4 * np.pi) / (1.3807e-23 * 190 * 4000))
    assert outcome.batch("distribution").values("I_N")[-1] == pytest.approx(i_n)


def test_a_measured_pattern_receives_gso_networks_and_table_5_keeps_to_its_band(edited):
    changes = [('"transparent"', '"downlink"'), ('"13000 s"', '"20 s"'), ('diameter = "0.9 m"', 'pattern = "dish.csv"')]
    done = run(edited("s1323-annex3", *changes, ("11.9 GHz", "20 GHz"), dish=FLAT.format(0)))
    four = 10 * np.log10(4 * 10**-10.4 * 0.015**2 / (4 * np.pi))
    np.testing.assert_allclose(done.outcome.batch("step").values("I_down"), four)
    assert "the pfd of Table 5 is for" in str(done)


def test_procedure_d_says_which_keys_it_leaves_out(edited):
    keys = ("epfd_set", 'power_control = "2 dB"\nfaded_noise = "9 %"\nepfd_set')
    text = str(run(edited("s1323-procedure-d", ('"transparent"', '"downlink"'), CHECK_ONLY, keys)))
    assert "no power control on the downlink" in text and "leaves out faded_noise" in text


def test_a_constellations_distribution_is_that_of_its_steps_and_feeds_the_methods(edited):
    outcome = run(edited("s1323-constellation", ('"1 day"', '"3 h"'))).outcome
    steps, curve = outcome.batch("step"), outcome.batch("distribution")
    np.testing.assert_array_equal(steps.evaluation.values("before")[1:], steps.values("serving")[:-1])
    i_n = 10 ** ((steps.values("epfd") + curve.values("I_N")[0] - curve.values("epfd")[0]) / 10)
    assert outcome.batch("long_term").values("value")[0] == pytest.approx(100 * np.mean(i_n > 0.06), abs=0.05)
    rain, judged = outcome.batch("method_a-curve"), outcome.batch("method_a")
    each = np.exp(np.interp(5 + 10 * np.log10(1 + i_n), rain.values("cn"), np.log(rain.values("rain"))))
    assert judged.values("value")[0] == pytest.approx(each.mean(), rel=1e-3)


def test_a_file_of_elevations_stands_for_a_moving_link(edited):
    moving = ('elevation = "42.43 deg"', 'elevations = "sky.csv"')
    rain = run(edited("s1323", CHECK_ONLY, moving, sky="elevation (deg),probability (%)\n20,25\n60,75\n"))["rain"]
    low, high = (run(edited("s1323", CHECK_ONLY, ("42.43", degrees)))["rain"] for degrees in ("20", "60"))
    np.testing.assert_allclose(rain.magnitude, (0.25 * low + 0.75 * high).magnitude, rtol=2e-3)


@pytest.mark.parametrize(
    ("path", "column", "key", "header"),
    [("uplink", "I_up", "eirp_mask", "eirp (dB(W/4kHz))"), ("downlink", "I_down", "pfd_mask", "pfd (dB(W/(m^2*MHz)))")],
)
def test_annex_3_takes_one_link_and_a_mask_of_the_users(edited, path, column, key, header):
    changes = [('"transparent"', f'"{path}"'), ('"13000 s"', '"50 s"'), ("on_axis_eirp.*", f'{key} = "mask.csv"')]
    masks = (f"angle (deg),{header}\n0,{level}\n180,{level - 9}\n" for level in (-110, -107))
    low, high = (run(edited("s1323-annex3", *changes, mask=mask)).outcome.batch("step") for mask in masks)
    np.testing.assert_allclose(high.values(column) - low.values(column), 3)


@pytest.mark.usefixtures("unreported")
def test_annex_3_averages_procedure_d_over_real_orbits(edited, shared, cli, tmp_path):
    elements = f'elements = "{(shared / "inputs/orbits/oneweb_tle.txt").as_posix()}"\nduration = "300 s"'
    outcome = run(edited("s1323-annex3", (r'planes = .*"13000 s"', elements)), tmp_path / "out").outcome
    each, mean = outcome.batch("outage1"), outcome.batch("annex3_1")
    assert len(each) > 20 and (each.values("value") > each.values("rain")).all()
    assert mean.values("value")[0] == pytest.approx(each.values("value").mean())
    assert "oneweb_tle.txt" in cli("explain", tmp_path / "out", "value", "--case", "outage1-7").out
    text = cli("explain", tmp_path / "out", "I_up", "--case", "step-7").out
    assert "oneweb_tle.txt" in text and "stations.csv" in text and "recalled" in text
