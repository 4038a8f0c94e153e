"""The run folder: what it holds, replaying it, and what writing it never does."""

import hashlib
import json
import os
import shutil

import numpy as np
import pytest

import rfledger
from rfledger import InputError
from rfledger.runs.arrays import ArrayReader, ArrayWriter


def test_a_run_replays_and_explains_after_its_files_are_gone(cli, links, tmp_path):
    rfledger.run(links, tmp_path / "run", settings={"inputs.P": rfledger.quantity(33, "dBm")})
    shutil.rmtree(links.parent)
    moved = (tmp_path / "run").rename(tmp_path / "years later")
    done = cli("replay", moved)
    assert done.status == 0 and "Every number is the same: 6 values of 3 cases" in done.out
    step = rfledger.SavedRun(moved).explain("margin", "far").trace.root
    assert step.value == pytest.approx(-7) and step.citation.place.file == "link.toml"


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_an_old_run_keeps_its_own_specs_and_can_be_run_under_todays(teleport, root, edit, tmp_path):
    before = rfledger.run(teleport, tmp_path / "run")["margin"].m[0]
    shutil.rmtree(teleport.parent)
    (tmp_path / "new" / "sf1006").mkdir(parents=True)
    edit(
        shutil.copy(root / "specs/sf1006/permissible.toml", tmp_path / "new/sf1006/permissible.toml"),
        "N + J - W",
        "N + J - W - 2[dB]",
    )
    assert rfledger.run(tmp_path / "run", specs=[tmp_path / "new"])["margin"].m[0] == pytest.approx(before - 2)
    assert rfledger.SavedRun(tmp_path / "run").explain("margin", "open-valley").trace.root.value == before


def test_the_manifest_has_the_seed_the_format_and_the_hash_of_every_file(links, tmp_path):
    rfledger.run(links, tmp_path / "run", settings={"seed": 7})
    manifest = json.loads((tmp_path / "run" / "run.json").read_text())
    files = {
        p.relative_to(tmp_path / "run").as_posix(): p for p in (tmp_path / "run").rglob("*.*") if p.name != "run.json"
    }
    assert (manifest["rfledger_run"], manifest["seed"]) == (2, 7)
    assert manifest["files"] == {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    assert (
        manifest["inputs"]["links.csv"]["sha256"]
        == hashlib.sha256((links.parent / "links.csv").read_bytes()).hexdigest()
    )
    rfledger.run(links, tmp_path / "again", settings={"seed": 7})
    assert json.loads((tmp_path / "again" / "run.json").read_text()) == manifest


def test_a_forged_result_is_found_even_with_a_forged_hash(cli, links, edit, tmp_path):
    rfledger.run(links, run := tmp_path / "run")
    honest = hashlib.sha256((run / "results.csv").read_bytes()).hexdigest()
    edit(run / "results.csv", "far,-10,", "far,10,")
    assert rfledger.replay(run).altered == ["results.csv"]
    edit(run / "run.json", honest, hashlib.sha256((run / "results.csv").read_bytes()).hexdigest())
    (mismatch,) = rfledger.replay(run).mismatches
    assert (mismatch.case, mismatch.recorded, mismatch.replayed) == ("far", "10", "-10")
    assert cli("replay", run).status == 1


def test_a_row_dropped_from_the_results_is_found(links, edit, tmp_path):
    rfledger.run(links, run := tmp_path / "run")
    edit(run / "results.csv", "far,-10,false,,,\n", "")
    assert [(m.case, m.recorded) for m in rfledger.replay(run).mismatches] == [("far", "(absent)")]


def test_an_edited_copy_of_a_spec_is_not_explained_as_the_runs(links, edit, tmp_path):
    rfledger.run(links, run := tmp_path / "run")
    edit(next(run.rglob("link.toml")), "100 + 20", "101 + 20")
    assert rfledger.replay(run).different == 3
    with pytest.raises(InputError, match="edited since the run"):
        rfledger.SavedRun(run).explain("margin")


def test_line_ends_changed_in_transit_do_not_count(links, tmp_path):
    rfledger.run(links, run := tmp_path / "run")
    for path in [*run.rglob("*.toml"), *run.rglob("*.csv")]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert rfledger.replay(run).same


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_a_large_raster_is_held_by_hash(root, tmp_path, monkeypatch):
    study = shutil.copytree(root / "catalog/demos/sf1006-terrain", tmp_path / "study") / "study.toml"
    monkeypatch.setattr("rfledger.runs.record.MAX_RASTER_BYTES", 1000)
    monkeypatch.setattr("rfledger.runs.record.KEPT_CASES", 2)
    worst = rfledger.run(study, run := tmp_path / "run").trace("margin").root.value
    assert not list(run.rglob("*.tif"))
    moved = study.parent.rename(tmp_path / "archive")
    assert rfledger.SavedRun(run).explain("margin").trace.root.value == worst
    with pytest.raises(InputError, match="holds terrain.tif by its hash.*--data"):
        rfledger.replay(run)
    assert rfledger.replay(run, data=[moved]).same
    assert rfledger.replay(run).same, "this machine now knows where the raster is"
    (moved / "terrain.tif").write_bytes(b"other heights")
    with pytest.raises(InputError, match="is not the same as"):
        rfledger.replay(run, data=[moved])


@pytest.mark.usefixtures("unreported")
def test_a_small_run_replays_from_its_own_profiles_once_the_raster_is_gone(root, tmp_path, monkeypatch):
    study = shutil.copytree(root / "catalog/demos/sf1006-terrain", tmp_path / "study") / "study.toml"
    monkeypatch.setattr("rfledger.runs.record.MAX_RASTER_BYTES", 1000)
    rfledger.run(study, tmp_path / "run")
    shutil.rmtree(study.parent)
    done = rfledger.replay(tmp_path / "run")
    assert done.same and done.compared > 50 and "values that the run took from it" in done.notes[0]


@pytest.mark.usefixtures("unreported")
@pytest.mark.exhaustive
def test_itus_maps_are_never_copied_and_the_run_replays_without_them(teleport, edit, tmp_path):
    (maps := teleport.parent / "maps").mkdir()
    for name, value in (("DN50.TXT", 42), ("N050.TXT", 322)):
        np.savetxt(maps / name, np.full((121, 241), value), fmt="%d")
    edit(teleport, "delta_n = 42\nn0 = 322", 'maps = "maps"')
    rfledger.run(teleport, tmp_path / "run")
    assert not list((tmp_path / "run").rglob("*.TXT"))
    shutil.rmtree(maps)
    assert rfledger.replay(tmp_path / "run").same


@pytest.mark.parametrize("name", ["results.csv", "report.html", "record/notes.txt", "run.json"])
def test_a_file_that_no_run_wrote_is_kept(cli, links, tmp_path, name):
    (mine := tmp_path / "run" / name).parent.mkdir(parents=True)
    mine.write_text("mine")
    assert cli("run", links, "--out", tmp_path / "run").status == 2
    assert [path for path in (tmp_path / "run").rglob("*") if path.is_file()] == [mine] and mine.read_text() == "mine"


def test_a_second_run_replaces_the_first_but_nothing_added_or_edited(links, edit, tmp_path):
    rfledger.run(links, run := tmp_path / "run")
    (run / "letter.txt").write_text("mine")
    rfledger.run(links, run, settings={"inputs.P": "1 dBW"})
    assert (run / "letter.txt").exists() and "far,-9," in (run / "results.csv").read_text()
    (run / "record" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="a run did not write this"):
        rfledger.run(links, run)
    (run / "record" / "notes.txt").unlink()
    edit(run / "results.csv", "false,", "false,agreed by letter")
    with pytest.raises(InputError, match="edited since the run"):
        rfledger.run(links, run)


@pytest.mark.parametrize("moves", [1, 2, 3, 9, 10, 12, 16, 17])
def test_an_interrupted_run_never_looks_complete_and_can_be_repeated(links, tmp_path, monkeypatch, moves):
    rfledger.run(links, run := tmp_path / "run")
    replace, allowed = os.replace, iter(range(moves))

    def failing(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", failing)
        rfledger.run(links, run, settings={"inputs.P": "1 dBW"})
        raise KeyboardInterrupt
    assert not (run / "run.json").exists() or rfledger.replay(run).same
    rfledger.run(links, run)
    assert rfledger.replay(run).same and not list(run.glob(".*"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"rfledger_run": 2', '"rfledger_run": 3', "from a later rfledger"),
        ('"batches"', '"lost"', "damaged"),
        ('"array": 0', '"array": 99', "damaged"),
        ('"results.csv"', '"../links/links.csv"', "outside the run"),
    ],
)
def test_a_damaged_record_is_an_error(cli, links, edit, tmp_path, old, new, message):
    rfledger.run(links, tmp_path / "run")
    edit(tmp_path / "run" / "run.json", old, new)
    done = cli("replay", tmp_path / "run")
    assert done.status == 2 and message in done.err


@pytest.mark.parametrize("kind", [np.dtypes.StringDType(), str, object])
@pytest.mark.parametrize("texts", [["plain", ""], ["Zürich", "x"], ["東京", "a longer name"]])
def test_texts_come_back_whole_from_the_arrays_of_a_run(tmp_path, kind, texts):
    with ArrayWriter(tmp_path, str) as writer:
        stored = writer.put(np.array(texts, kind))
    assert [text.decode() for text in ArrayReader(tmp_path, 2).get(stored).tolist()] == texts
