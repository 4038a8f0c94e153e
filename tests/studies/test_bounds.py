"""Five slips on every numeric key and column of every method. slips.toml lists those that pass, each with its reason.

Only the checks are evaluated, and each value alone: a slip that another value would give away does not count as caught.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import tomli

from rfledger.evaluate.evaluation import check_inputs
from rfledger.evaluate.given import Given
from rfledger.language.bounds import BUNDLED
from rfledger.language.library import Library
from rfledger.studies.method.declared import Method
from rfledger.studies.registers import END_COLUMNS, LINK_COLUMNS
from rfledger.units import parse_unit, parse_value

pytestmark = pytest.mark.exhaustive

SLIPS = {
    "×1000": lambda value: value * 1000,
    "÷1000": lambda value: value / 1000,
    "sign": lambda value: -value,
    "9999": lambda value: 9999,
    "-999": lambda value: -999,
}
LISTED = tomli.loads(Path(__file__).with_name("slips.toml").read_text(encoding="utf-8"))


def numeric_inputs(library):
    """The inputs that keys and columns fill, by the spec that checks them; and the keys that belong to no spec."""
    by_spec, loose = defaultdict(set), set()
    for method in (Method(library, name) for name in library.method_names()):
        for table in method.tables.values():
            for key in table.keys.values():
                for name, definition in zip(key.within, key.definitions, strict=True):
                    if definition.unit.is_number and key.spec:
                        by_spec[key.spec].add(name)
                    elif definition.unit.is_number:
                        loose.add(f"{method.name}: {key.name}")
            if table.reader == "links":
                # A column without tx_ or rx_ is read as that of an end.
                columns = (c.name for c in LINK_COLUMNS if c not in END_COLUMNS and parse_unit(c.unit).is_number)
                by_spec[table.checks[0]].update(columns)
    return by_spec, loose


def remarked(graph, typical):
    """For each input, whether its typical value and then each slip gets an error or a warning."""
    width, inputs = len(SLIPS) + 1, {}
    for position, (name, value) in enumerate(typical.items()):
        values, definition = np.full((len(typical), width), np.nan), graph.nodes[name].definition
        values[position] = [value, *(slip(value) for slip in SLIPS.values())]
        runs = [[] if np.isnan(item) else [item] for item in values.flat]
        unit = definition.unit.text
        inputs[name] = Given.series(runs, unit) if definition.axis else Given.each(values.ravel(), unit)
    raised = np.zeros(len(typical) * width, bool)
    for finding in check_inputs(graph, inputs, (), len(raised)).findings:
        raised |= finding.cases
    return dict(zip(typical, raised.reshape(-1, width).tolist(), strict=True))


@pytest.fixture(scope="module")
def tried():
    """For each input: the name of its entry in slips.toml, and what `remarked` gives, or None without an entry."""
    library = Library()
    kinds = {c.place: name for name, kind in library.spec(BUNDLED).inputs.items() for c in kind.conditions}
    by_spec, loose = numeric_inputs(library)
    found = {name: (name, [False] * 6 if name in LISTED else None) for name in loose}
    for spec, names in by_spec.items():
        graph, typical, entries = library.graph(spec), {}, {}
        for name in sorted(names):
            definition = graph.nodes[name].definition
            own = f"{definition.citation.place.file.removeprefix('specs/').removesuffix('.toml')}: {definition.name}"
            kind = next((kinds[c.place] for c in definition.conditions if c.place in kinds), own)
            entries[name] = own, own if own in LISTED else kind
            if entry := LISTED.get(entries[name][1]):
                typical[name] = parse_value(entry["typical"], definition.unit)
        results = remarked(graph, typical) if typical else {}
        found |= {own: (entry, results.get(name)) for name, (own, entry) in entries.items()}
    return found


def passing(results):
    return {slip for slip, is_remarked in zip(SLIPS, results[1:], strict=True) if not is_remarked}


def test_every_input_has_a_typical_value_that_raises_nothing(tried):
    assert len(tried) > 150
    assert [name for name, (_, results) in tried.items() if results is None] == [], "give it bounds, or list it"
    assert [name for name, (_, results) in tried.items() if results[0]] == []


def test_the_slips_that_pass_are_those_listed(tried):
    found = defaultdict(set)
    for entry, results in tried.values():
        found[entry] |= passing(results) if results else set()
    listed = {name: set(entry.get("passes", "").split()) for name, entry in LISTED.items()}
    assert {name: slips for name, slips in found.items() if slips != listed.get(name)} == {}
    assert listed.keys() - found.keys() == set()


def test_each_that_passes_has_a_reason():
    assert [name for name, entry in LISTED.items() if bool(entry.get("passes")) != bool(entry.get("why"))] == []
