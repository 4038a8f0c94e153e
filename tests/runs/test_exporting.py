"""Workbooks, recalculated by LibreOffice."""

import subprocess

import numpy as np
import openpyxl
import pytest

import rfledger

pytestmark = [pytest.mark.exhaustive, pytest.mark.usefixtures("unreported")]

EXPRESSIONS = [
    *(f"{name}(x)" for name in ("ln", "log10", "exp", "log1p", "expm1", "sinh", "cosh", "tanh", "sqrt")),
    *(f"{name}(x)" for name in ("erf", "erfc", "gamma", "j0", "j1")),
    *(f"{name}(-x)" for name in ("abs", "sign", "cbrt", "floor", "ceil", "round", "normal_cdf")),
    *(f"{name}(x * [deg])" for name in ("sin", "cos", "tan")),
    *(f"{name}(x / 9) / [deg]" for name in ("asin", "acos", "atan")),
    "atan2(x, -2) / [rad] + atan2(0, x - x) / [rad]",
    "normal_ppf(x / 9) + hypot(x, 2) + mod(-x, 2) + clip(x, 1, 3) + min(x, 3, 9) * max(x, 3)",
    "-x**2 + (-x)**2 * 2**-x + 2**x**0.5 - (x - (1 - x)) / (x / (2 * x)) - -x",
    "log1p(x * 1e-14) * 1e14 + expm1(x * 1e-14) * 1e14",
    "dbsum(x * [dBW], 40[dBm], dB(0 * x * [W])) / [dBm] + linear(x * [dB])",
    "if(x > 3 and not x > 9, 1, 2) + if(x == 2.5 or 1 < x <= 2, 10, 20) + min(1 / (x - x), x)",
    "x * [km] / [m] + (x * [degC]) / [K]",
]


@pytest.fixture
def recalculated(program, tmp_path):
    soffice = program("soffice", "libreoffice")

    def recalculate(path, *changes):
        """The values by quantity: of the workbook as it is, and after each set of changes to its cells."""
        copies = []
        for number, change in enumerate([{}, *changes]):
            book = openpyxl.load_workbook(path)
            cells = {row[0].value: row[2] for row in book["Budget"].iter_rows()}
            for name, value in change.items():
                cells[name].value = value
            copies.append(path if not change else tmp_path / f"changed{number}.xlsx")
            if change:
                book.save(copies[-1])
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out", *copies]
        subprocess.run(command, check=True, capture_output=True, timeout=300)
        books = [openpyxl.load_workbook(tmp_path / "out" / copy.name, data_only=True) for copy in copies]
        assert not [cell.coordinate for sheet in books[0] for row in sheet for cell in row if cell.data_type == "e"]
        return [
            {row[0]: row[2] for row in book["Budget"].values}
            | {"status": book["Budget"]["A4"].value, "page": {row[3]: row[1] for row in book.worksheets[0].values}}
            for book in books
        ]

    return recalculate


def assert_agrees(sheet, trace):
    steps = [step for step in trace if step.name in sheet and not step.axes and step.kind != "absent"]
    assert len(steps) > 20
    for step in steps:
        finite = step.unit.is_number and np.isfinite(step.value)
        if finite or not step.unit.is_number:
            assert sheet[step.name] == (pytest.approx(step.value, abs=1e-6, rel=1e-12) if finite else step.value), (
                step.name
            )


def test_the_workbook_gives_the_engines_values_also_after_a_change(cli, recalculated, teleport, tmp_path):
    run = rfledger.run(teleport, tmp_path / "run")
    assert cli("export", tmp_path / "run", "--case", "open-valley", "--xlsx", tmp_path / "budget.xlsx").status == 0
    changes = {"es_power_density": -80, "es_gain": 40, "limit.column.Tr": 500}
    plain, changed, moved = recalculated(tmp_path / "budget.xlsx", changes, {"es_antenna_height": 30})
    assert_agrees(plain, run.trace("verdict", "open-valley"))
    settings = {
        "earth_station.power_density": "-80 dB(W/Hz)",
        "earth_station.gain": "40 dBi",
        "fixed_links.Tr": "500 K",
    }
    rerun = rfledger.run(teleport, settings=settings).trace("verdict", "open-valley")
    assert changed["page"]["margin"] == pytest.approx(rerun["margin"].value) != plain["page"]["margin"]
    assert 10 < len(plain["page"]) < 32
    assert_agrees(changed, rerun)
    assert (plain["verdict"], changed["verdict"]) == ("coordinate", "clear")
    assert [sheet["status"].startswith("OUT OF DATE") for sheet in (plain, changed, moved)] == [False, False, True]


def test_every_function_and_operator_agrees(recalculated, spec, tmp_path):
    body = "".join(f'[quantity.y{n}]\ntitle = "y"\nunit = "1"\nexpr = "{text}"\n' for n, text in enumerate(EXPRESSIONS))
    path = spec(f'[input.x]\ntitle = "x"\nunit = "1"\n{body}')
    (study := tmp_path / "study.toml").write_text('method = "spec"\nspec = "spec.toml"\ninputs.x = 2.5\n')
    rfledger.run(study, tmp_path / "run")
    rfledger.export(tmp_path / "run", tmp_path / "budget.xlsx")
    for sheet, x in zip(recalculated(tmp_path / "budget.xlsx", {"x": 4.2}), (2.5, 4.2), strict=True):
        engine = rfledger.compute(path, x=x)
        for n, text in enumerate(EXPRESSIONS):
            assert sheet[f"y{n}"] == pytest.approx(engine[f"y{n}"].m, abs=1e-9), text


def test_what_a_sheet_cannot_express_is_a_marked_constant(spec, tmp_path):
    spec("""
        input.x = { title = "x", unit = "1" }
        axis.k = { title = "Terms", size = "4" }
        quantity.total = { title = "Sum", unit = "1", expr = "sum(x * index(k), over=k)" }
        quantity.root = { title = "Root", unit = "1", solve = "root**2 == x", between = ["0", "9"] }
        quantity.y = { title = "y", unit = "1", expr = "total + root + max(index(k), over=k)" }
    """)
    (study := tmp_path / "study.toml").write_text('method = "spec"\nspec = "spec.toml"\ninputs.x = 4\n')
    rfledger.run(study, tmp_path / "run")
    rfledger.export(tmp_path / "run", tmp_path / "budget.xlsx")
    rows = {row[0]: row for row in openpyxl.load_workbook(tmp_path / "budget.xlsx")["Budget"].values}
    assert [(rows[name][2], rows[name][5]) for name in ("total", "root", "y (part 1)")] == [
        (24, "HELD: sum along k"),
        (2, "HELD: the root of an equation"),
        (3, "HELD: max along k"),
    ]
    assert rows["y"][2].startswith("=C")


def test_hostile_names_stay_text(hostile, tmp_path):
    study, names = hostile
    rfledger.run(study, tmp_path / "run")
    assert rfledger.export(tmp_path / "run", tmp_path / "budget.xlsx", "=1+1") == "=1+1"
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "budget.xlsx")["Budget"].iter_rows() for cell in row]
    written = [cell for cell in cells if any(text in str(cell.value) for text in ("=1+1", "=2+2", "=3+3"))]
    assert [cell.data_type for cell in written] == ["s"] * 3


def test_an_incomplete_case_or_another_suffix_is_refused(cli, links, edit, tmp_path):
    edit(links.parent / "links.csv", "mid,10", "mid,")
    rfledger.run(links, tmp_path / "run")
    assert "no value for d" in cli("export", tmp_path / "run", "--case", "mid", "--xlsx", tmp_path / "a.xlsx").err
    assert "ends in .xlsx" in cli("export", tmp_path / "run", "--xlsx", tmp_path / "run" / "results.csv").err
