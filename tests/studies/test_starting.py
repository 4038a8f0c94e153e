"""From an empty folder to a study that runs."""

import json
import re
import shutil
import tomllib

import jsonschema
import numpy as np
import pytest

import rfledger
from rfledger.runs.running import demo_folders

METHODS = ("sf1006", "f758", "s1323", "sf1572", "f1335", "hop")
STATION = {"latitude": '"34.05 N"', "longitude": '"118.24 W"'}


def filled(path, **values):
    """The one edit: each "?" becomes the given value, or else the example beside it."""

    def fill(line):
        return f"{line[1]} = {values.get(line[1]) or line[2].rpartition('as in ')[2].partition(';')[0]}"

    path.write_text(re.sub(r'(?m)^(\w+) = "\?"(.*)', fill, path.read_text("utf-8")), encoding="utf-8")
    return path


def faults(study):
    return [str(error) for error in rfledger.check([study]).errors]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_a_starter_is_refused_until_it_is_filled_in(method, tmp_path):
    shutil.copytree(demo_folders()[method], tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("study.toml"))
    study = rfledger.init(method, tmp_path)
    open_lines = [n for n, line in enumerate(study.read_text("utf-8").splitlines(), 1) if re.match(r'\w+ = "\?"', line)]
    assert sorted(int(re.search(r"toml:(\d+)", fault)[1]) for fault in faults(study)) == open_lines
    filled(
        study,
        **({"latitude": '"47 N"', "longitude": '"3 E"', "satellite_longitude": '"18 W"'} if method == "sf1006" else {}),
    )
    assert faults(study) == []
    jsonschema.validate(
        tomllib.loads(study.read_text("utf-8")), json.loads((tmp_path / "study.schema.json").read_text())
    )


@pytest.mark.exhaustive
def test_every_demo_meets_its_schema_and_a_misspelt_key_does_not():
    library = rfledger.Library()
    schemas = {method: rfledger.schema(method, library) for method in library.method_names()}
    for folder in demo_folders().values():
        study = tomllib.loads((folder / "study.toml").read_text("utf-8"))
        jsonschema.validate(study, schemas[study["method"]])
    with pytest.raises(jsonschema.ValidationError, match="'gian' was unexpected"):
        jsonschema.validate({"method": "sf1006", "earth_station": {"gian": "1 dBi"}}, schemas["sf1006"])


def test_from_an_empty_folder_the_fcc_zip_and_tiles_to_a_report(shared, cli, tmp_path):
    register, tiles = shared / "inputs/registers/fcc-uls-l_mw_sat.zip", tmp_path / "tiles"
    tiles.mkdir()
    for name in ("N34W119", "N35W119", "N35W120", "N36W120"):
        np.full((1201, 1201), 90, ">i2").tofile(tiles / f"{name}.hgt")
    assert cli("init", "sf1006", "--out", tmp_path, "--register", register, "--terrain", tiles).status == 0
    assert 'layout = "fcc_uls"' in (tmp_path / "study.toml").read_text("utf-8")
    done = cli("run", filled(tmp_path / "study.toml", **STATION), "--out", tmp_path / "run")
    assert done.status == 0, done.err
    rows = rfledger.SavedRun(tmp_path / "run").to_dataframe()
    assert set(rows[rows["verdict"] != "incomplete"]["terrain"]) == {"terrain"}
    assert rows["id"][0] in (tmp_path / "run/report.html").read_text("utf-8")


def test_a_column_map_is_proposed_and_not_applied(tmp_path):
    headers = "Licence No,Site A Lat,Site A Lon,Site B Lat,Site B Lon,Frequency (MHz),Receiver Gain (dBi),Owner"
    (register := tmp_path / "theirs.csv").write_text(f"{headers}\nL1,47,3.1,47,3.3,6000,38,Us\n")
    text = rfledger.init("sf1006", tmp_path / "new", register=register).read_text("utf-8")
    assert tomllib.loads(text)["fixed_links"]["file"] == "../theirs.csv"
    assert tomllib.loads(text)["fixed_links"]["columns"] == {}
    guesses = dict(
        re.findall(r'(?m)^# (\w+) = "(.*)"$', text.partition("[fixed_links.columns]")[2].partition("\n\n")[0])
    )
    assert guesses.items() >= {"tx_latitude": "Site A Lat", "rx_longitude": "Site B Lon", "id": "Licence No"}.items()
    assert "Owner" not in guesses.values() and '"Owner"' in text
    with pytest.raises(rfledger.InputError, match="a study here already"):
        rfledger.init("sf1006", tmp_path / "new")


def test_check_names_what_is_wrong_and_what_is_missing_at_once(tmp_path):
    study = shutil.copytree(demo_folders()["sf1006"], tmp_path / "demo") / "study.toml"
    text = study.read_text("utf-8")
    for old, new in (('gain = "52 dBi"', 'gain = "52 GHz"'), ('antenna_height = "9 m"', ""), ("n0 = 322", "")):
        text = text.replace(old, new)
    study.write_text(text.replace("max_distance", "max_distanse"), encoding="utf-8")
    found = faults(study)
    assert len(found) == 4
    for words in ("[earth_station] gain", "[earth_station] needs 'antenna_height'", "in [fixed_links]", "needs 'n0'"):
        assert any(words in fault for fault in found), words


@pytest.mark.usefixtures("unreported")
def test_a_study_with_no_result_at_all_does_not_pass_check(tmp_path):
    study = shutil.copytree(demo_folders()["sf1006"], tmp_path / "demo") / "study.toml"
    (study.parent / "links.csv").write_text(
        "id,rx_latitude,rx_longitude,tx_latitude,tx_longitude,frequency (MHz)\nA,47,3.1,47,3.3,6000\n"
    )
    assert faults(study)


@pytest.mark.exhaustive
def test_set_takes_the_short_keys_of_a_sweep(tmp_path):
    study = demo_folders()["sf1006"] / "study.toml"
    full = rfledger.run(study, settings={"earth_station.power_density": "-20 dB(W/4kHz)", "override.long.Lb": "170 dB"})
    short = rfledger.run(study, tmp_path, settings={"power_density": "-20 dB(W/4kHz)", "long.Lb": "170 dB"})
    assert short.snapshot() == full.snapshot() != rfledger.run(study).snapshot()
    assert rfledger.replay(tmp_path).same
    with pytest.raises(rfledger.InputError, match="may mean earth_station.pattern or fixed_links.pattern"):
        rfledger.run(study, settings={"pattern": "f699"})


def test_keys_lists_a_methods_keys_with_their_units(cli):
    assert re.search(r"antenna_height +m +", cli("keys", "sf1006").out)
    assert "did you mean 'sf1006'" in cli("keys", "sf106").err
