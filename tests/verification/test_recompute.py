import json
import shutil

import pytest
from pytest import approx

from rfledger import Library, RfledgerError, verify
from rfledger.language.document import read_document
from rfledger.report.published import published_json, published_text
from rfledger.verification.recompute import check_examples

# In 2 MHz the noise is -140.9897 dBW.
EXAMPLE = '[[example]]\nclause = "Table 1"\nspec = "x1"\ninputs = { B = "2 MHz" }\n'
SERIES = '[[series]]\nclause = "Table 2"\nspec = "x1"\ncolumns = { inputs = ["B", "F"], printed = ["N", "half"] }\n'


@pytest.mark.parametrize(
    ("printed", "status"),
    [
        ('N = "-141 dBW"', "reproduced"),
        ('N = "-141.0 dBW"', "reproduced"),
        ('N = "-141.00 dBW"', "failed"),
        ('N = "−110.99 dBm"', "reproduced"),
        ('N = "8.0e-15 W"', "reproduced"),
        ('N = "7.9e-15 W"', "failed"),
        ('half = "1.000 MHz"', "reproduced"),
        ('half = "999 kHz"', "failed"),
        ("wide = true", "reproduced"),
        ("wide = false", "failed"),
        ('N = { value = "-140.8 dBW", tolerance = "0.2 dB", reason = "Read from a graph" }', "reproduced"),
        ('N = { value = "-140.7 dBW", tolerance = "0.2 dB", reason = "Read from a graph" }', "failed"),
        ('half = { value = "1.01 MHz", tolerance = "10 kHz", reason = "Read from a graph" }', "reproduced"),
        ('half = { value = "1.01 MHz", tolerance = "9 kHz", reason = "Read from a graph" }', "failed"),
        ('N = { value = "-114 dBW", erratum = "Swapped digits", computed = "-140.99 dBW" }', "erratum"),
        ('N = { value = "-114 dBW", erratum = "Swapped digits", computed = "-140.98 dBW" }', "failed"),
        ('N = { value = "-141 dBW", erratum = "Not one", computed = "-140.99 dBW" }', "failed"),
    ],
)
def test_the_printed_digits_set_the_tolerance(library_with, printed, status):
    [value] = verify(library=library_with(f"{EXAMPLE}printed.{printed}"))
    assert (value.status, value.computed is None) == (status, False)


def test_a_value_halfway_between_two_roundings_reproduces_both(library_with):
    rows = 'rows = [["0.3 Hz", "", "", "0.1 Hz"], ["0.3 Hz", "", "", "0.2 Hz"], ["0.3 Hz", "", "", "0.3 Hz"]]'
    assert [value.status for value in verify(library=library_with(SERIES + rows))] == [*["reproduced"] * 2, "failed"]


def test_each_row_of_a_series_stands_alone_and_keeps_its_line(library_with):
    rows = """rows = [
      ["1 MHz", "3 dB", "-141 dBW", ""],
      ["-1 MHz", "3 dB", "-141 dBW", ""],
      ["1 kHz", "", "-174.4 dBW", { value = "0.5 kHz", clause = "Table 3" }],
      ["1 Hz", "1 dB", "-203 dBW", ""],
    ]
    tolerances.N = { tolerance = "0.5 dB", reason = "Rounded inputs" }"""
    values = verify(library=library_with(SERIES + rows))
    assert [(value.status, value.clause, value.place.line) for value in values] == [
        ("reproduced", "Table 2", 7),
        ("failed", "Table 2", 8),
        ("reproduced", "Table 2", 9),
        ("reproduced", "Table 3", 9),
        ("reproduced", "Table 2", 10),
    ]
    assert "noise.examples.toml:8" in values[1].reason and "B > 0" in values[1].reason


def test_an_input_may_run_along_an_axis_but_a_printed_value_may_not(library_with):
    head = '[[example]]\nclause = "§4"\nspec = "x1"\ninputs = { x = [1, 2, 4] }\n'
    total, listed = verify(library=library_with(f'{head}printed.total = 7\n{head}printed.twice = "2"\n'))
    assert total.status == "reproduced" and total.computed == 7
    assert listed.status == "failed" and "along an axis" in listed.reason


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXAMPLE + "printed = {}", "no printed value"),
        (EXAMPLE + 'printed.B = "2 MHz"', "compared with itself"),
        (EXAMPLE + 'printed.N = { value = "1 dBW", tolerance = "1 dB" }', "needs a 'reason'"),
        (EXAMPLE + 'printed.N = { value = "1 dBW", erratum = "Wrong" }', "go together"),
        (EXAMPLE + 'printed.N = { value = "1 dBW", tolerence = "1 dB" }', "did you mean 'tolerance'"),
        (SERIES + 'rows = [["1 Hz"]]', "a cell for each of: B, F, N, half"),
        (SERIES + 'rows = ["1 Hz"]', r"rows = \[\["),
        (SERIES + 'rows = [["1 Hz", "", "", ""]]', "no printed value"),
    ],
)
def test_a_malformed_file_is_refused_with_its_line(library_with, text, message):
    with pytest.raises(RfledgerError, match=rf"noise.examples.toml:\d+: .*{message}"):
        verify(library=library_with(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXAMPLE + 'printed.halve = "1 MHz"', "did you mean 'half'"),
        (EXAMPLE + 'printed.half = "1 km"', "Hz does not convert to km"),
        (EXAMPLE + 'printed.half = "1,0 MHz"', "not a number"),
        (EXAMPLE + 'printed.half = "1e-999 MHz"', "at most 60 places"),
        (EXAMPLE + "printed.total = 1.50", "in quotes"),
        (EXAMPLE.replace("x1", "x2") + 'printed.half = "1 MHz"', "no spec 'x2'"),
        (EXAMPLE.replace("2 MHz", "2") + 'printed.half = "1 MHz"', "needs a unit"),
        (EXAMPLE + 'editions = ["X.1-9"]\nprinted.half = "1 MHz"', "edition 'X.1-9'"),
    ],
)
def test_an_example_that_does_not_suit_its_spec_fails_and_check_says_why(library_with, tmp_path, text, message):
    library = library_with(text)
    [value] = verify(library=library)
    assert value.status == "failed" and message in value.reason
    with pytest.raises(RfledgerError, match=rf"toml:\d+: .*{message}"):
        check_examples(read_document(tmp_path / "specs/x1/noise.examples.toml"), library)


def test_values_are_selected_by_recommendation_file_or_folder(library_with, tmp_path):
    library = library_with(EXAMPLE + "printed.wide = true")
    for name in ("x1", "X.1", "ITU-R X.1-2", tmp_path / "specs", tmp_path / "specs/x1/noise.examples.toml"):
        assert len(verify(name, "x1", library=library)) == 1
    with pytest.raises(RfledgerError, match="did you mean 'X.1-2'"):
        verify("X.1-3", library=library)


def test_an_example_runs_under_its_own_edition(tmp_path):
    head = '[[example]]\nclause = "§1"\nspec = "p838"\ninputs = { f = "23 GHz", tau = "0 deg" }\n'
    path = tmp_path / "k.examples.toml"
    path.write_text(
        f'recommendation = "A note"\n{head}printed.k = "0.1286"\n{head}editions = ["P.838-2"]\nprinted.k = "0.1027"',
        "utf-8",
    )
    assert [value.status for value in verify(path)] == ["reproduced", "reproduced"]


def test_an_edit_to_a_spec_fails_the_values_that_depend_on_it(root, tmp_path):
    shutil.copytree(root / "specs/p838", tmp_path / "p838")
    path = tmp_path / "p838/p838.toml"
    path.write_text(path.read_text("utf-8").replace("0.71147", "0.72147"), "utf-8")
    values = verify("P.838", library=Library(specs=[tmp_path]))
    assert {value.quantity for value in values if value.status == "failed"} == {"kH"}


def test_reports_give_both_values_and_the_reason(library_with):
    printed = (
        'printed.N = { value = "-114 dBW", erratum = "Swapped digits", computed = "-141 dBW" }\nprinted.wide = true'
    )
    values = verify(library=library_with(EXAMPLE + printed))
    record = json.loads(published_json(values))[0]
    assert list(record.values())[:5] == ["ITU-R X.1-2", "Table 1", -114, approx(-140.9897), "erratum"]
    text = published_text(values)
    assert "N printed -114 dBW, computed -140.990 dBW" in text and "Swapped digits" in text
    assert "wide" not in text and "wide" in published_text(values, everything=True)
    assert text.splitlines()[-1].split() == ["In", "all", "1", "1", "0"]


def test_the_example_in_the_manual_verifies(root, tmp_path):
    page = (root / "docs/reference/verification.md").read_text("utf-8")
    (tmp_path / "page.examples.toml").write_text(page.split("```toml")[1].split("```")[0], "utf-8")
    assert [value.status for value in verify(tmp_path)] == [*["reproduced"] * 5, "erratum"]
