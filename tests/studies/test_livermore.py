"""A real licence register, against results computed outside the project."""

import csv

import pytest

from rfledger import run


@pytest.fixture(scope="module")
def out(shared, tmp_path_factory):
    return run(shared / "reference/livermore/study.toml", tmp_path_factory.mktemp("livermore")).folder


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_every_assignment_matches_the_reference_within_015_db(out, shared):
    expected, found = rows(shared / "reference/livermore/expected.csv"), rows(out / "results.csv")
    assert len(expected) == 173
    assert [row["id"] for row in found] == [row["id"] for row in expected]
    for want, got in zip(expected, found, strict=True):
        assert (got["direction"], got["verdict"], got["terrain"]) == (want["direction"], want["verdict"], "no terrain")
        for column in (column for column in want if "(" in column):
            tolerance = 0.0005 if column == "distance (km)" else 0.15
            assert float(got[column]) == pytest.approx(float(want[column]), abs=tolerance), (want["id"], column)


def test_explain_shows_why_the_worst_link_fails(out, cli):
    done = cli("explain", out, "margin_long", "--case", "WML786/4/5945.2")
    assert done.status == 0
    for part in (
        "margin_long = -15.4",
        "eq. (8)",
        "Table 1, column 2, J",
        "row 557",
        "rx_gain (dBi) = 38.8",
        "No terrain",
    ):
        assert part in done.out
    assert len(done.out.splitlines()) <= 66


def test_warnings_are_rare_enough_to_read(out):
    found = rows(out / "results.csv")
    assert len(found) == 173 and sum(bool(row["warnings"] or row["reason"]) for row in found) <= 0.05 * 173
