"""Every fault in a spec gets a message with its place."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfledger import Library, RfledgerError, check
from rfledger.language.document import parse_document
from rfledger.language.expression import parse


def quantity(name, expression, unit="1"):
    return f'[quantity.{name}]\ntitle = "{name}"\nunit = "{unit}"\nexpr = "{expression}"\n'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (quantity("a", "1").replace("expr", "exper"), ":6: unknown key 'exper' in [quantity.a]; did you mean 'expr'?"),
        (quantity("a", "1").replace('unit = "1"\n', ""), ":3: a: the key 'unit' is missing"),
        (quantity("a", "1").replace('title = "a"\n', ""), ":3: the key 'quantity.a.title' is missing"),
        (quantity("a", "1") + 'expr = "2"\n', ":7: this is not valid TOML"),
        (quantity("a", "1").replace('expr = "1"', "expr = 1"), ":6: 'quantity.a.expr' must be text"),
        (quantity("alpha", "1") + quantity("b", "alpah"), ":10: b: unknown name 'alpah'; did you mean 'alpha'?"),
        (quantity("a", "b") + quantity("b", "c") + quantity("c", "a"), ":3: a depends on itself: a -> b -> c -> a"),
        (quantity("a", "1+" * 3000 + "1"), "the limit is 4,000"),
        (quantity("a", "1+" * 500 + "1"), "more than 100 operations"),
        (quantity("a", "(" * 500 + "1" + ")" * 500), "nested more than 40 deep"),
        (quantity("a", "-" * 500 + "1"), "nested more than 40 deep"),
        (quantity("a", "2^3"), "powers are written **"),
        (quantity("a", "5 km"), "not in square brackets"),
        (quantity("a", "__import__('os')"), "unknown function '__import__'"),
        (quantity("a", "log(2)"), "write log10 or ln"),
        (quantity("a", "sum(1)"), "sum() takes over="),
        (quantity("a", "1[km]**1000"), "beyond 12"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested more than 16 deep"),
        ('[use.u]\nspec = "p453x"\n', ":3: u: there is no spec 'p453x'"),
        ('[use.u]\nspec = "p452.knife_edge"\n', "the input 'nu' of p452.knife_edge is not bound"),
        ('[use.u]\nspec = "spec"\n', "the spec uses itself"),
        ('[input.m]\ntitle = "m"\nchoices = ["analogue"]\n' + quantity("a", "m == 'analog'", "boolean"), "'analogue'?"),
        ("".join(quantity(f"a{n}", f"a{n + 1}") for n in range(500)) + quantity("a500", "1"), "chain of more than 400"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_faulty_spec_is_refused_with_the_cause(spec, cli, body, message):
    path = spec(body)
    checked, evaluated = cli("check", path), cli("eval", path)
    assert (checked.status, evaluated.status) == (1, 2)
    assert message in checked.out
    assert message in evaluated.err


def test_a_quantity_without_a_clause_does_not_load(tmp_path):
    path = tmp_path / "bare.toml"
    path.write_text('title = "t"\nrecommendation = "R"\n' + quantity("a", "1"))
    with pytest.raises(RfledgerError, match="bare.toml:3: a: there is no 'clause'"):
        Library().spec(path)


def test_check_reports_every_fault_and_not_their_consequences(spec):
    body = quantity("a", "1[km]") + quantity("b", "nothing") + quantity("c", "1", "furlongs_x") + quantity("d", "c + a")
    assert sorted(error.place.line for error in check([spec(body)]).errors) == [6, 10, 11]


def test_uses_that_multiply_without_end_are_refused(spec):
    spec(quantity("a", "1"), "level0")
    for level in range(1, 10):
        path = spec("".join(f'[use.u{n}]\nspec = "level{level - 1}"\n' for n in range(10)), f"level{level}")
    with pytest.raises(RfledgerError, match="more than 50,000 quantities"):
        Library().graph(path)


def test_a_huge_power_is_computed_as_a_float(value_of):
    assert value_of("9**9**9**9") == float("inf")


@given(st.text("ab1.()[]+-*/<=,' ", max_size=20))
def test_any_text_parses_or_gets_a_clear_error(text):
    try:
        assert parse(text).end <= len(text)
    except RfledgerError as error:
        assert error.message


def test_every_key_knows_its_line(tmp_path):
    text = '''a = """x
[fake]
""" # [also.fake]
[t."q.r"]
b = [
  { c = 1.5, d.e = "]" },
  { c = 2 },
]
[[list]]
k = 1979-05-27 07:32:00
[[list]]
k = ''
[list.sub]
m = []
'''
    document = parse_document(text, tmp_path, "f")
    lines = {("a",): 1, ("t", "q.r"): 4, ("t", "q.r", "b", 0, "d", "e"): 6, ("t", "q.r", "b", 1, "c"): 7}
    lines |= {("list", 0, "k"): 10, ("list", 1, "k"): 12, ("list", 1, "sub", "m"): 14, ("fake",): 0}
    assert {keys: document.place(*keys).line for keys in lines} == lines


@pytest.mark.exhaustive
def test_the_bundled_specs_and_tables_have_no_fault():
    assert check().errors == []


@pytest.mark.parametrize(
    ("file", "right", "wrong", "message"),
    [
        ("p452/line_of_sight.toml", "log10(f / [GHz])", "log10(f / [km])", "GHz/km"),
        ("p452/ducting.toml", 'unit = "dB/mrad"', 'unit = "dB/km"', "dB/km"),
        ("sf1006/sf1006.toml", "Gr - limit.Pr_p1", "Gr + limit.Pr_p1", "does not give dB"),
        ("sf1006/permissible.toml", "N + J - W", "N + N - W", "dbsum"),
        ("p452/troposcatter.toml", "log10(d / [km])", "log10(d)", "km does not convert to a plain number"),
        ("p452/troposcatter.toml", "theta / [mrad]", "theta", "mrad"),
    ],
)
def test_check_catches_a_corrupted_bundled_spec(root, tmp_path, cli, file, right, wrong, message):
    path = tmp_path / "specs" / file
    shutil.copytree((root / "specs" / file).parent, path.parent)
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(right, wrong, 1), encoding="utf-8")
    for target in (tmp_path / "specs", path):
        done = cli("check", target)
        assert done.status == 1
        assert any(line.startswith(f"{path}:") and message in line for line in done.out.splitlines())


def test_a_spec_given_by_path_takes_no_sibling_for_another_recommendations_part(root):
    assert check([root / "specs/sf1006/from_catalog.toml"]).errors == []
