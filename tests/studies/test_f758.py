import math

import pytest

import rfledger

VICTIM = (
    'method = "f758"\n[victim]\nfrequency = "23 GHz"\nkind = "pp_simple"\nfeeder_loss = "max"\nspacing = "28 MHz"\n'
)
# Table 8, column 5 has 34.8 dBi, a loss of up to 3 dB and a noise of -133 dB(W/MHz).
AREA = 10 * math.log10((0.299792458 / 23) ** 2 / (4 * math.pi))
PFD = 'pfd = "-130 dB(W/m^2/MHz)"'


@pytest.fixture
def study(tmp_path):
    def write(*interferers, more="", top=""):
        path = tmp_path / "study.toml"
        path.write_text(f"{top}\n{VICTIM}{more}\n" + "".join(f"[[interferer]]\n{text}\n" for text in interferers))
        return path

    return write


def column(run, name, batch="budget"):
    return run.outcome.batch(batch).values(name).tolist()


def test_each_way_to_state_a_level_gives_its_link_budget(study):
    expected = {
        PFD: -130 + AREA + 34.8 - 3,
        'pfd = "-153.9794 dB(W/m^2/4kHz)"\nvictim_gain = "0 dBi"\ncount = 10': -130 + AREA - 3 + 10,
        'total_pfd = "-110 dB(W/m^2)"\nbandwidth = "100 MHz"': -130 + AREA + 34.8 - 3,
        'eirp_density = "0 dB(W/MHz)"\npath_loss = "180 dB"\nextra_loss = "3 dB"': -180 + 34.8 - 3 - 3,
        'eirp = "50 dBm"\nbandwidth = "100 MHz"\npath_loss = "180 dB"': -180 + 34.8 - 3,
        'power_density = "-180 dBm/Hz"': -150,
        'power = "-140 dBW"\nbandwidth = "1 MHz"': -140 - 10 * math.log10(28),
        # 2 MHz of these 5 are inside the channel.
        'power = "-110 dBm"\nbandwidth = "5 MHz"\nfrequency = "23014.5 MHz"': -143.9794 - 10 * math.log10(28),
        'power = "0 dBW"\nbandwidth = "5 MHz"\nfrequency = "23.1 GHz"': -math.inf,
    }
    run = rfledger.run(study(*expected))
    assert column(run, "I", "interferers") == pytest.approx(list(expected.values()), abs=1e-4)
    total = 10 * math.log10(sum(10 ** (level / 10) for level in expected.values()))
    assert column(run, "margin") == pytest.approx([-143 - total], abs=1e-4)
    assert column(run, "verdict") == ["exceeded"]


def test_the_greatest_permissible_pfd_uses_up_the_margin(study):
    first = rfledger.run(study(f'{PFD}\noff_axis = "10 deg"', more='pattern = "f699"'))
    assert column(first, "pfd_max") == pytest.approx([-143 + 3 - 34.8 - AREA]) and column(first, "verdict") == ["clear"]
    limit = dict(zip(*(column(first, name, "pfd_mask") for name in ("off_axis", "pfd_max_direction")), strict=True))[10]
    # F.699 has 52 - 10 log(D/λ) - 25 log φ there, with 20 log(D/λ) = G - 7.7.
    assert limit == pytest.approx(-143 + 3 - (52 - 27.1 / 2 - 25) - AREA)
    again = rfledger.run(study(f'pfd = "{limit} dB(W/m^2/MHz)"\noff_axis = "10 deg"', more='pattern = "f699"'))
    assert column(again, "margin") == pytest.approx([0], abs=1e-9)


def test_the_victim_may_have_a_measured_pattern(study, tmp_path):
    (tmp_path / "dish.csv").write_text("angle (deg),gain (dB)\n0,0\n20,-40\n180,-60\n")
    run = rfledger.run(study(f'{PFD}\noff_axis = "10 deg"', more='pattern = "dish.csv"'))
    assert column(run, "victim_gain", "interferers") == pytest.approx([34.8 - 20])


def test_a_level_exactly_at_the_limit_is_clear(study):
    assert column(rfledger.run(study('power_density = "-143 dB(W/MHz)"')), "verdict") == ["clear"]


@pytest.mark.exhaustive
def test_the_hop_degrades_as_in_tables_2_and_3a(study):
    hop = '[hop]\nlength = "6 km"\nrain_rate = "32 mm/h"\nunavailability = "0.01 %"\nhops = 2\ndiversity = true'
    path = study('power_density = "-138.8683 dB(W/MHz)"', more=hop)
    run = rfledger.run(path)
    found = [column(run, name)[0] for name in ("margin_loss", "rain_degradation", "section_degradation")]
    assert found == pytest.approx([1, 14.6, 7.3], abs=0.05)
    assert column(rfledger.run(path, editions=["P.838-3"]), "rain_margin") == pytest.approx([20.8], abs=0.05)
    settings = {"victim.frequency": "11 GHz", "victim.gain": "min", "interferer.0.power_density": "-149 dB(W/MHz)"}
    run = rfledger.run(path, settings=settings)
    assert column(run, "multipath_degradation") + column(run, "section_degradation") == pytest.approx([20, 10])


@pytest.mark.usefixtures("unreported")
def test_the_fall_back_shows_in_the_summary_and_in_the_trace(study, cli, tmp_path):
    done = cli("run", study(PFD), "--out", tmp_path / "run", "--set", "victim.frequency=13GHz")
    assert "fall-back to Annex 3 (ITU-R F.758-5 Annex 3 Table 15, column 1)" in done.out
    trace = cli("explain", tmp_path / "run", "margin", "--depth", 20).out
    assert "fall-back to Annex 3" in trace and "recommends 3" in trace and "Table 15, column 1, row 11" in trace


def test_each_sample_is_one_victim_for_all_interferers(study, tmp_path):
    path = study(PFD, PFD, more='gain = "sample"', top="samples = 200\nseed = 3")
    run = rfledger.run(path, tmp_path / "run", settings={"victim.frequency": "18 GHz"})
    gains, area = column(run, "gain"), AREA + 20 * math.log10(23 / 18)
    assert len(set(gains)) == 200 and (tmp_path / "run" / "samples.png").is_file()
    assert column(run, "I") == pytest.approx([-130 + area + gain - 2 + 10 * math.log10(2) for gain in gains])
    assert f"Exceeded in {column(run, 'verdict').count('exceeded')} of 200" in str(run)


def test_a_file_of_interferers_adds_to_those_in_the_study(study, tmp_path):
    (tmp_path / "more.csv").write_text("id;power_density (dBm/MHz);count\n$a$;-120,0;3\n$a$;-120;\n")
    run = rfledger.run(study('power_density = "-150 dB(W/MHz)"', top='interferer_file = "more.csv"'), tmp_path / "run")
    assert column(run, "I") == pytest.approx([-150 + 10 * math.log10(5)])
    assert run.trace("I", "$a$#3")["i_power_density"].origin.place.row == 3


@pytest.mark.parametrize(
    ("interferer", "settings", "message"),
    [
        (PFD, {"victim.frequency": "18 GHz"}, "study.toml:3: [victim]: gain is a range"),
        (PFD, {"victim.kind": "pp_complex"}, "study.toml:3: [victim]: the cell"),
        (PFD, {"victim.frequency": "80 GHz"}, "no entry of f758.systems matches"),
        (PFD, {"victim.gain": "maximum"}, "did you mean 'max'"),
        (PFD, {"victim.gian": "max"}, "did you mean 'gain'"),
        (PFD, {"victim.system": "pp_23ghz_simpel"}, "did you mean 'pp_23ghz_simple'"),
        (PFD, {"victim.system": "pp_23ghz_simple"}, "'system' or 'kind', not both"),
        (PFD, {"criterion.condition": "coprimary"}, "did you mean 'co_primary'"),
        (PFD, {"hop.length": "6 km"}, "needs 'rain_rate'"),
        (PFD, {"samples": "10"}, 'to be "sample"'),
        (PFD, {"samples": "10000000000"}, "at most 1,000,000"),
        (f'{PFD}\npower = "0 dBW"', {}, "give 'pfd' or 'power', not both"),
        (f'{PFD}\noff_axis = "5 deg"', {}, "needs 'pattern'"),
        (f'{PFD}\npath_loss = "5 dB"', {}, "goes with an e.i.r.p."),
        (f"{PFD}\ncount = -1", {}, "study.toml:11"),
        ('power = "0 dBW"', {}, "needs 'bandwidth'"),
        ('pfd = "-130 dBW"', {}, "study.toml:10"),
        ('pdf = "-130 dBW"', {}, "did you mean 'pfd'"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(study, interferer, settings, message):
    with pytest.raises(rfledger.RfledgerError) as refused:
        rfledger.run(study(interferer), settings=settings)
    assert message in str(refused.value)


@pytest.mark.exhaustive
def test_the_demo_writes_its_tables_and_plots(cli, tmp_path):
    assert cli("demo", "f758", "--out", tmp_path).status == 0
    names = {"results.csv", "interferers.csv", "pfd_mask.csv", "budget.png", "pfd_mask.png"}
    assert names <= {path.name for path in tmp_path.iterdir()}
    assert "study.toml:36" in cli("explain", tmp_path, "I", "--case", "earth station").out
