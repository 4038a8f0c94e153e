"""Each demo is run once, and its headline is followed to the user's files: in the saved run, and in its report."""

import csv
import re

import pytest

import rfledger
from rfledger.runs.running import demo_folders
from runs.page_scripts import DESCEND, WALK
from studies.trees import walk

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

QUICK = ("sf1006", "f758")
# These have more cases than a page holds.
LARGE = ("sf1572", "sf1572-links", "s1323-constellation", "s1323-annex3", "s1323-shells", "f1335")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.exhaustive) for name in demo_folders()]
)
def test_a_demos_headline_follows_from_its_files(name, opened, tmp_path):
    done = rfledger.demo(name, tmp_path / "run")
    assert_one_tree_with_the_marks_of_the_table(done)
    with opened(done.folder) as page:
        assert page.inner_text("#verdict .headline") == done.outcome.headline.text
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        page.click("#headline button")
        page.wait_for_selector("aside h2")
        found = page.evaluate(DESCEND)
        assert re.match(r"ITU-R [A-Z]+\.[0-9]+", found["clause"]) and found["leaf"]
        texts = page.evaluate("JSON.stringify([...homes.values()][0][0].data.texts)")
        assert str(tmp_path) not in page.content() + texts
        assert name in LARGE or not page.evaluate(WALK)
    # One demo of each method is replayed: the one that bears its name.
    assert "-" in name or rfledger.replay(done.folder).same


def assert_one_tree_with_the_marks_of_the_table(done):
    saved, headline = rfledger.SavedRun(done.folder), done.outcome.headline
    batch = next(batch for batch in saved.batches if batch.name == headline.batch)
    trace = batch.trace((batch.columns[headline.column], *batch.results), headline.case)
    met = walk(trace)
    with (done.folder / f"{batch.table}.csv").open(encoding="utf-8-sig") as file:
        earlier = saved.batches[: saved.batches.index(batch)]
        row = list(csv.DictReader(file))[sum(len(one) for one in earlier if one.table == batch.table) + headline.case]
    assert row["id"] == batch.id(headline.case)
    assert {mark.kind for mark in trace.marks} == set(filter(None, row["marks"].split("; ")))
    # A use that passes an input on by name may carry a mark, and has no step of its own.
    passing = {mark for node in batch.graph.nodes.values() if node.binding for mark in node.binding.citation.marks}
    assert {mark.kind for mark in met | (passing & set(trace.marks))} == {mark.kind for mark in trace.marks}
    assert bool(trace.warnings) == bool(row["warnings"])
    assert any(step.origin and step.origin.place.file.endswith("study.toml") for step in trace)
    if stated := re.search(r"(may rise|must fall) by ([0-9.]+) dB[ .](?!or)", headline.text):
        ((name, case, column),) = headline.also
        other = saved.batch(name).trace(saved.batch(name).columns[column], case)
        walk(other)
        assert abs(other.root.value) == pytest.approx(float(stated[2]))
