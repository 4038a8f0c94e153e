import json
import math

import numpy as np
import pytest

import rfledger


@pytest.fixture
def solved(spec):
    def solve(expression, target, between, **options):
        path = spec(f'[input.x]\ntitle = "x"\nunit = "1"\n[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "{expression}"')
        return rfledger.solve(path, "x", target, between, **options)

    return solve


def roots(solution):
    return [crossing.value.m for crossing in solution.crossings]


@pytest.mark.exhaustive
def test_the_highest_power_density_that_clears_every_link_does_so(cli, teleport):
    found = json.loads(cli("solve", teleport, "power_density", "--target", "margin>0dB", "--steps", "5", "--json").out)
    (crossing,) = found["crossings"]
    assert (found["status"], crossing["met"]) == ("one", "below")
    forward = rfledger.run(teleport, settings={"earth_station.power_density": crossing["typed"]})
    assert "coordinate" not in forward["verdict"] and 0 < np.nanmin(forward["margin"].m) < 1e-3


def test_a_verdict_can_be_the_target(links):
    found = rfledger.solve(links, "P", "works=true")
    assert found.crossings[0].met == "above" and 10 < found.value.m_as("dBW") < 10.001


def test_one_case_of_a_saved_run_can_be_solved_for_a_column_of_its_file(links, tmp_path):
    rfledger.run(links, tmp_path / "run")
    found = rfledger.solve(tmp_path / "run", "d", "margin=3dB", ("100 m", "900 km"), case="mid", log=True)
    assert found.value.m_as("km") == pytest.approx(10 ** (37 / 20), rel=1e-6)


def test_a_root_on_a_bound_is_found(solved):
    assert solved("x", "y=10", "0..10").value == 10
    assert solved("x", "y=0", "0..10").value == 0


def test_several_solutions_are_all_given(solved):
    found = solved("sin(x * [rad])", "y=0.5", "0..10")
    assert found.status == "several" and roots(found) == pytest.approx(np.array([1, 5, 13, 17]) * math.pi / 6)
    with pytest.raises(rfledger.InputError, match="More than one"):
        _ = found.value


def test_two_solutions_within_one_step_are_found_in_a_dip(solved):
    assert roots(solved("(x - 4.1)**2", "y=0.0001", "0..10")) == pytest.approx([4.09, 4.11])


def test_no_solution_is_said_with_the_nearest_value(solved):
    found = solved("x**2 + 1", "y=0", "-2..2")
    assert found.status == "none" and "The nearest is y = 1, at 0" in str(found)
    assert solved("x**2 + 1", "y>0", "-2..2").status == "always"


def test_a_jump_or_a_pole_is_no_solution(solved):
    for expression in ("if(x < 3.3, -1, 1)", "1 / (x - 3.3)"):
        found = solved(expression, "y=0", "0..10")
        assert found.status == "none" and found.crossings[0].jump


def test_a_flat_stretch_has_many_solutions_but_one_limit(solved):
    assert solved("max(x - 3.3, 0)", "y=0", "0..10").status == "several"
    assert solved("max(x - 3.3, 0)", "y<=0", "0..10").value == pytest.approx(3.3)


def test_a_solution_beside_impossible_values_is_found(solved):
    found = solved("sqrt(x)", "y=0.1", "-10..10.5")
    assert found.value == pytest.approx(0.01) and "Left out" in str(found)


def test_whole_numbers(solved):
    assert solved("x**2", "y<50", "1..100", whole=True).value == 7


def test_a_value_that_makes_the_worst_case_fail_does_not_clear_it(links, edit):
    edit(links.parent / "link.toml", 'expr = "P + G - L"', 'expr = "P + G - L"\nvalid = "L < 130[dB] or P < 5[dBW]"')
    assert rfledger.solve(links, "P", "margin>0dB", "-20..20dBW").status == "none"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["P", "--target", "margin"], "is not a target"),
        (["P", "--target", "margin>0"], "needs a unit"),
        (["P", "--target", "works>true"], "is not a number"),
        (["P", "--target", "L=100dB"], "choose one with --case"),
        (["G", "--target", "margin=0dB"], "say where to look"),
        (["P=3dBW", "--target", "margin=0dB"], "is not a range"),
        (["Q=1..2dB", "--target", "margin=0dB"], "unknown key 'Q'"),
    ],
)
def test_a_faulty_question_is_refused(cli, links, words, message):
    done = cli("solve", links, *words)
    assert done.status == 2 and message in done.err
