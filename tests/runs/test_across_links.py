"""impact, diff, sensitivity and the workbook follow a value from one set of cases into another."""

import math
import subprocess
from pathlib import Path

import pytest
from openpyxl import load_workbook

import rfledger

pytestmark = pytest.mark.usefixtures("unreported")

METHOD = Path("mine/aggregate/aggregate.method.toml")
F758 = """
method = "f758"
[victim]
frequency = "23 GHz"
kind = "pp_simple"
feeder_loss = "max"
spacing = "28 MHz"
""" + "".join(f'[[interferer]]\npfd = "{-130 - n} dB(W/m^2/MHz)"\n' for n in range(6))


def shares(change):
    return {share.cause.split(" ")[0]: share.amount for share in change.shares}


def test_diff_parts_a_change_among_its_causes_behind_a_link(own_method, edit):
    rfledger.run("study.toml", "a")
    edit(
        Path("emitters.csv"), "a,50.0,8,0\nb,50.2,8,3\nc,49.9,8,-10", "a,50.0,8,2\nb,50.2,8,5\nc,49.9,8,-8\nd,50.0,8,2"
    )
    edit(Path("mine/aggregate/path.toml"), "92.4", "93.4")
    rfledger.run("study.toml", "b", settings={"frequency": "20 GHz"})
    change = next(one for one in rfledger.diff("a", "b").explained if one.case == "north")
    # The new emitter is a twin of a, which is as far away as b, 3 dB weaker, and four times as near as c in power.
    before = 1 + 10**0.3 + 0.1 / 4
    expected = {"level": 1, "f": 20 * math.log10(2), "eirp": -2, "sum": -10 * math.log10((before + 1) / before)}
    assert shares(change) == pytest.approx(expected, abs=1e-6)
    assert (change.shares[-1].kind, change.shares[-1].detail) == ("link", "none → north~d")


def test_diff_names_the_case_that_a_link_picks_in_place_of_another(own_method, edit):
    edit(METHOD, "with = { each =", 'greatest = "level"\nwith = { each =')
    edit(Path("mine/aggregate/victim.toml"), 'axis = "emitter"\n', "")
    edit(Path("mine/aggregate/victim.toml"), "dbsum(each, over=emitter)", "each")
    rfledger.run("study.toml", "a")
    edit(Path("emitters.csv"), "a,50.0,8,0", "a,50.0,8,5")
    rfledger.run("study.toml", "b")
    change = next(one for one in rfledger.diff("a", "b").explained if one.case == "north")
    # a and b are equally far away, and b has 3 dBW.
    assert [(one.detail, round(one.amount, 6)) for one in change.shares] == [("north~b → north~a", -2)]


def test_impact_reaches_the_sum_through_the_paths_that_used_a_clause(own_method):
    rfledger.run("study.toml", "a")
    used = {(usage.batch, usage.column): usage.cases for usage in rfledger.impact("P.452", "a").results}
    assert used["victims", "margin"] == ["north", "south"] and len(used["paths", "level"]) == 6
    assert ("paths", "level") not in {(one.batch, one.column) for one in rfledger.impact("My note 1 §2", "a").results}


def test_sensitivity_moves_a_key_in_every_case_that_reads_it(own_method):
    found = {effect.name: effect for effect in rfledger.sensitivity("study.toml", "margin", case="north").effects}
    frequency = next(effect for name, effect in found.items() if name.endswith("].f"))
    assert (frequency.down, frequency.up) == pytest.approx([20 * math.log10(0.95), 20 * math.log10(1.05)])
    total = 1 + 10**0.3 + 0.1 / 4
    assert found["paths[north~b].eirp"].up == pytest.approx(-10 * math.log10((total + 10**0.4 - 10**0.3) / total))
    assert found["limit"].up == pytest.approx(1)


def test_sensitivity_moves_as_one_the_defaults_that_two_sets_take_from_one_key(own_method, edit):
    gain = '[input.gain]\ntitle = "Gain"\nunit = "dB"\ndefault = "dB(f / [GHz])"\nconvention = "For a test"\n'
    edit(Path("mine/aggregate/path.toml"), "[use.route]", f"{gain}[use.route]")
    edit(Path("mine/aggregate/path.toml"), '"eirp - (', '"eirp + gain - (')
    frequency = '[input.f]\ntitle = "Frequency"\nunit = "GHz"\n'
    edit(Path("mine/aggregate/victim.toml"), "[axis.emitter]", f"{frequency}{gain}[axis.emitter]")
    edit(Path("mine/aggregate/victim.toml"), "over=emitter)", "over=emitter) - gain")
    edit(METHOD, "[set.victims]", '[set.victims]\ninputs = ["study"]')
    effects = rfledger.sensitivity("study.toml", "margin", case="north").effects
    assert [effect.size for effect in effects if effect.name.endswith("gain")] == pytest.approx([0], abs=1e-9)


def test_a_step_that_fails_a_case_behind_a_link_has_no_effect_to_show(own_method, edit):
    edit(Path("mine/aggregate/path.toml"), "[input.f]", '[input.f]\nvalid = "f >= 10[GHz]"')
    edit(Path("mine/aggregate/victim.toml"), 'axis = "emitter"', 'axis = "emitter"\ndefault = "-200[dBW]"')
    effects = rfledger.sensitivity("study.toml", "margin", case="north").effects
    frequency = next(effect for effect in effects if effect.name.endswith("].f"))
    assert math.isnan(frequency.down) and frequency.up == pytest.approx(20 * math.log10(1.05))


@pytest.mark.exhaustive
def test_a_catalog_cell_is_one_input_and_one_cell_of_the_workbook(tmp_path, program):
    (tmp_path / "study.toml").write_text(F758)
    margin = rfledger.run(tmp_path / "study.toml", tmp_path / "run")["margin"].m[0]
    effects = rfledger.sensitivity(tmp_path / "run", "margin").effects
    (noise,), (gain,) = ([e for e in effects if word in e.origin] for word in (", noise_figure", ", gain"))
    assert (noise.up, gain.up) == pytest.approx([1, -1])

    rfledger.export(tmp_path / "run", tmp_path / "case.xlsx")
    book = load_workbook(tmp_path / "case.xlsx")
    sheet = next(sheet for sheet in book if sheet["A6"].value == "Quantity")
    rows = {row[0].value: row for row in sheet.iter_rows(min_row=7)}
    (cell,) = (row[2] for row in rows.values() if str(row[5].value).startswith("Table cell") and row[2].value == 11)
    cell.value += 2
    rows["interferers[interferer1].i_pfd"][2].value -= 100
    book.save(tmp_path / "edited.xlsx")
    office = [program("soffice"), f"-env:UserInstallation={(tmp_path / 'office').as_uri()}", "--headless"]
    subprocess.run(
        [*office, "--convert-to", "xlsx", "--outdir", tmp_path / "out", tmp_path / "edited.xlsx"], check=True
    )
    computed = load_workbook(tmp_path / "out" / "edited.xlsx", data_only=True)[sheet.title]
    powers = [10 ** (-n / 10) for n in range(6)]
    expected = margin + 2 + 10 * math.log10(sum(powers) / sum(powers[1:]))
    assert computed.cell(rows["margin"][0].row, 3).value == pytest.approx(expected, abs=1e-6)
