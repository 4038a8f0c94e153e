"""The headline of every demo has one tree, down to the user's files."""

import csv

import pytest

import rfledger
from rfledger.runs.running import demo_folders
from studies.trees import walk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("name", demo_folders())
def test_the_headline_follows_from_the_files_and_has_the_marks_of_its_table(name, tmp_path, unreported):
    done = rfledger.demo(name, tmp_path)
    saved, headline = rfledger.SavedRun(tmp_path), done.outcome.headline
    batch = next(batch for batch in saved.batches if batch.name == headline.batch)
    trace = batch.trace((batch.columns[headline.column], *batch.results), headline.case)
    met = walk(trace)
    with (tmp_path / f"{batch.table}.csv").open(encoding="utf-8-sig") as file:
        earlier = saved.batches[: saved.batches.index(batch)]
        row = list(csv.DictReader(file))[sum(len(one) for one in earlier if one.table == batch.table) + headline.case]
    assert row["id"] == batch.id(headline.case)
    assert {mark.kind for mark in trace.marks} == set(filter(None, row["marks"].split("; ")))
    # A use that passes an input on by name may carry a mark, and has no step of its own.
    passing = {mark for node in batch.graph.nodes.values() if node.binding for mark in node.binding.citation.marks}
    assert {mark.kind for mark in met | (passing & set(trace.marks))} == {mark.kind for mark in trace.marks}
    assert bool(trace.warnings) == bool(row["warnings"])
    assert any(step.origin and step.origin.place.file.endswith("study.toml") for step in trace)
