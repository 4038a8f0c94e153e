"""Every number of the demo has a complete and true derivation."""

import re

import numpy as np
import pytest

from rfledger import budget_text, run
from rfledger.units import convert_typed

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def demo(root):
    return run(root / "catalog/demos/sf1006/study.toml")


def traces(demo):
    from rfledger import Trace

    for batch in map(demo.outcome.batch, ("es_to_fs", "fs_to_es")):
        for case in np.flatnonzero(~batch.failed):
            yield batch, case, Trace(batch.evaluation.problem, tuple(batch.columns.values()), case)


def test_every_step_has_a_clause_or_a_mark_and_every_leaf_an_origin(demo):
    for _, _, trace in traces(demo):
        for step in trace:
            if step.kind in ("equation", "constant", "solved", "cell", "lookup"):
                passes_on = step.formula and step.formula.alias
                cited = step.citation.clause and step.citation.recommendation
                assert cited or step.citation.marks or step.citation.bookkeeping or passes_on, step.name
                assert step.citation.place.line, step.name
            if not step.reads:
                place = step.origin.place
                assert place.file and (place.line or place.column or step.kind == "input"), step.name


def test_the_trace_has_the_values_of_the_results(demo):
    for batch, case, trace in traces(demo):
        for column, name in batch.columns.items():
            value = batch.values(column)[case]
            assert trace[name].value == (value if isinstance(value, str) else pytest.approx(value, abs=1e-9))


def interpret(term, trace, step):
    """A second evaluator, on the step's children alone. In the demo no value runs along two axes."""

    def arg(position):
        return interpret(term.args[position], trace, step)

    op = term.op
    if op == "const":
        return term.value
    if op in ("ref", "size", "index", "given"):
        if term.value not in step.reads:
            return False if op == "given" else np.nan
        child = trace[step.reads[term.value]]
        if op == "given":
            return child.kind != "absent"
        if op != "ref" or not child.unit.is_number:
            return np.arange(child.value) if op == "index" else child.value
        symbol = trace.case.graph.nodes[step.name]
        prefix = symbol.binding.prefix if symbol.binding and step.formula is symbol.binding.formula else symbol.prefix
        return convert_typed(child.value, child.unit, trace.case.graph.nodes[prefix + term.value].definition.unit)
    if op.endswith("_over"):
        size = int(trace[step.reads[term.value[0]]].value)
        x, kept = np.broadcast_to(arg(0), size), np.broadcast_to(arg(-1), size)
        positions = np.flatnonzero(kept)
        return ALONG[op[:-5]](x[kept], positions, arg)
    return SINGLE[op](*map(arg, range(len(term.args))))


def longest_run(holds, _, arg):
    best = total = 0
    for on, weight in zip(holds, arg(1), strict=True):
        total = total + weight if on else 0
        best = max(best, total)
    return best


ALONG = {
    "max": lambda x, *_: x.max(initial=-np.inf),
    "min": lambda x, *_: x.min(initial=np.inf),
    "sum": lambda x, *_: x.sum(),
    "all": lambda x, *_: x.all(),
    "any": lambda x, *_: x.any(),
    "count": lambda x, *_: x.sum(),
    "argmax": lambda x, positions, _: positions[x.argmax()],
    "last_argmax": lambda x, positions, _: positions[::-1][x[::-1].argmax()],
    "at": lambda x, _, arg: x[np.clip(arg(1), 0, len(x) - 1).astype(int)],
    "previous": lambda x, *_: np.append(x[:1], x[:-1]),
    "next": lambda x, *_: np.append(x[1:], x[-1:]),
    "longest_run": longest_run,
}
NUMPY = "+ add,- subtract,* multiply,/ divide,** power,neg negative,< less,<= less_equal,> greater,>= greater_equal"
NUMPY += ",and logical_and,or logical_or,not logical_not,if where,ln log,min minimum,max maximum,atan2 arctan2"
SINGLE = {pair.split()[0]: getattr(np, pair.split()[1]) for pair in NUMPY.split(",")}
SINGLE |= {
    name: getattr(np, name) for name in re.findall(r"\w+", "log10 exp sqrt cbrt abs sin cos tan tanh ceil floor")
}
SINGLE |= {name: getattr(np, name) for name in ("hypot", "mod", "clip", "round", "sign")}
SINGLE |= {name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")}
SINGLE |= {"==": lambda a, b: a == b, "!=": lambda a, b: a != b}
SINGLE |= {"dB": lambda x: 10 * np.log10(x), "linear": lambda x: 10 ** (x / 10)}


def test_every_value_follows_from_its_children(demo):
    checked = 0
    for _, _, trace in traces(demo):
        for step in (step for step in trace if step.formula and step.kind != "solved"):
            value = interpret(step.formula.term, trace, step)
            for test in reversed(step.tests):
                holds = interpret(test.condition.term, trace, step)
                if test.held:
                    value = np.where(holds, interpret(test.formula.term, trace, step), value)
                assert np.any(holds) == test.held or step.axes, step.name
            if step.unit.is_number:
                np.testing.assert_allclose(value, step.value, rtol=1e-9, atol=1e-9, err_msg=step.name)
            else:
                assert np.all(value == step.value), step.name
            checked += 1
    assert checked > 2000


def test_one_full_trace_is_unchanged(root, snapshot, monkeypatch):
    monkeypatch.chdir(root / "catalog/demos/sf1006")
    text = budget_text(run("study.toml").trace("margin_long", "behind-ridge"), depth=400)
    # Line numbers would make every edit to a spec a change here.
    text = re.sub(r"\.toml:\d+", ".toml", text)
    assert re.sub(r"(?<=\S) {2,}", "  ", text) == snapshot
