"""Verdicts of S.1323 that must hold: the share of the time, several networks together, and what a run can resolve."""

import numpy as np
import pytest

from rfledger import run
from studies.test_s1323 import CHECK_ONLY, edited, one_library  # noqa: F401
from studies.trees import walk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
FOUR = ("networks = 1", "networks = 4")


@pytest.fixture
def study(edited):  # noqa: F811
    return lambda *arguments, **files: run(edited(*arguments, **files))


def test_an_interferer_that_takes_more_than_its_share_fails_and_the_headline_says_by_how_much(study):
    steady = ('interference = "interferer.csv"', 'I_N = "-12 dB"')
    done = study("s1323", FOUR, steady, CHECK_ONLY)
    assert done["verdict"][0] == "fail" and done["limit"].magnitude[0] == pytest.approx(
        done["rain"].magnitude[0] + 0.0025
    )
    fall = -done.outcome.batch("conclusion").values("headroom")[0]
    assert done.outcome.headline.text == f"The interference fails, and must fall by {fall:.2f} dB."
    for by, verdict in ((fall, "pass"), (fall - 0.02, "fail")):
        assert study("s1323", FOUR, (steady[0], f'I_N = "{-12 - by} dB"'), CHECK_ONLY)["verdict"][0] == verdict


def summed(mask, networks):
    """The probabilities of the power sum of independent networks, on a grid of I/N. Each power is rounded to it."""
    levels, times = mask.values("I_N"), mask.values("exceeded") / 100
    unit = 10 ** (levels[-1] / 10) / 20_000
    edges = 10 * np.log10((np.arange(20_000) + 0.5) * unit)
    tail = np.exp(np.interp(edges, levels, np.log(np.maximum(times, 1e-300)), left=0))
    if levels[-1] > levels[-2]:
        tail = np.where(edges > levels[-2], np.interp(edges, levels[-2:], times[-2:]), tail)
    one = -np.diff(np.concatenate([[1], tail, [0]]))
    total = np.fft.irfft(np.fft.rfft(one, 2**18) ** networks)[: networks * 20_000 + 1]
    return np.arange(len(total)) * unit, total


@pytest.mark.parametrize(
    ("table", "points"),
    [
        ("[method_a]\nscale = true", "method_a-mask"),
        ("[mask_a]\nalpha1 = 0.8\nalpha2 = 2.5", "mask_a-point"),
        ("[method_a_prime]\nrefined = true", "method_a_prime-point"),
    ],
)
def test_the_masks_of_four_networks_are_safe_together(study, table, points):
    # Rain whose time falls tenfold in 5 dB and adds no noise, so that its tail is known in closed form.
    rain = (r"latitude.*faded_noise = .20 %.", 'fade = "fade.csv"\nrain_noise = false')
    fade = "attenuation (dB),exceeded (%)\n0,5\n40,5e-8\n"
    outcome = study("s1323", FOUR, rain, ('"0.6 %"', '"0.5 %"'), (r"\[method_a\].*", table), fade=fade).outcome
    ratio, probability = summed(outcome.batch(points), 4)
    used = []
    for z, allowed in ((11, 5 * 10**-2.2 + 0.01), (5.5, 0.5)):
        left = z - 10 * np.log10(1 + ratio)
        alone, time = 5 * 10 ** (-z / 5), probability @ np.where(left > 0, 5 * 10 ** (-left / 5), 100)
        used.append((time - alone) / (allowed - alone))
    assert 0.05 < max(used) <= 1


def test_derived_masks_are_not_counted_as_passes(study):
    done = study("s1323", ('"0.05 dB"', '"0.5 dB"'))
    assert "Verdicts on the interferer: 1 pass, 1 fail" in str(done)
    assert set(done.outcome.batch("mask_a").values("subject")) == {"derived mask"}
    assert "from the one with the least leniency among 2 cases" in str(
        done.trace("exceeded", "mask_a-point-50")["alpha3"].origin
    )


@pytest.mark.parametrize("key", ["", "interference_fades = true"])
def test_the_direct_and_the_full_procedure_d_agree(study, key):
    link = [
        ('"transparent"', '"downlink"'),
        (r"ci_\w+ = .\d+ dB.", ""),
        ('epfd_set = "H2"', 'I_N = "-5 dB"\ngas_loss = "0.294 dB"'),
    ]
    full = study("s1323-procedure-d", *link, ("scale = true", key))
    clear = full.outcome.batch("procedure_d").evaluation.values("cn_clear")[0]
    given = ("bandwidth", f'clear_sky = "{clear} dB"\nbandwidth')
    direct = study("s1323-procedure-d", *link, given, ("scale = true", f"direct = true\n{key}"))
    np.testing.assert_allclose(direct["value"].magnitude, full["value"].magnitude, rtol=1e-3)
    # Unfaded, a third of the noise counts in full at the threshold. Faded, it hardly counts.
    assert (full["relative_increase"].magnitude[0] < 10) == bool(key)


def test_a_diameter_without_a_pattern_is_reported_with_what_the_dish_would_receive(study):
    text = str(study("s1323-gso", (r"\[\[overlap.*", ""), ("reuse", 'diameter = "0.3 m"\nreuse')))
    wavelengths = 0.3 * 11.82e9 / 299792458
    gain = 20 * np.log10(wavelengths) + 7.7 - 2.5e-3 * (wavelengths * 3.3) ** 2
    share = 100 * 10 ** ((gain - 164) / 10) * (0.3 / 11.82) ** 2 / (4 * np.pi) / (1.3807e-23 * 187.5 * 4000)
    assert "'diameter' in [gso] has no effect" in text and f"it would take {share:.3g} % of the noise" in text


def test_a_network_cites_its_own_line(study, tmp_path):
    trace = study("s1323-gso").trace("margin", "network-3")
    lines = (tmp_path / "study.toml").read_text("utf-8").splitlines()
    assert {lines[step.origin.place.line - 1] for step in trace if step.kind == "input"} == {'share = "6.5 %"'}


POLAR = [(r"\[procedure_d\].*", ""), ('handover = "hold"', "")]
LOUD = (r"pfd_mask = .pfd.csv.", 'pfd = "-135 dB(W/(m^2*4kHz))"\nside_lobes = "0 dB"')


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ([('"5 s"', '"60 s"')], "undecided"),
        ([('"1 day"', '"2 h"')], "undecided"),
        ([('"1 day"', '"1 h"'), LOUD], "undecided"),
        ([('"1 day"', '"2 h"'), LOUD], "fail"),
        ([('"1 day"', '"2 h"'), ('"1 %"', '"10 %"')], "pass"),
    ],
)
def test_a_run_gives_only_the_verdicts_that_it_can_resolve(study, changes, verdict):
    done = study("s1323-constellation", *POLAR, *changes)
    assert done["verdict"].tolist() == [verdict]
    if verdict == "undecided":
        # The 1.92° beam is 40 km wide at 1,200 km, which takes 5.55 s. Ten such crossings are 0.1 % of 15.4 h.
        assert "a time_step of at most 5.55 s and a duration of at least 16 h" in done.outcome.headline.text


def test_chosen_steps_are_fine_near_the_beam_and_give_the_distribution_of_fine_steps_throughout(study):
    short = [
        *POLAR,
        ('"1 day"', '"50 min"'),
        ("per_plane = 24", "per_plane = 90"),
        ("phasing = 1", 'node = "3 deg"'),
        LOUD,
    ]
    dual = study("s1323-constellation", *short, ('time_step = "5 s"', "")).outcome
    fine, steps = dual.batch("timing").values("fine_step")[0], dual.batch("step")
    assert fine == pytest.approx(5.55 / 16, abs=1e-3)
    assert set(steps.values("span")[steps.values("nearest") < 2].round(6)) == {round(fine, 6)}
    plain = study("s1323-constellation", *short, ('"5 s"', f'"{fine} s"')).outcome
    assert len(steps) < len(plain.batch("step")) / 3
    assert steps.values("epfd").max() == pytest.approx(plain.batch("step").values("epfd").max(), abs=0.05)
    assert dual.batch("method_a").values("value")[0] == pytest.approx(
        plain.batch("method_a").values("value")[0], rel=0.02
    )


def test_a_duration_that_is_left_out_is_long_enough_for_a_pass(study):
    few = [("planes = 12", "planes = 2"), ('"1 %"', '"0.6 %"'), (r'duration = .*"5 s"', "")]
    done = study("s1323-constellation", *POLAR, *few)
    assert done["verdict"].tolist() == ["pass"] and done.outcome.batch("timing").values("duration")[0] == 26 * 3600


def test_handover_and_steps_left_out_show_in_the_trace(study):
    done = study("s1323-annex3", ('"13000 s"', '"600 s"'), ('"35 deg"', '"72 deg"'))
    serving = done.outcome.batch("step").values("serving")
    trace = done.trace("value", "annex3_1-mean")
    assert f"{np.sum(serving == 0)} where no satellite may serve" in trace["P2"].origin.note
    held = np.flatnonzero((serving[2:] == serving[:-2]) & (serving[2:] > 0))[0] + 2
    trace = done.trace("serving", f"step-{held + 1}")
    assert list(trace["before"].reads) == [f"step[step-{np.argmax(serving == serving[held]) + 1}].highest"]
    walk(trace)


def test_the_default_trace_of_procedure_d_is_a_link_budget(study):
    from rfledger import budget_text

    done = study("s1323-procedure-d", ('"transparent"', '"downlink"'), CHECK_ONLY, (r"ci_\w+ = .\d+ dB.", ""))
    lines = budget_text(done.trace("margin", "procedure_d-1")).split("\n\n")[1].splitlines()
    rows = {line.split()[0]: line.split()[1] for line in lines}
    wanted = ["down.eirp", "cn_clear", "fade_margin", "P_rain", "epfd_peak", "epfd_breaking", "P_total", "verdict"]
    assert [name for name in rows if name in wanted] == wanted and "cn_uplink" not in rows
    spare = 10 ** ((float(rows["cn_clear"]) - 1.9) / 10) - 1
    assert float(rows["epfd_peak"]) == -158
    assert float(rows["epfd_breaking"]) == pytest.approx(
        -158 - float(rows["I_N_peak"]) + 10 * np.log10(spare), abs=0.02
    )


def test_annex_3_finds_how_far_the_gso_networks_may_rise(study):
    wide = [('"transparent"', '"downlink"'), ('"0.9 m"', '"0.3 m"'), ('"0.1 %"', '"30 %"'), ('"19 dBW"', '"30 dBW"')]
    wide += [('"13000 s"', '"6600 s"'), ('"10 s"', '"15 s"')]
    done = study("s1323-annex3", *wide, ("on_axis_eirp.*", 'pfd = "-110 dB(W/(m^2*10MHz))"'))
    rise = done.outcome.batch("conclusion").values("headroom")[0]
    assert done["verdict"][0] == "pass" and 0 < rise < 60
    for by, verdict in ((rise, "pass"), (rise + 0.5, "fail")):
        louder = f'pfd = "{by - 110} dB(W/(m^2*10MHz))"\n[procedure_d]\nscale = false'
        assert study("s1323-annex3", *wide, ("on_axis_eirp.*", louder))["verdict"][0] == verdict
