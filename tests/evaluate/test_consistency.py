import pytest

import rfledger

HEAD = 'table = "f758.systems"\nsource = "Plan"\n'
SYSTEM = {
    "f": "{ min = 71, max = 76 }",
    "kind": '"pp_simple"',
    "spacing": "[100, 1000]",
    "power": "{ min = -20, max = -10 }",
    "power_density": "{ min = -50, max = -30 }",
    "feeder_loss": "{ min = 0, max = 2 }",
    "gain": "44",
    "eirp": "{ min = 22, max = 34 }",
    "eirp_density": "{ min = 2, max = 14 }",
    "noise_figure": "8",
    "noise_density": "-136",
    "S_N": "13.5",
    "threshold_density": "-122.5",
}


@pytest.fixture
def faults(tmp_path):
    def check(*changes):
        entries = ({key: cell for key, cell in (SYSTEM | change).items() if cell} for change in changes)
        lines = (f"[entry.e{n}]\n" + "".join(f"{k} = {v}\n" for k, v in one.items()) for n, one in enumerate(entries))
        (tmp_path / "band.toml").write_text(HEAD + "".join(lines))
        return [str(error).removeprefix(f"{tmp_path}/") for error in rfledger.check([tmp_path]).errors]

    return check


@pytest.mark.parametrize(
    ("change", "line", "message"),
    [
        ({"gain": '"44 dBW"'}, 10, "dBW"),
        ({"f": "{ min = 76, max = 71 }"}, 4, "above the maximum"),
        ({"gain": "{ min = 44, max = 45, mode = 50 }"}, 10, "outside the range"),
        ({"kind": ""}, 3, "needs 'kind'"),
        ({"spacing": "[0, 100, 1000]"}, 6, "a rule of its table: A channel spacing"),
        ({"power_density": "{ min = -52, max = -30 }"}, 8, "§4.5"),
        ({"density_spacing": "100"}, 8, "§4.5"),
        ({"gain": "43"}, 11, "is at most"),
        ({"gain": "45"}, 11, "is at least"),
        ({"eirp_density": "{ min = 2, max = 15 }"}, 12, "§4.9"),
        ({"noise_figure": "7"}, 14, "§4.11"),
        ({"threshold_density": "-120"}, 16, "§4.12"),
        ({"threshold_density": "-140", "S_N": ""}, 15, "is above the noise"),
    ],
)
def test_a_faulty_cell_is_reported_at_its_line(faults, change, line, message):
    assert any(fault.startswith(f"band.toml:{line}:") and message in fault for fault in faults(change)), faults(change)


@pytest.mark.parametrize(
    "change",
    [
        {},
        dict.fromkeys(list(SYSTEM)[2:], ""),
        {"gain": "45", "eirp_reduced": "true"},
        {"threshold_density": '{ value = -120, erratum = "As the plan prints it" }'},
        {"f": "{ min = 17.7, max = 19.7 }"},
    ],
    ids=["full", "bare", "reduced", "erratum", "over a bundled band"],
)
def test_a_sound_entry_passes(faults, change):
    assert faults(change) == []


@pytest.mark.parametrize(
    ("first", "second", "ambiguous"),
    [
        ({}, {"f": "{ min = 75, max = 81 }"}, True),
        ({}, {"f": '{ min = "76000 MHz", max = "81 GHz" }'}, True),
        ({}, {"f": "[60, 73]"}, True),
        ({}, {"arrangement": '"A"'}, True),
        ({}, {"kind": '["pp_complex", "pp_simple"]'}, True),
        ({"f": '{ min = 71, max = 76, closed = "low" }'}, {"f": "{ min = 76, max = 81 }"}, False),
        ({}, {"f": "[60, 80]"}, False),
        ({}, {"kind": '"pp_complex"'}, False),
        ({"arrangement": '"B"'}, {"arrangement": '"A"'}, False),
    ],
)
def test_entries_that_one_look_up_would_both_match_are_reported(faults, first, second, ambiguous):
    assert ["'e1' and 'e0'" in fault for fault in faults(first, second)] == [True] * ambiguous


def test_a_changed_cell_is_held_against_those_taken_over(tmp_path):
    (tmp_path / "a.toml").write_text(HEAD + '[entry.mine]\nextends = "pp_23ghz_simple"\nnoise_figure = 6\n')
    (fault,) = rfledger.check([tmp_path]).errors
    assert fault.place.line == 5 and "§4.11" in fault.message and "-133" in fault.message and "-138" in fault.message


def test_any_table_can_name_its_rules(tmp_path):
    (tmp_path / "masks.toml").write_text(
        'table = "masks"\nsource = "Plan"\nrules = "steps"\nfield.low = { title = "Low", unit = "dB" }\n'
        'field.high = { title = "High", unit = "dB" }\nentry.a = { low = 1, high = 2 }\nentry.b = { low = 3, high = 2 }'
    )
    (tmp_path / "steps.toml").write_text(
        'title = "Steps"\nsource = "Plan"\ninput.id = { title = "Name", unit = "text" }\n'
        'lookup.m = { title = "Mask", table = "masks", match = { id = "id" } }\n'
        'criterion.rises = { title = "It rises", require = "m.low < m.high", unit = "dB", clause = "§1" }'
    )
    (fault,) = rfledger.check([tmp_path]).errors
    assert fault.message == "b contradicts Plan §1: It rises (m.low = 3 dB, m.high = 2 dB)"
