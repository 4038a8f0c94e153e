"""Legal specs that would give a meaningless number, or never end."""

import gc
import tracemalloc

import numpy as np
import pytest

from rfledger import Library, RfledgerError, budget_text, compute, quantity
from rfledger.evaluate import frame

AXIS = '[input.n]\ntitle = "n"\nunit = "1"\n[axis.a]\ntitle = "a"\nsize = "n"\n'
CELSIUS = "".join(f'[input.{name}]\ntitle = "T"\nunit = "degC"\ndefault = "15[degC]"\n' for name in "TU")


def solved(name, equation, low="-1", high="9"):
    return f'[quantity.{name}]\ntitle = "t"\nunit = "1"\nsolve = "{equation}"\nbetween = ["{low}", "{high}"]\n'


@pytest.mark.parametrize(
    ("expression", "good", "value", "bad", "reason"),
    [
        ("argmin(sqrt(2 - index(a)), over=a)", 3, 2, 4, "items of which one has no value"),
        ("at(index(a) + 5, 0, over=a)", 3, 5, 0, "empty axis"),
        ("percentile(index(a), n * 25[%], over=a)", 2, 0.5, 5, "outside 0 to 100 %"),
        ("interp(0.5, (3 - n) * index(a), index(a), over=a)", 2, 0.5, 4, "falling xs"),
    ],
)
def test_a_function_refuses_the_case_that_breaks_its_premise(spec, expression, good, value, bad, reason):
    path = spec(f'{AXIS}[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "{expression}"')
    batch = compute(path, n=[good, bad], strict=False)
    assert batch.failed.tolist() == [False, True]
    assert batch.values("y")[0] == value
    with pytest.raises(RfledgerError, match=reason):
        compute(path, n=bad)


def test_a_size_without_a_value_is_not_an_empty_axis(value_of):
    with pytest.raises(RfledgerError, match="size that has no value"):
        value_of("sum(1, over=a)", more=AXIS.replace('size = "n"', 'size = "sqrt(n)"'), n=-1)


@pytest.mark.parametrize("equation", ["1 / x == 0", "floor(x) == 2.5"])
def test_a_pole_or_a_step_is_not_passed_off_as_a_root(spec, equation):
    (warning,) = compute(spec(solved("x", equation))).warnings()
    assert "jumps" in warning


def test_an_infinite_bound_is_refused(spec):
    with pytest.raises(RfledgerError, match="not finite"):
        compute(spec(solved("x", "x == 1", high="inf")))


@pytest.mark.parametrize(("expression", "unit"), [("T - U", "degC"), ("T + 5[degC]", "degC"), ("T + U", "K")])
def test_a_difference_of_temperatures_is_not_a_celsius_temperature(value_of, expression, unit):
    with pytest.raises(RfledgerError, match="difference in K"):
        value_of(expression, unit, CELSIUS)


def test_differences_in_kelvins_and_means_of_temperatures_are_allowed(value_of):
    assert value_of("T - U", "K", CELSIUS, T="20 degC") == pytest.approx(5)
    assert value_of("(T + U) / 2 + 1[K]", "degC", CELSIUS, T="20 degC") == pytest.approx(18.5)


def test_a_value_on_an_edge_is_on_it_in_any_unit(value_of):
    assert 2.01 * 1000 < 2010
    more = '[input.f]\ntitle = "f"\nunit = "MHz"'
    assert value_of("f >= 2010[MHz]", "boolean", more, f="2.01 GHz")
    assert value_of("f <= 2.01[GHz]", "boolean", more, f="2010 MHz")
    megahertz = np.arange(1, 60_000)
    assert (value_of("f", "MHz", more, f=quantity(megahertz / 1000, "GHz")) == megahertz).all()


def test_a_look_up_along_an_axis_can_be_traced_again(spec, tmp_path):
    (tmp_path / "catalog").mkdir()
    fields = "".join(f'[field.{name}]\ntitle = "t"\nunit = "1"\n' for name in "kv")
    table = f'table = "t"\ntitle = "t"\nsource = "s"\nclause = "c"\nrows = [[0, 3], [1, 7]]\n{fields}'
    (tmp_path / "catalog" / "t.toml").write_text(table)
    lookup = '[lookup.row]\ntitle = "t"\ntable = "t"\nmatch = { k = "mod(index(a), 2)" }\n'
    path = spec(f'{AXIS}{lookup}[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "sum(row.v, over=a)"')
    done = compute(path, n=[2, 3], library=Library(catalog=[tmp_path / "catalog"]))
    assert [budget_text(done.trace("y", case)).split("\n")[0] for case in (0, 1)] == ["y = 10", "y = 13"]


@pytest.mark.parametrize("sizes", [1e7, [2, 1e7]])
def test_nested_equations_over_a_long_axis_are_refused_before_they_start(spec, sizes):
    path = spec(AXIS + solved("x", "x == y") + solved("y", "sum(sin((index(a) * y + x) * [rad]), over=a) == 1"))
    with pytest.raises(RfledgerError, match="take fewer items along a"):
        compute(path, n=sizes, results=["y"])


def test_a_trace_that_would_fill_the_memory_is_refused(spec, monkeypatch):
    monkeypatch.setattr(frame, "MAX_KEPT_BYTES", 500_000)
    done = compute(spec(f'{AXIS}[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "sum(2 * index(a), over=a)"'), n=50_000)
    assert done["y"].magnitude == 50_000 * 49_999
    with pytest.raises(RfledgerError, match="take fewer items"):
        budget_text(done.trace("y"))


def test_chained_comparisons_cannot_double_without_end(value_of):
    with pytest.raises(RfledgerError, match="middle of a chained comparison"):
        value_of("if(0 < " * 12 + "1" + " < 9, 1, 0)" * 12)


def test_a_quantity_has_up_to_200_cases(spec):
    def staircase(count):
        cases = ", ".join(f'{{ when = "n <= {step}", expr = "{step}" }}' for step in range(count))
        return spec(f'{AXIS}[quantity.y]\ntitle = "y"\nunit = "1"\ncases = [{cases}]', f"steps{count}")

    assert compute(staircase(200), n=[0, 98.5, 199]).values("y").tolist() == [0, 99, 199]
    assert budget_text(compute(staircase(200), n=198.5).trace("y")).startswith("y = 199")
    with pytest.raises(RfledgerError, match="limit is 200"):
        compute(staircase(201), n=1)


def test_a_trace_holds_only_its_named_arrays_and_frees_them_at_once(spec):
    terms = " + ".join(f"sqrt(index(a) + {n})" for n in range(20))
    named = f'[quantity.x]\ntitle = "x"\nunit = "1"\nexpr = "{terms}"\n'
    done = compute(spec(f'{AXIS}{named}[quantity.y]\ntitle = "y"\nunit = "1"\nexpr = "sum(x, over=a)"'), n=125_000)
    gc.disable()
    tracemalloc.start()
    try:
        trace = done.trace("y")
        assert [step.name for step in trace][-2:] == ["x", "y"]
        held = tracemalloc.get_traced_memory()[0]
        del trace
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    # Each of the 60 operations gives an array of 1 MB.
    assert left < 1e6 < held < 5e6
