"""Users' own pinned values and studies, and the API as they use it. The margins of `links` are 30, 20 and -10 dB."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rfledger
from rfledger import quantity

PINS = """
source = "Our study"

[[study]]
file = "study.toml"
tables = ["pinned/results.csv"]
printed.margin = "-10.0 dB"

[[study]]
file = "study.toml"
set = { inputs.P = "3 dBW" }
case = "mid"
printed = { margin = "23.0 dB", works = true, L = "120 dB" }
"""


@pytest.fixture
def pinned(links, tmp_path):
    (links.parent / "pinned").mkdir()
    shutil.copy(rfledger.run(links, tmp_path / "run").folder / "results.csv", links.parent / "pinned")
    (links.parent / "our.examples.toml").write_text(PINS, encoding="utf-8")
    return links.parent


def failures(folder):
    return {value.quantity: value.reason for value in rfledger.verify(folder) if value.status == "failed"}


def test_a_pinned_study_holds_until_it_moves(pinned, cli, edit):
    done = cli("verify", pinned)
    assert done.status == 0 and re.search(r"Our study +7 +0 +0", done.out)
    edit(pinned / "links.csv", "near,1,", "near,1.001,")
    assert list(failures(pinned)) == ["margin"]
    assert "1 of the rows differ, such as 'near', which was 30 and is 29.9913" in cli("verify", pinned).out
    edit(pinned / "links.csv", "near,1.001,", "other,1,")
    assert failures(pinned) == {"id": "1 gone, such as 'near'; 1 new, such as 'other'"}


def test_a_study_that_no_longer_runs_fails_its_pins(pinned, edit):
    edit(pinned / "study.toml", "links.csv", "gone.csv")
    assert all("there is no file" in reason for reason in failures(pinned).values())
    assert {value.status for value in rfledger.verify(pinned)} == {"failed"}


@pytest.mark.parametrize(
    ("table", "fault"), [("margin (dB)\n1\n", "no column 'id'"), ("id,works\nnear\n", r"results.csv:2.*1 cells for 2")]
)
def test_a_damaged_pin_is_refused(pinned, table, fault):
    (pinned / "pinned/results.csv").write_text(table)
    with pytest.raises(rfledger.InputError, match=fault):
        rfledger.verify(pinned)


@pytest.mark.exhaustive
def test_the_manuals_syrupy_example_works_in_a_users_folder(root, pinned, edit):
    code = re.findall(r"(?ms)^```python\n(.*?)^```$", (root / "docs/reference/verification.md").read_text("utf-8"))[-1]
    (pinned / "test_ours.py").write_text(code, encoding="utf-8")

    def run(*flags):
        command = [sys.executable, "-m", "pytest", "-vv", "-p", "syrupy", *flags]
        alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        return subprocess.run(command, cwd=pinned, env=alone, capture_output=True, text=True)

    assert run("--snapshot-update").returncode == 0
    assert "'margin (dB)': '-10.00'" in (pinned / "__snapshots__/test_ours.ambr").read_text()
    edit(pinned / "study.toml", "0 dBW", "1 dBW")
    assert "'-9.00'" in run("-k", "test_study").stdout


def test_a_dictionary_is_a_study_that_replays(links, tmp_path, monkeypatch):
    monkeypatch.chdir(links.parent)
    study = {"method": "spec", "spec": "link.toml", "catalog": ["tables"], "cases": Path("links.csv")}
    done = rfledger.run(study | {"inputs": {"P": quantity(33, "dBm")}}, tmp_path / "run")
    assert done["margin"].m_as("dB") == pytest.approx([33, 23, -7])
    assert str(done.explain()) == str(rfledger.SavedRun(tmp_path / "run").explain()).replace("\\", "/")
    assert rfledger.replay(tmp_path / "run").same
    with pytest.raises(rfledger.InputError, match="'inputs.P' is a set"):
        rfledger.run(study | {"inputs": {"P": {1}}})


def test_levels_compare_index_and_have_extremes(links):
    done = rfledger.run(links)
    margin = done["margin"]
    assert done["id"][margin < 0].tolist() == ["far"]
    assert min(margin) == margin.min() == np.min(margin) == margin[2] == "-10 dB"
    assert (margin != quantity("20 dB")).tolist() == [True, False, True]
    assert f"{-margin:.1f}" == "[-30.0 -20.0 10.0] dB"
    levels = quantity([np.nan, -140, -120], "dBW")
    assert (levels.argmin(), levels.max().m_as("dBm")) == (1, -90)
    assert (levels < "-100 dBm").tolist() == [False, True, False]
    for level, bare in ((levels, 0), (margin, 3)):
        with pytest.raises(rfledger.UnitError, match="has no unit"):
            _ = level < bare


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_a_data_frame_has_the_columns_of_the_csv_file(teleport, tmp_path):
    frame = rfledger.run(teleport, tmp_path / "run").to_dataframe()
    saved = rfledger.SavedRun(tmp_path / "run").to_dataframe()
    assert list(frame) == list(saved) and frame["marks"].tolist() == saved["marks"].fillna("").tolist()


def test_the_version_is_the_packages(cli, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: f"7 of {name}")
    assert rfledger.__version__ == "7 of rfledger"
    assert cli("--version").out == "rfledger 7 of rfledger\n"
