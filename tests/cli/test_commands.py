import csv
import json
import re
import shutil

import pytest


@pytest.fixture
def demo(root, tmp_path):
    return shutil.copytree(root / "catalog/demos/sf1006", tmp_path / "study")


@pytest.fixture
def edited(demo, cli, tmp_path, unreported):
    """Run the demo after replacing text in its files."""

    def run(*changes, options=()):
        for name, old, new in changes:
            text = (demo / name).read_text("utf-8")
            assert old in text
            (demo / name).write_text(text.replace(old, new, 1), "utf-8")
        done = cli("run", demo / "study.toml", "--out", tmp_path / "out", *options)
        if done.status == 0:
            rows = csv.DictReader((tmp_path / "out/results.csv").read_text("utf-8").splitlines())
            done.rows = {row["id"]: row for row in rows}
        return done

    return run


@pytest.mark.usefixtures("unreported")
def test_the_demo_is_labelled_and_prints_the_worst_links_first(cli, tmp_path):
    done = cli("demo", "--out", tmp_path)
    assert done.status == 0
    assert done.out.startswith("Made-up demo")
    assert re.findall(r"(?m)^(\S+) +earth station into ", done.out)[:2] == ["hilltop", "open-valley"]
    assert "4 outside the band, 1 beyond max_distance" in done.out
    assert "gain-unknown (es_to_fs): no value for rx_gain" in done.out


def test_the_demo_keeps_an_edited_copy(cli, tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert cli("demo", "--out", tmp_path).status == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("study.toml", "antenna_height", "antena_height"), "; did you mean 'antenna_height'?"),
        (("study.toml", "[propagation]", "[propogation]"), "did you mean 'propagation'?"),
        (("study.toml", '"9 m"', "9"), "study.toml:9: [earth_station] antenna_height: '9' needs a unit"),
        (("study.toml", '"9 m"', "9 m"), "goes in quotes"),
        (("study.toml", '"9 m"', '"9 GHz"'), "study.toml:9: [earth_station] antenna_height: GHz does not convert to m"),
        (("study.toml", '"47 deg"', '"95 deg"'), "study.toml:6: a latitude lies between -90° and 90°"),
        (("study.toml", 'gain = "52 dBi"\n', ""), "[earth_station] needs 'gain' or 'diameter'"),
        (("study.toml", '"-18 deg"', '"150 deg"'), "must point between the horizon and the zenith"),
        (("study.toml", '"6425 MHz"', '"5000 MHz"'), "from its lower edge to its upper one"),
        (("study.toml", '"links.csv"', '"link.csv"'), "there is no file"),
        (("study.toml", '"sf1006"', '"sf106"'), "did you mean 'sf1006'?"),
        (("study.toml", "n0 = 322", 'n0 = 322\n[override]\nloss_lng = "1 dB"'), "did you mean 'loss_long'?"),
    ],
)  # fmt: skip
@pytest.mark.usefixtures("unreported")
def test_a_faulty_study_is_refused_with_its_line_and_writes_nothing(edited, tmp_path, change, message):
    done = edited(change)
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out/results.csv").exists()


def test_a_faulty_row_is_incomplete_with_its_reason_and_the_rest_go_on(edited):
    rows = edited(
        ("links.csv", "47.04771,3.40293", "47,3"),
        ("links.csv", "47.39851", "95"),
        ("profiles/two-ridges.csv", "\n2.533,", "\n0.533,"),
    ).rows
    causes = {"behind-ridge": "two stations are at one point", "hilltop": "latitude", "two-ridges": "must increase"}
    for link, cause in causes.items():
        assert (rows[link]["verdict"], rows[link]["margin_long (dB)"]) == ("incomplete", "")
        assert cause in rows[link]["reason"]
    assert rows["open-valley"]["verdict"] == "coordinate"


def margins(done):
    return {link: float(row["margin_long (dB)"]) for link, row in done.rows.items() if row["verdict"] != "incomplete"}


@pytest.mark.exhaustive
def test_dbw_and_dbm_give_identical_results(edited):
    assert margins(edited()) == pytest.approx(margins(edited(("study.toml", "-8 dB(W/4kHz)", "22 dBm/4kHz"))), abs=1e-9)


@pytest.mark.exhaustive
def test_each_station_sets_table_1_for_when_it_is_the_victim(edited):
    before, after = margins(edited()), margins(edited(options=["--set", "earth_station.Tr=1000K"]))
    assert after["town-trunk"] - before["town-trunk"] == pytest.approx(10)
    assert after["hilltop"] == before["hilltop"]


def test_the_budget_towards_the_earth_station_adds_up(edited):
    row = edited().rows["town-trunk"]
    # 69.5 dBm e.i.r.p. from 40.5 dBi over 40 MHz, against column 5 of Table 1: -158.60 dBW in 1 MHz.
    level = 69.5 - 30 - 40.5 - 16.02 + float(row["fixed_gain (dBi)"]) + float(row["earth_station_gain (dBi)"])
    assert float(row["margin_long (dB)"]) == pytest.approx(-158.60 - (level - float(row["loss_long (dB)"])), abs=0.01)


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_a_profile_is_read_from_the_interfering_end(edited, demo, tmp_path, cli):
    edited()
    heights = [float(line.split(",")[1]) for line in (demo / "profiles/town-trunk.csv").read_text().splitlines()[1:]]
    assert (
        json.loads(cli("explain", tmp_path / "out", "long.hi", "--case", "town-trunk", "--json").out)["value"]
        == heights[::-1]
    )


@pytest.mark.exhaustive
def test_a_narrow_carrier_counts_whole_and_a_sliver_of_overlap_in_part(edited):
    before = margins(edited())
    after = margins(edited(("links.csv", "3890,40", "3890,0.5"), ("study.toml", '"4200 MHz"', '"4010.4 MHz"')))
    assert before["town-trunk"] - after["town-trunk"] == pytest.approx(16.02, abs=0.005)
    assert after["quarry-relay"] - before["quarry-relay"] == pytest.approx(3.98, abs=0.005)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("unreported")
def test_explain_works_without_the_study_and_shows_an_override(edited, demo, tmp_path, cli):
    edited(("study.toml", "n0 = 322", 'n0 = 322\n[override]\n"long.Lb" = "170 dB"'))
    shutil.rmtree(demo)
    text = cli("explain", tmp_path / "out", "margin_long (dB)", "--case", "hilltop").out
    assert re.search(r"loss_long +170.00 +dB .*OVERRIDE: study.toml:\d+", text)
    assert (
        'row 4, column "rx_gain (dBi)"'
        in cli("explain", tmp_path / "out", "fixed_gain", "--case", "hilltop", "--depth", 9).out
    )
    assert "did you mean 'hilltop'" in cli("explain", tmp_path / "out", "margin", "--case", "hiltop").err


def test_eval_prints_values_with_units_and_clauses(cli):
    done = cli("eval", "sf1006.permissible", "f=6GHz", "victim=radio_relay", "modulation=digital", "--json")
    printed = json.loads(done.out)
    assert printed["warnings"] == []
    value = printed["values"]["Pr_p1"]
    assert (round(value["value"], 2), value["unit"]) == (-145.85, "dBW")
    assert value["clause"] == "ITU-R SF.1006-0 Annex 1 §2.1 eq. (3)"


def test_the_spec_in_the_manual_runs_as_it_stands(cli, root, tmp_path):
    example = re.search(r"```toml\n(.*?)```", (root / "docs/reference/spec-language.md").read_text("utf-8"), re.DOTALL)[
        1
    ]
    (tmp_path / "budget.toml").write_text(example, "utf-8")
    done = cli("eval", tmp_path / "budget.toml", "Tr=750K", "B=1MHz", "J=-6dB", "--explain", "Pr_p1")
    assert done.out.startswith("Pr_p1 = -145.85")
    assert "dB(1.38e-23[J/K] * 750[K] * 1e+06[Hz]) + (-6[dB]) - 0[dB]" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["f=6"], "needs a unit"),
        (["f=6GHz", "f=7GHz"], "given twice"),
        (["victm=x"], "did you mean 'victim'"),
        ([], "no value for f"),
    ],
)
def test_eval_refuses_bad_arguments(cli, arguments, message):
    done = cli("eval", "sf1006.permissible", *arguments)
    assert done.status == 2
    assert message in done.err


def test_a_misspelt_column_of_cases_is_refused(cli, tmp_path):
    (tmp_path / "cases.csv").write_text("f (GHz),victim,modulation,Trr (K)\n6,radio_relay,digital,500\n")
    done = cli("eval", "sf1006.permissible", "--cases", tmp_path / "cases.csv", "--out", tmp_path / "out.csv")
    assert (done.status, "did you mean 'Tr'" in done.err) == (2, True)


def test_list_and_show_browse_specs_and_tables(cli):
    assert re.search(r"p452 +ITU-R P.452-18", cli("list").out)
    assert "Basic transmission loss by troposcatter" in cli("show", "p452").out
    assert "eq. (45)" in cli("show", "p452.Lbs").out
    assert "column11" in cli("show", "sf1006.table1").out


def test_list_fits_two_screens_and_all_has_the_rest(cli):
    short, whole = cli("list").out, cli("list", "--all").out
    assert len(short.splitlines()) <= 110 and re.search(r"Methods\n(  .*\n)*  f758 ", short)
    assert "bullington" not in short and "p452.bullington" in whole and "p452.bullington" in cli("list", "bull").out
