import csv

import numpy as np
import pytest
from scipy import stats

import rfledger
from rfledger.report.figures import write_figures
from rfledger.report.tables import write_tables
from rfledger.runs.running import demo_folders

pytestmark = pytest.mark.exhaustive


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # The report page has tests of its own, and takes a third of the time.
        patch.setattr("rfledger.runs.writing.write_page", lambda *_: None)
        return rfledger.demo("sf1572", tmp_path_factory.mktemp("sf1572") / "run")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_demo_has_10000_receivers_and_gives_the_same_file_again(demo, tmp_path):
    write_tables(rfledger.run(demo.folder / "study.toml").outcome, tmp_path)
    assert len(rows(demo.folder / "results.csv")) == 10_000
    for name in ("results.csv", "criteria.csv", "reference.csv"):
        assert (tmp_path / name).read_bytes() == (demo.folder / name).read_bytes()
    assert {"distribution.png", "cell.png", "pointing.png"} <= {path.name for path in demo.folder.iterdir()}


def test_the_percentages_of_table_3_can_be_counted_from_the_results(demo):
    receivers = rows(demo.folder / "results.csv")
    availability, weight = (np.array([float(row[n]) for row in receivers]) for n in ("availability (%)", "weight"))
    criteria = rows(demo.folder / "criteria.csv")
    assert [row["degraded_availability (%)"] for row in criteria] == ["99.989", "99.985", "99.97"]
    for row in criteria:
        share = 100 * np.average(availability >= float(row["degraded_availability (%)"]), weights=weight)
        assert float(row["share (%)"]) == pytest.approx(share)
        assert row["verdict"] == ("met" if share >= float(row["share_required (%)"]) else "not met")


@pytest.mark.usefixtures("unreported")
def test_explain_shows_a_receivers_budget_and_its_strongest_satellites(demo, cli):
    case = max(rows(demo.folder / "results.csv"), key=lambda row: float(row["I_N (dB)"]))
    budget = cli("explain", demo.folder, "unavailability", "--case", case["id"]).out
    for part in ("P_Tx", "L_FS", "Thermal noise", "Satellites in the beam", "Second strongest", "§6.4 eq. (13)"):
        assert part in budget
    strongest = cli("explain", demo.folder, "I_N", "--case", case["id"]).out
    for part in ("Strongest satellite", "+ pfd", "- G_1m2", "F.1245", "§6.6 eq. (19)", "at satellite"):
        assert part in strongest
    assert "47 CFR §25.208(c)" in cli("explain", demo.folder, "top.level.pfd", "--case", case["id"], "--depth", 4).out
    assert "random(seed" in cli("explain", demo.folder, "distance", "--case", case["id"], "--depth", 4).out
    assert "Table 3" in cli("explain", demo.folder, "share", "--case", "cell-2").out


def test_a_verdict_carries_the_marks_and_warnings_of_its_receivers(demo):
    for column in ("marks", "warnings"):
        theirs = {text for row in rows(demo.folder / "results.csv") for text in row[column].split("; ")} - {""}
        assert theirs and all(theirs <= set(row[column].split("; ")) for row in rows(demo.folder / "criteria.csv"))


def test_a_subscribers_weight_leads_to_the_share_out_and_to_the_study(demo):
    trace = demo.outcome.trace("weight", "sub1")
    assert any("largest remainder" in mark.reason for mark in trace.marks)
    assert any(step.origin and step.origin.typed == "10000" for step in trace)


def test_the_interval_is_wilsons_and_a_link_counts_once(study):
    criteria = {"confidence": "90 %", "point_to_point": [{"Z": "40 %", "Y": "50 %"}]}
    criteria["point_to_multipoint"] = [{"X": "0 %", "W": "50 %"}]
    outcome = study(cell={}, links={"count": 100}, criteria=criteria)
    cell = outcome.batch("cell_criteria")
    kept = int(np.sum(outcome.batch("cell").values("increase") <= 0))
    interval = stats.binomtest(kept, 100).proportion_ci(0.9, "wilson")
    assert 0 < kept < 100
    assert [cell.values(name)[0] / 100 for name in ("share_low", "share_high")] == pytest.approx(list(interval))
    assert outcome.batch("links_criteria").evaluation.values("n")[0] == 100


def test_a_receiver_held_at_1_percent_meets_no_criterion(study):
    criteria = {"point_to_point": [{"Z": "1e6 %", "Y": "1 %"}]}
    outcome = study(
        links={}, satellites={"pfd_offset": "90 dB"}, propagation={"u": 1, "intra_faded": True}, criteria=criteria
    )
    assert outcome.batch("links_criteria").values("share")[0] == 0


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("site.name", ["01", "Indonesia"]),
        ("satellites.mask", ["us_18ghz", "none"]),
        ("equipment.diameter", ["0.3 m", "1.2 m"]),
        ("satellites.spacing", ["1 deg", "4 deg"]),
    ],
)
def test_a_sweep_gives_the_percentages_with_their_intervals(write, key, values):
    path = write(links={}, criteria={"point_to_point": [{"Z": "30 %", "Y": "90 %"}]})
    table = rfledger.sweep(path, key, values)
    low, share, high = (table[f"{name} of links-1"].magnitude for name in ("share_low", "share", "share_high"))
    assert (low <= share).all() and (share <= high).all()
    assert share[1] > share[0]


def test_the_demo_of_links_plots_every_kind_of_deployment(tmp_path):
    done = rfledger.run(demo_folders()["sf1572-links"] / "study.toml")
    write_figures(done.study, done.outcome, tmp_path)
    assert set(done["deployment"].tolist()) == {"links", "star", "register"}
    assert not any(batch.failed.any() for batch in done.outcome.batches)
    assert (tmp_path / "star.png").exists()
