"""What a constant rules out is not lowered, unless the spec is being checked."""

from rfledger import check, compute

CHOICE = """
input.x = { title = "x", unit = "1" }
input.fine = { title = "fine", unit = "boolean", default = "false" }
quantity.costly = { title = "t", unit = "1", expr = "COSTLY" }
quantity.y = { title = "y", unit = "1", cases = [{ when = "fine", expr = "costly" }, { expr = "x" }] }
"""


def test_a_branch_that_a_shared_choice_rules_out_is_not_lowered(spec):
    path = spec(CHOICE.replace("COSTLY", "x**2"))
    for fine, values, lowered in ((False, [2, 3], False), (True, [4, 9], True), ([True, False], [4, 3], True)):
        done = compute(path, x=[2, 3], fine=fine)
        assert done.values("y").tolist() == values
        assert ("costly" in done.plan.scope.done) == lowered


def test_a_check_finds_a_fault_in_a_branch_that_the_defaults_rule_out(spec):
    inner = 'input.n = { title = "n", unit = "1" }\naxis.b = { title = "b", size = "n" }\n'
    spec(inner + 'quantity.z = { title = "z", unit = "1", expr = "sum(1, over=b)" }', "inner")
    use = 'axis.a = { title = "a", size = "3" }\nuse.u = { spec = "inner", with = { n = "index(a)" } }'
    path = spec(CHOICE.replace("COSTLY", "x").replace('"costly"', '"u.z"') + use)
    assert "the size of u.b varies along an axis" in str(check([path.parent]))
