import json

import pytest
import tomli
from jsonschema import Draft7Validator

from rfledger import Library, schema
from rfledger.language.library import BUNDLE, is_spec_file
from rfledger.language.schema import SHIPPED, schema_text


@pytest.fixture(scope="module")
def library():
    return Library()


def test_the_shipped_schemas_are_those_of_the_models(library):
    shipped = {path.stem: path.read_text(encoding="utf-8") for path in SHIPPED.glob("*.json")}
    assert {"spec", "table", "f758.systems", "f758.criteria", "sf1006.table1"} <= set(shipped)
    stale = [name for name, text in shipped.items() if text != schema_text(name, library)]
    assert not stale, "run: python -m rfledger.language.schema"
    for text in shipped.values():
        Draft7Validator.check_schema(json.loads(text))


def test_every_bundled_file_meets_its_schemas(library):
    general = {name: Draft7Validator(schema(name, library)) for name in ("spec", "table")}
    paths = [*(BUNDLE / "specs").rglob("*.toml"), *(BUNDLE / "catalog").rglob("*.toml")]
    for path in (path for path in paths if is_spec_file(path) and not {"demos", "layouts"} & set(path.parts)):
        data = tomli.loads(path.read_text(encoding="utf-8"))
        general["table" if "table" in data else "spec"].validate(data)
        if "table" in data:
            Draft7Validator(schema(data["table"], library)).validate(data)


@pytest.mark.parametrize(
    "cells", [{"gian": 40}, {"kind": "pp_simpel"}, {"gain": {"min": 3}}, {"gain": "high"}, {"supplementary": 1}]
)
def test_the_schema_of_a_table_refuses_a_faulty_entry(library, cells):
    validator = Draft7Validator(schema("f758.systems", library))
    file = {"table": "f758.systems", "source": "Plan"}
    assert validator.is_valid(file | {"entry": {"mine": {"gain": "40 dBi"}}})
    assert not validator.is_valid(file | {"entry": {"mine": cells}})


def test_the_command_writes_a_schema_that_knows_the_keys_of_a_spec(cli, tmp_path):
    assert cli("schema", "--out", tmp_path / "spec.json").status == 0
    validator = Draft7Validator(json.loads((tmp_path / "spec.json").read_text(encoding="utf-8")))
    assert validator.is_valid({"title": "T", "quantity": {"x": {"title": "X", "expr": "1", "valid": "x > 0"}}})
    assert not validator.is_valid({"title": "T", "quantity": {"x": {"title": "X", "exp": "1"}}})
    assert "did you mean 'f758.systems'" in cli("schema", "f758.system").err
