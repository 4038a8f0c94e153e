"""Run folders that the release 2dda542 wrote from its demos, one for each method, still open whole."""

import csv
import tarfile

import pytest
from openpyxl import load_workbook

import rfledger

METHODS = ("sf1006", "f758", "s1323", "sf1572", "f1335")


@pytest.fixture(params=METHODS)
def old(request, root, tmp_path):
    with tarfile.open(root / "tests/runs/format1" / f"{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / f"{request.param}-run"


@pytest.mark.exhaustive
def test_it_explains_exports_replays_runs_and_compares(old, tmp_path, unreported):
    saved = rfledger.SavedRun(old)
    assert saved.manifest["rfledger_run"] == 1
    batch, case, column = saved.headline()
    with (old / "results.csv").open(encoding="utf-8") as file:
        row = next(row for row in csv.DictReader(file) if row["id"] == batch.id(case))
    printed = next(float(text) for header, text in row.items() if header.partition(" (")[0] == column)
    assert saved.explain().trace.root.value == pytest.approx(printed, rel=1e-9, abs=1e-9)

    assert rfledger.export(old, tmp_path / "case.xlsx") == batch.id(case)
    assert load_workbook(tmp_path / "case.xlsx").sheetnames

    replayed = rfledger.replay(old)
    assert replayed.same and replayed.compared > 10 and "format 1" in replayed.notes[0]

    rfledger.run(old, tmp_path / "again")
    assert rfledger.SavedRun(tmp_path / "again").manifest["rfledger_run"] == 2
    assert not rfledger.diff(old, tmp_path / "again").removed
