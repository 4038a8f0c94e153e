"""The manual's method of one's own, followed to the letter, and then broken in the ways that an author might."""

import math
import re
import shlex

import pytest

import rfledger
from studies.trees import walk

METHOD = "mine/aggregate/aggregate.method.toml"
KM_PER_DEGREE = 6371 * math.pi / 180


def edit(path, old, new):
    with open(path, encoding="utf-8") as file:
        text = file.read()
    assert old in text
    with open(path, "w", encoding="utf-8") as file:
        file.write(text.replace(old, new))


def total(latitude, emitters=((50.0, 0), (50.2, 3), (49.9, -10))):
    powers = (10 ** ((eirp - 112.4) / 10) / (abs(latitude - at) * KM_PER_DEGREE) ** 2 for at, eirp in emitters)
    return 10 * math.log10(sum(powers))


def test_the_manuals_commands_run_explain_diff_and_replay(own_method, cli):
    done = [cli(*shlex.split(line)[1:]) for line in re.findall(r"(?m)^rfledger .*", own_method)]
    assert [one.status for one in done] == [0] * 6
    _, first, explained, _, difference, replayed = (one.out for one in done)
    assert f"The least margin is {-130 - total(50.1):.1f} dB, at north." in first
    assert "6 paths count; left out: 2 out of reach" in first
    assert "emitters.csv, row 3" in explained and "convention: Every path is free space." in explained
    assert "+6.02 dB" in difference and "frequency" in difference
    assert "Every number is the same" in replayed


def test_sums_marks_and_the_tree_are_right(own_method):
    run = rfledger.run("study.toml")
    assert run["total"].magnitude == pytest.approx([total(50.1), total(49.8)], abs=1e-6)
    assert run.outcome.batch("victims").remarks("mark") == ["convention"] * 2
    assert {mark.kind for mark in walk(run.trace("margin", "south"))} == {"convention"}


def test_a_sum_opens_its_largest_terms_and_any_other_on_request(own_method):
    rows = "".join(f"e{n},50.0,8,{n}\n" for n in range(10))
    edit("emitters.csv", "a,50.0,8,0\nb,50.2,8,3\nc,49.9,8,-10\n", rows)
    trace = rfledger.run("study.toml").trace("total", "north")
    link = trace["each"]
    assert link.crossed.cases == 10 and list(link.reads) == [f"paths[north~e{n}].level" for n in (9, 8, 7)]
    assert list(trace.at(link, {"emitter": 2}).reads) == ["paths[north~e2].level"]


def test_a_victim_whose_emitter_cannot_be_computed_is_incomplete(own_method):
    edit("emitters.csv", "b,50.2,8,3", "b,50.3,8,")
    run = rfledger.run("study.toml")
    assert run["protected"].tolist() == ["incomplete", "true"]
    assert "north~b (paths)" in run.outcome.batch("victims").reason(0)
    assert "eirp" in run.outcome.batch("paths").reason(1)


def test_a_pick_shows_the_case_chosen_and_the_next(own_method):
    edit(METHOD, 'with = { each = "level" }', 'with = { each = "level" }\ngreatest = "level"')
    run = rfledger.run("study.toml")
    assert run["total"].magnitude[0] == pytest.approx(total(50.1, [(50.2, 3)]), abs=1e-6)
    link = run.trace("total", "north")["each"]
    assert list(link.reads) == ["paths[north~b].level", "paths[north~a].level"]
    assert "the greatest level among 3 cases" in link.origin.note


def test_a_key_without_effect_and_an_old_spelling(own_method):
    edit(
        METHOD,
        'needs = ["frequency", "reach"]',
        'renamed = { radius = "reach" }\nkey.spare = { title = "S", unit = "m" }',
    )
    edit("study.toml", 'reach = "50 km"', 'radius = "50 km"\nspare = "3 m"')
    run = rfledger.run("study.toml")
    assert [note for note in run.study.notes if "no effect" in note] == [
        "study.toml:6: 'spare' in the study has no effect on this run"
    ]
    assert len(run.outcome.batch("paths")) == 6
    assert len(rfledger.run("study.toml", settings={"reach": "15 km"}).outcome.batch("paths")) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('each = "level"', 'each = "route.d"', "each from route.d"),
        ('each = "level"', 'each = "levl"', "did you mean 'level'"),
        ('"victim.row.latitude"', '"victim.limit"', "rx_latitude"),
        ('"victim.row.latitude"', '"2 * victim.row.latitude"', "compute this in a spec"),
        ('test = "near"', 'test = "route.d < 3[dB]"', "cannot compare"),
        ('by = "victim"', 'by = "route.d == limit"', "dBW"),
        ('clause = "§2"', "", "there is no 'clause'"),
        ('emitter = "emitters"', 'emitter = "paths"', "depends on itself"),
        ('table = "paths"', 'table = "../paths"', "names a file"),
        ('"frequency = f", "reach"]', '"frequency = f", "reach"]\nkey.reach.many = 2', "only a 'title' and a 'note'"),
        ("{margin:.1f}", "{margin:>99999999}", "unknown format"),
        ('result = "margin"', 'result = "level"', "no column 'level'"),
        ("[set.emitters]", '[[include]]\npart = "aggregate"\n[set.emitters]', "nested at most"),
    ],
)
def test_a_faulty_method_is_refused_at_load_with_its_line(own_method, old, new, message):
    edit(METHOD, old, new)
    (error, *_), refused = rfledger.check(["mine"]).errors, pytest.raises(rfledger.SpecError.__base__)
    assert message in error.message and error.place.file.endswith("aggregate.method.toml") and error.place.line
    with refused as caught:
        rfledger.run("study.toml")
    assert message in str(caught.value)


def test_the_manuals_chart_has_a_line_for_each_victim(own_method, root, cli):
    from rfledger.report.figures import plots

    chart = re.search(r"(?s)```toml\n(\[\[chart.*?)```", (root / "docs/reference/methods.md").read_text("utf-8"))[1]
    edit(METHOD, "[[headline]]", f"{chart}\n[[headline]]")
    run = rfledger.run("study.toml")
    (plot,) = plots(run.study, run.outcome)
    north, south = plot.figure.axes[0].lines
    assert (plot.name, {north.get_label(), south.get_label()}) == ("levels", {"north", "south"})
    line = next(line for line in (north, south) if line.get_label() == "south")
    assert line.get_xdata() == pytest.approx([degrees * KM_PER_DEGREE for degrees in (0.1, 0.2, 0.4)])
    assert line.get_ydata()[0] == pytest.approx(total(49.8, [(49.9, -10)]))
    edit(METHOD, 'y = "level"', 'y = "level + 3[dB]"')
    assert "a chart draws values by their names" in "".join(vars(cli("check", "mine")).get(k) for k in ("out", "err"))


def test_a_lone_entry_may_be_a_plain_table_and_a_key_of_one_takes_no_list(own_method):
    edit(METHOD, "many = 1000", "many = 1000\nor_one = true")
    edit(METHOD, "key.limit = { spec", "key.limit = { many = 1, spec")
    edit("study.toml", '[[victim]]\nid = "north"\nlatitude = "50.1 deg"\nlongitude = "8 deg"\nlimit = "-130 dBW"', "")
    edit("study.toml", "[[victim]]", "[victim]")
    assert rfledger.run("study.toml")["total"].magnitude == pytest.approx([total(49.8)], abs=1e-6)
    with pytest.raises(rfledger.RfledgerError, match="takes a single value"):
        rfledger.run("study.toml", settings={"victim.limit": '["-130 dBW"]'})
