import json
import math

import pytest

import rfledger

pytestmark = pytest.mark.usefixtures("unreported")

RAIN = """
method = "spec"
spec = "p618.rain"
results = ["Ap"]
[inputs]
lat = "51.5 deg"
hs = "30 m"
f = "20 GHz"
el = "31 deg"
tau = "0 deg"
p = "0.01 %"
hr = "2.4 km"
R001 = "26 mm/h"
"""


@pytest.fixture
def compared(links, tmp_path):
    """Runs the study, and returns what compares it with the study as it then is."""
    rfledger.run(links, tmp_path / "a")

    def compare(settings=None, **options):
        rfledger.run(links, tmp_path / "b", settings=settings)
        return rfledger.diff(tmp_path / "a", tmp_path / "b", **options)

    return compare


def shares(found, case):
    (change,) = (change for change in found.explained if change.case == case)
    assert sum(share.amount for share in change.shares) == pytest.approx(change.after - change.before)
    return {f"{share.kind} {share.cause.split()[0]}": pytest.approx(share.amount) for share in change.shares}


def test_equal_runs_do_not_differ_whatever_the_units(compared):
    assert compared({"inputs.P": "30 dBm"}).same


def test_each_input_cell_and_equation_gets_its_decibels(compared, links, edit):
    edit(links.parent / "links.csv", "far,100", "far,50")
    edit(links.parent / "link.toml", "100 + 20", "101.5 + 20")
    edit(links.parent / "tables" / "receivers.toml", "-100", "-104")
    found = compared({"inputs.P": "3 dBW"})
    assert [(change.case, change.before, change.after) for change in found.verdicts] == [("far", "false", "true")]
    everywhere = {"equation L": -1.5, "input P": 3}
    assert shares(found, "mid") == everywhere
    assert shares(found, "far") == everywhere | {"cell receivers.plain.threshold": 4, "input d": 20 * math.log10(2)}
    assert '100 km → 50 km, links.csv, row 4, column "d (km)"' in str(found)


def test_a_quantity_declared_in_another_unit_is_no_cause(compared, links, edit):
    edit(links.parent / "link.toml", 'title = "Received power"\nunit = "dBW"', 'title = "Received power"\nunit = "dBm"')
    assert shares(compared({"inputs.P": "3 dBW"}), "far") == {"input P": 3}


def test_a_new_quantity_and_an_override_are_causes(compared, links, edit):
    edit(links.parent / "link.toml", 'expr = "P + G - L"', 'expr = "P + G - L - F"')
    edit(
        links.parent / "link.toml",
        "[quantity.C]",
        '[quantity.F]\ntitle = "Feeder"\nunit = "dB"\nexpr = "2[dB]"\nclause = "§4"\n[quantity.C]',
    )
    assert shares(compared({"override.L": "130 dB"}, case="far"), "far") == {"equation C": -2, "input L": 10}


def test_cases_are_matched_by_id(compared, links):
    (links.parent / "links.csv").write_text("id,d (km),kind\nnew,5,\nfar,100,plain\nnear,1,\n")
    found = compared()
    assert (found.added, found.removed, found.columns) == (["new (cases)"], ["mid (cases)"], [])


def test_a_case_that_loses_its_result_changes_its_verdict(compared, links, edit):
    edit(links.parent / "links.csv", "mid,10", "mid,")
    assert [(change.case, change.after) for change in compared().verdicts] == [("mid", "incomplete")]


def test_a_change_of_edition_accounts_for_the_whole_change(cli, tmp_path):
    (study := tmp_path / "study.toml").write_text(RAIN)
    old, new = (rfledger.run(study, tmp_path / name, editions=[name])["Ap"].m[0] for name in ("P.838-2", "P.838-3"))
    (change,) = json.loads(cli("diff", tmp_path / "P.838-2", tmp_path / "P.838-3", "--json").out)["explained"]
    assert abs(new - old) > 0.1
    assert [(s["cause"], s["amount"]) for s in change["shares"]] == [
        ("ITU-R P.838-2 → ITU-R P.838-3", pytest.approx(new - old))
    ]


@pytest.mark.exhaustive
def test_an_edition_is_found_within_an_implicit_equation_and_behind_an_earlier_batch(root, tmp_path):
    study = root / "catalog" / "demos" / "sf1572" / "study.toml"
    for name in ("P.838-2", "P.838-3"):
        rfledger.run(study, tmp_path / name, editions=[name], settings={"cell.subscribers": 300})
    found = rfledger.diff(tmp_path / "P.838-2", tmp_path / "P.838-3")
    assert len({change.batch for change in found.explained}) == 3
    assert {share.cause for change in found.explained for share in change.shares} == {"ITU-R P.838-2 → ITU-R P.838-3"}
    used = {(usage.batch, usage.column) for usage in rfledger.impact("P.838", tmp_path / "P.838-3").results}
    assert ("cell_criteria", "verdict") in used
