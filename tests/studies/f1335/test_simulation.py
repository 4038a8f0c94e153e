from datetime import datetime, timedelta
from itertools import groupby

import numpy as np
import pytest

from rfledger import compute, quantity

pytestmark = pytest.mark.exhaustive

A, B, C = (0, 0), (0, 0.1), (0, 0.2)
RUN = """
[simulation]
duration = "{} s"
step = "2 s"
start = "2001-03-01 06:00"
wanted = ["chain"]
"""
EXTRA = "single_entry = true\ncriteria = [{ criterion = 'I/N', required = '0 dB', availability = '99 %' }]"
STEPS = 100_000


@pytest.fixture(scope="module")
def register(hop):
    chain = [hop("AB", A, B, 2030, system="chain"), hop("BC", B, C, 2060, system="chain")]
    return [*chain, hop("X", (0.2, 0.1), (0.3, 0.1), 2030), hop("Y", (-0.2, 0.2), (-0.3, 0.2), 2060)]


@pytest.fixture(scope="module")
def long_run(network, register):
    return network(register, RUN.format(2 * STEPS), fixed_links__required="50 dB")


def series(finished, batch, name, case=0):
    return np.ravel(finished.outcome.batch(batch).evaluation.trace(name, case)[name].value)


def within_chance(count, percentage):
    return abs(count - STEPS * percentage / 100) < 4 * np.sqrt(STEPS * percentage / 100)


def test_the_sampled_interference_has_the_levels_of_p452(long_run, rows):
    samples, pair = series(long_run, "hop_statistics_before", "hop_I"), rows(long_run, "pairs_before")["X~AB"]
    assert within_chance(np.sum(samples > pair["I_long"]), 20)
    assert within_chance(np.sum(samples > pair["I_short"]), 0.01)
    found = rows(long_run, "hop_statistics_before")["AB"]
    assert [found["I_long"], found["I_short"]] == pytest.approx(np.percentile(samples, [80, 99.99]))


def test_the_sampled_fades_have_the_distribution_of_p530(long_run, rows):
    hop = rows(long_run, "before")["AB"]
    fades, depths = hop["C"] - series(long_run, "hop_statistics_before", "hop_C"), np.array([-2, 1, 5, 15, 25])
    path = {"K": 1e-3, "f": "2030 MHz", "d": f"{hop['length']} km", "h1": "200 m", "h2": "200 m"}
    times = compute("f1335.multipath", path, A=quantity(depths, "dB")).values("pw")
    assert all(within_chance(np.sum(fades > depth), time) for depth, time in zip(depths, times, strict=True))


def test_the_fdp_is_the_mean_of_i_over_n(long_run, rows):
    # On a clear path, I grows as (50 % / p)**k below 50 % of the time, whose mean over that half is 1 / (1 - k).
    pair = rows(long_run, "pairs_before")["X~AB"]
    k = 0.26 * (1 - np.exp(-0.1 * pair["distance"]))
    median = 10 ** (pair["I_N"] / 10) / 2.5**k
    hops = rows(long_run, "hop_statistics_before")
    assert hops["AB"]["FDP"] == pytest.approx(100 * median * (1 + 1 / (1 - k)) / 2, rel=0.005)
    assert rows(long_run, "system_statistics_before")["chain"]["FDP"] == pytest.approx(
        hops["AB"]["FDP"] + hops["BC"]["FDP"]
    )


def test_a_system_adds_up_the_very_samples_of_its_hops(long_run):
    hops = [10 ** (-series(long_run, "hop_statistics_before", "C_NI", case) / 10) for case in (0, 1)]
    np.testing.assert_allclose(series(long_run, "system_statistics_before", "C_NI"), -10 * np.log10(sum(hops)))


def test_the_distribution_is_that_of_the_samples(long_run, rows):
    samples = series(long_run, "hop_statistics_before", "C_I")
    classes = [row for name, row in rows(long_run, "hop_distributions_before").items() if name.startswith("AB:C_I:")]
    assert [row["cdf"] for row in classes] == pytest.approx([100 * np.mean(samples < row["level"]) for row in classes])
    assert sum(row["pdf"] for row in classes) * 0.5 == pytest.approx(100)


def test_the_event_statistics_are_those_of_the_series(network, rows, register):
    more = RUN.format(20_000) + "fade_time = '40 s'\n" + EXTRA
    finished = network(register, more, fixed_links__required="67 dB")
    ratio, found = series(finished, "system_statistics_before", "C_I"), rows(finished, "system_statistics_before")
    events = [[n for n, _ in run] for below, run in groupby(enumerate(ratio), lambda step: step[1] < 67) if below]
    longest, steps = max(events, key=len), sum(map(len, events))
    expected = {"events": len(events), "event_time": steps / 100, "mean_event": 2 * steps / len(events)}
    expected |= {"longest_event": 2 * len(longest), "longest_at": 2 * longest[0]}
    expected |= {"worst": ratio.min(), "worst_at": 2 * ratio.argmin()}
    assert {key: found["chain"][key] for key in expected} == pytest.approx(expected)
    assert len(events) > 10 and len(longest) > 10
    assert found["chain"]["longest_date"] == str(datetime(2001, 3, 1, 6) + timedelta(seconds=2 * longest[0]))
    above = np.mean(series(finished, "system_statistics_before", "I_N") > 0)
    assert (found["chain#1"]["criterion"], found["chain#1"]["availability"]) == ("I/N", 99)
    assert found["chain#1"]["event_time"] == pytest.approx(100 * above)
    entry, hop = rows(finished, "entry_statistics_before")["X~AB"], rows(finished, "hop_statistics_before")["AB"]
    assert entry["I_short"] == hop["I_short"]
    assert "too short for the short-term levels" in str(finished)


def test_the_seed_fixes_the_samples(network, register):
    first, again, other = (
        series(network(register, RUN.format(200), seed=seed), "hop_statistics_before", "C_I") for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.any(first == other)


def test_power_control_fills_a_fade_and_raises_the_interference_with_it(network, rows, register, long_run):
    level = rows(long_run, "before")["AB"]["C"]
    control = {"power_min (dBW)": 0, "power_max (dBW)": 10, "target_level (dBW)": level}
    more = RUN.format(4000).replace('"chain"', '"AB", "X"')
    plain = network(register, more)
    controlled = network([register[0] | control, *register[1:]], more)
    fades = level - series(plain, "hop_statistics_before", "hop_C")
    rise = np.clip(fades, 0, 10)
    assert series(controlled, "hop_statistics_before", "hop_C") == pytest.approx(level - fades + rise)
    into_x = [series(finished, "hop_statistics_before", "hop_I", 1) for finished in (plain, controlled)]
    assert into_x[1] - into_x[0] == pytest.approx(rise, abs=1e-9)


def test_a_hop_without_interferers_is_simulated_and_drawn(network, rows, register):
    finished = network(register[:2], RUN.format(200), out=True)
    found = rows(finished, "system_statistics_before")["chain"]
    assert [found[key] for key in ("events", "FDP", "C_I_long", "longest_date")] == [0, 0, np.inf, ""]
    assert (finished.folder / "series.png").exists()
