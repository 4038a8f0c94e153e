"""No command loses a user's file, a run discloses no place of its author's, and a replay notices any edit."""

import hashlib
import io
import json
import os
import shutil
import zipfile

import numpy as np
import pytest

import rfledger
from rfledger import InputError
from rfledger.cli.options import command_line


def rehash(run, name):
    manifest = json.loads((run / "run.json").read_text())
    manifest["files"][name] = hashlib.sha256((run / name).read_bytes()).hexdigest()
    (run / "run.json").write_text(json.dumps(manifest))


def test_a_command_replaces_its_own_output_but_no_other_file(cli, links, tmp_path, unreported):
    rfledger.run(links, tmp_path / "run")
    spec, cases, tables = (links.parent / name for name in ("link.toml", "links.csv", "tables"))
    commands = {
        "case.xlsx": lambda path, n: ("export", tmp_path / "run", "--xlsx", path, "--case", ["near", "far"][n]),
        "out.csv": lambda path, n: ("eval", spec, f"P={n}dBW", "--catalog", tables, "--cases", cases, "--out", path),
        "schema.json": lambda path, n: ("schema", ["spec", "table"][n], "--out", path),
        "sweep.csv": lambda path, n: ("sweep", links, f"inputs.P={n}..3dBW", "--steps", 2, "--out", path.parent),
    }
    for name, command in commands.items():
        path = tmp_path / name
        assert [cli(*command(path, n)).status for n in (0, 1)] == [0, 0], name
        path.write_bytes(mine := path.read_bytes() + b" and my own notes")
        refused = cli(*command(path, 0))
        assert refused.status == 2 and "so it is kept" in refused.err and path.read_bytes() == mine


def test_a_hidden_file_under_the_record_outlives_the_next_run(links, tmp_path, unreported):
    rfledger.run(links, run := tmp_path / "run")
    (run / "record" / "inputs" / ".notes").write_text("mine")
    rfledger.run(links, run, settings={"inputs.P": "1 dBW"})
    assert (run / "record" / "inputs" / ".notes").read_text() == "mine"


def test_a_locked_file_leaves_the_earlier_run_whole(links, tmp_path, monkeypatch):
    rfledger.run(links, run := tmp_path / "run")
    before, replace = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}, os.replace

    def locked(source, target):
        if run / "results.csv" in (source, target):
            raise PermissionError(13, "The file is in use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match=r"results.csv: cannot replace.*earlier run is unchanged"):
        rfledger.run(links, run, settings={"inputs.P": "1 dBW"})
    assert {path: path.read_bytes() for path in run.rglob("*") if path.is_file()} == before


@pytest.mark.exhaustive
def test_a_moved_run_explains_every_case_and_names_no_absolute_path(root, edit, tmp_path, monkeypatch):
    study = shutil.copytree(root / "catalog/demos/sf1006-terrain", tmp_path / "secret-client") / "study.toml"
    with (study.parent / "links.csv").open("a") as file:
        file.write("broken,no number\n")
    monkeypatch.setattr("rfledger.runs.record.KEPT_CASES", 1)
    done = rfledger.run(study, tmp_path / "run")
    shutil.rmtree(study.parent)
    moved = (tmp_path / "run").rename(tmp_path / "received")
    assert not [path for path in moved.rglob("*") if path.is_file() and b"secret-client" in path.read_bytes()]
    batch, saved = done.outcome.batches[0], rfledger.SavedRun(moved)
    best = int(np.nanargmax(batch.values("margin")))
    found = saved.explain("margin", f"{batch.ids[best]}@{batch.name}").trace
    assert found.root.value == pytest.approx(batch.values("margin")[best], abs=1e-9)
    assert rfledger.replay(moved).same


def test_a_received_run_leads_no_read_outside_itself(links, tmp_path, unreported):
    rfledger.run(links, run := tmp_path / "run")
    copy = next(run.rglob("links.csv"))
    copy.unlink()
    copy.symlink_to(links.parent / "links.csv")
    with pytest.raises(InputError, match="outside the run"):
        rfledger.replay(run)


@pytest.mark.parametrize(
    ("name", "old", "new", "noticed"),
    [
        ("run.json", "1 false", "0 false", "the summary in run.json"),
        ("run.json", '"verdict": "works"', '"verdict": ""', "the stored inputs"),
        ("results.csv", "false,,,", "false,,,convention", "marks"),
        ("report.html", "Three links", "Four links", "report.html"),
    ],
)
def test_a_replay_notices_an_edit_even_with_a_fresh_hash(links, edit, tmp_path, name, old, new, noticed):
    rfledger.run(links, run := tmp_path / "run")
    edit(run / name, old, new)
    if name != "run.json":
        rehash(run, name)
    done = rfledger.replay(run)
    assert not done.same and noticed in str(done)


def test_an_edited_array_is_neither_explained_nor_replayed(links, tmp_path, unreported):
    rfledger.run(links, run := tmp_path / "run")
    path = run / "record" / "arrays.npz"
    with np.load(path) as stored:
        arrays = dict(stored)
    (name,) = (name for name, array in arrays.items() if array.tolist() == [1, 10, 100])
    with zipfile.ZipFile(path, "w") as archive:
        for key, array in (arrays | {name: np.array([1.0, 10, 1])}).items():
            np.save(buffer := io.BytesIO(), array)
            archive.writestr(f"{key}.npy", buffer.getvalue())
    with pytest.raises(InputError, match="edited since the run"):
        rfledger.SavedRun(run).explain("margin", "far")
    rehash(run, "record/arrays.npz")
    assert rfledger.replay(run).altered == ["the stored inputs of the cases"]


def test_text_beyond_ascii_survives_excel_and_a_console(cli, links, edit, tmp_path, unreported):
    rfledger.run(links, tmp_path / "plain")
    assert (tmp_path / "plain" / "results.csv").read_bytes().startswith(b"id,")
    edit(links.parent / "links.csv", "far", "Zürich")
    rfledger.run(links, tmp_path / "run")
    assert (tmp_path / "run" / "results.csv").read_bytes().startswith(b"\xef\xbb\xbfid,")
    printed = cli("explain", tmp_path / "run", "--json").out
    assert printed.isascii() and json.loads(printed)["case"] == "Zürich"


def test_a_hint_is_quoted_for_the_shell_at_hand(monkeypatch):
    words = ["rfledger", "explain", r"C:\My runs", "--case", "a|b"]
    with monkeypatch.context() as patch:
        patch.setattr(os, "name", "nt")
        windows = command_line(words)
    assert windows == r'rfledger explain "C:\My runs" --case "a|b"'


def test_the_files_of_a_run_do_not_come_from_a_private_folder(links, tmp_path, monkeypatch):
    modes = []
    monkeypatch.setattr("rfledger.runs.writing.write_page", lambda *given: modes.append(given[2].stat().st_mode))
    rfledger.run(links, tmp_path / "run")
    assert modes == [(tmp_path / "run").stat().st_mode]


def test_a_long_axis_is_shown_with_its_whole_size(cli, spec):
    body = (
        '[axis.n]\ntitle = "n"\nsize = "2500"\n[quantity.x]\ntitle = "x"\nunit = "m"\nexpr = "7[m] + 0[m] * index(n)"\n'
    )
    path = spec(body + '[quantity.y]\ntitle = "y"\nunit = "m"\nexpr = "mean(x, over=n)"\n')
    assert "2,500 items, 7 m" in cli("eval", path, "--explain", "y").out
