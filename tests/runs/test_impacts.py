import pytest

import rfledger
from rfledger.language.catalog import Citation
from rfledger.language.clauses import read_reference

pytestmark = pytest.mark.usefixtures("unreported")


@pytest.mark.parametrize(
    ("asked", "clause", "expected"),
    [
        ("P.452", "Annex 1 §4.3 eq. (45)", True),
        ("ITU-R P.452-18 §4.3", "Annex 1 §4.3 eq. (45)", True),
        ("p452 section 4", "Annex 1 §4.3 eq. (45)", True),
        ("P.452 eq 45", "Annex 1 §4.3 eq. (45a)", True),
        ("P.452 eq. (4)", "Annex 1 §4.3 eqs. (3) to (5)", True),
        ("Table 2", "Annex 1 Tables 1 and 2", True),
        ("recommends 2.2", "recommends 2.1 to 2.3", True),
        ("P.452 eq. (4)", "Annex 1 §4 eq. (45)", False),
        ("P.452 eq. (45a)", "Annex 1 §4.3 eq. (45b)", False),
        ("P.452 §4.3", "Annex 1 §4.31", False),
        ("P.452 §4.3", "Annex 1 §4", False),
        ("P.452 Annex 2 §4.3", "Annex 1 §4.3", False),
        ("P.452-1", "Annex 1 §4.3", False),
        ("P.45", "Annex 1 §4.3", False),
    ],
)
def test_a_clause_is_matched_by_its_parts(asked, clause, expected):
    library = rfledger.Library(bundled=False)
    assert read_reference(asked, library).cites(Citation("ITU-R P.452-18", clause)) == expected


@pytest.fixture
def used(links, tmp_path):
    rfledger.run(links, tmp_path / "run", settings={"results": '["L", "margin"]'})
    return lambda clause: {usage.column: usage.cases for usage in rfledger.impact(clause, tmp_path / "run").results}


def test_a_cell_reaches_only_the_cases_that_read_it(used):
    assert used("receivers.keen.threshold") == {"margin": ["mid"]}
    assert used("receivers.plain") == {"margin": ["near", "far"]}
    assert used("Table 1") == {"margin": ["near", "mid", "far"]}


def test_an_equation_reaches_only_the_columns_that_depend_on_it(used):
    assert list(used("Test note 7 eq. (2)")) == ["margin"]
    assert list(used("§2")) == ["L", "margin"]


def test_an_overridden_equation_is_not_used(links, tmp_path):
    rfledger.run(links, tmp_path / "run", settings={"override.L": "100 dB"})
    found = rfledger.impact("eq. (1)", tmp_path / "run")
    assert found.dependents == {"link": ["L", "C", "works", "margin"]} and found.results == []


@pytest.mark.exhaustive
def test_without_a_run_every_spec_is_searched():
    found = rfledger.impact("SF.1006 eq. (3)")
    assert ("sf1006.permissible", "Pr_p1") in [(statement.spec, statement.name) for statement in found.statements]
    assert "margin_long" in found.dependents["sf1006"] and "loss_long" not in found.dependents["sf1006"]


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        ("§9", "nothing in the specs of this run"),
        ("receivers.keeen", "did you mean 'keen'"),
        ("eq.", "names no clause"),
    ],
)
def test_an_unknown_clause_is_an_error(cli, links, tmp_path, clause, message):
    rfledger.run(links, tmp_path / "run")
    done = cli("impact", clause, tmp_path / "run")
    assert done.status == 2 and message in done.err
