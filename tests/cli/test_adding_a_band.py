"""The steps of docs/how-to/adding-a-band.md, taken from the page itself."""

import csv
import math
import os
import re
import shlex
import subprocess
import sys

import pytest

import rfledger


@pytest.fixture
def page(root, tmp_path):
    """Writes the page's files into an empty folder, and returns its commands."""
    text = (root / "docs/how-to" / "adding-a-band.md").read_text(encoding="utf-8")
    for content, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", text, re.DOTALL):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content, encoding="utf-8")
    return "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines()


@pytest.fixture
def installed(root, tmp_path_factory):
    """The folder into which a wheel of this checkout is installed."""
    site = tmp_path_factory.mktemp("site")
    options = ["-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, root], check=True, capture_output=True)
    return site


@pytest.mark.exhaustive
def test_an_installed_product_studies_a_71_to_76_ghz_system_and_cites_its_line(page, installed, tmp_path):
    printed = {}
    for _, *words in map(shlex.split, page):
        done = subprocess.run(
            [sys.executable, installed / "bin" / "rfledger", *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(installed), "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        printed[words[0]] = done.stdout
    assert printed["show"].startswith(f"#:schema {installed.resolve().as_uri()}")
    assert (tmp_path / "bands" / "eband.toml").read_text().splitlines()[14] == 'noise_figure = "8 dB"'
    assert "bands/eband.toml:15" in printed["explain"] and "National band plan 2026 Table 3" in printed["explain"]
    (row,) = csv.DictReader((tmp_path / "run" / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    received = -135 + 44 + 10 * math.log10((0.299792458 / 73.5) ** 2 / (4 * math.pi))
    assert (row["system"], float(row["margin (dB)"])) == ("eband", pytest.approx(-144 + 8 - 10 - received))


def test_the_other_files_of_the_page_are_used_and_cited(page, tmp_path):
    radar = rfledger.run(tmp_path / "study.toml", settings={"criterion.condition": "radar"}).trace("margin")["row.I_N"]
    assert (radar.value, str(radar.citation)) == (-17, "Bilateral agreement Article 4")

    library = rfledger.Library(catalog=[tmp_path / "bands"])
    quiet = rfledger.compute("f758.system", f="23 GHz", kind="pp_simple", pick="max", library=library)
    assert quiet.values("N_RX")[0] == -138
    assert "Equipment survey" in rfledger.budget_text(quiet.trace("N_RX"))
    assert "F.758-5 Annex 2 Table 8, column 5, row 8" in rfledger.budget_text(quiet.trace("G"))

    limit = rfledger.compute(
        "sf1006.permissible", f="42 GHz", victim="radio_relay", modulation="digital", library=library
    )
    assert limit.values("N")[0] == pytest.approx(10 * math.log10(1.38e-23 * 2000 * 1e6))
    assert "National coordination rules" in rfledger.budget_text(limit.trace("N"))


def test_a_study_tells_of_faults_in_the_entries_that_it_can_see(page, tmp_path):
    band = tmp_path / "bands" / "eband.toml"
    band.write_text(band.read_text() + "noise_density = -140\n")
    assert "eband.toml:16: eband contradicts ITU-R F.758-5 Annex 2 §4.11" in str(rfledger.run(tmp_path / "study.toml"))
