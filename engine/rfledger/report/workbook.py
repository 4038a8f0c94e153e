"""One case as a workbook with live formulas, for a reader who has no rfledger."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rfledger.evaluate.trace import Trace, show_value
from rfledger.files.outputs import output
from rfledger.report.budget_lines import budget_lines, line_of
from rfledger.report.budget_rows import BudgetRows, Row
from rfledger.report.cell_formulas import INFINITY, literal
from rfledger.report.layout import printable, shortened
from rfledger.report.steps import source_text, unit_text

HEADINGS = {
    "Quantity": 30,
    "Title": 64,
    "Value": 19,
    "Unit": 13,
    "As exported": 19,
    "Kind": 36,
    "Clause or source": 54,
    "As written": 90,
}
PAGE_HEADINGS = {"Quantity": 70, "Value": 14, "Unit": 13, "Name": 28, "Clause or source": 56}
SECTIONS = {
    "result": "Results",
    "input": "Inputs",
    "fixed": "Defaults, constants and table cells",
    "held": "Held values, which a sheet cannot compute",
    "formula": "Equations, each after those that it reads",
    "unused": "Branches not taken, which a change may bring into use",
}
FILLS = {"input": "FFF6CC", "fixed": "FFF6CC", "held": "E3E3E3", "section": "DCE6F2"}
FONT = "Calibri"
FIRST_ROW = 7
MAX_TEXT = 2000
GUIDE = (
    "Change a yellow cell in column C, in its unit, and the results follow. Grey cells are held at rfledger's values."
)
NO_VALUE = "no value"
CURRENT = "No held value is out of date."
STALE = "OUT OF DATE: a changed cell feeds a held value or chooses a table entry. Only rfledger gives exact results."


def _put(sheet: Any, line: int, column: int, value: Any) -> Any:
    """Text stays text, whatever it starts with."""
    cell = sheet.cell(line, column)
    if isinstance(value, str):
        cell.value = (
            shortened(printable(value), MAX_TEXT)
            .encode(errors="replace")
            .decode()
            .replace("\ufffe", "")
            .replace("\uffff", "")
        )
        cell.data_type, cell.quotePrefix = "s", True
    elif isinstance(value, float) and not math.isfinite(value):
        cell.value = NO_VALUE if math.isnan(value) else math.copysign(float(INFINITY), value)
    else:
        cell.value = value
        cell.number_format = '"TRUE";"TRUE";"FALSE"' if isinstance(value, bool) else "General"
    return cell


def _kind(row: Row, feeds_held: bool) -> str:
    if row.kind == "held":
        return f"HELD: {row.held}"
    kind = (
        "Formula"
        if row.kind == "formula"
        else "Input"
        if row.kind == "input"
        else "Table cell"
        if row.held
        else "Constant"
    )
    return f"{kind}; also feeds a held value" if feeds_held and row.kind != "formula" else kind


def write_workbook(
    path: Path, trace: Trace, title: str, case: str, lead: str, tidy: Callable[[str], str] = str
) -> None:
    """The budget of the trace's results, after one page on the quantity `lead`. `tidy` shortens the paths in a text."""
    from openpyxl import Workbook

    book, budget = Workbook(), BudgetRows(trace, trace.names)
    lines = _lines(budget)
    _one_page(book.active, budget, lines, lead, f"{title}: case {case}", tidy)
    _fill(sheet := book.create_sheet("Budget"), budget, lines, tidy)
    _dress(sheet, lines, title, case)
    _remarks(book.create_sheet("Rests on"), trace, tidy)
    book.calculation.fullCalcOnLoad = True
    with output(path) as scratch:
        book.save(scratch)


def _one_page(
    sheet: Any, budget: BudgetRows, lines: dict[int, Row | str], lead: str, title: str, tidy: Callable[[str], str]
) -> None:
    """The budget that `explain` leads with. Each value that has a row in the next sheet follows that row."""
    from openpyxl.styles import Alignment, Font, PatternFill

    trace, number = budget.trace, {row.name: line for line, row in lines.items() if isinstance(row, Row)}
    sheet.title = "One page"
    _put(sheet, 1, 1, title).font = Font(name=FONT, bold=True, size=13)
    _put(sheet, 2, 1, "Each line comes from those indented below it. To change an input, go to the sheet Budget.")
    sheet.cell(3, 1, "=Budget!A4")
    for column, (heading, width) in enumerate(PAGE_HEADINGS.items(), 1):
        cell = _put(sheet, 5, column, heading)
        cell.font, cell.fill = Font(name=FONT, bold=True), PatternFill("solid", fgColor=FILLS["section"])
        sheet.column_dimensions[chr(64 + column)].width = width
    for row, line in enumerate(budget_lines(trace, line_of(trace, "", lead, trace[lead], {}, 0, True), None)[0], 6):
        step = line.through[0] if line.through else line.step
        words = f"{line.sign[:1].replace('-', '−')} {'in dB: ' * line.sign.endswith('dB')}{step.title}".strip()
        value = step.at(line.focus)
        value = show_value(value, step.unit) if np.ndim(value) else np.asarray(value).item()
        texts = (words, value, unit_text(step.unit), line.symbol, tidy(source_text(line.step)))
        cells = [_put(sheet, row, column, text) for column, text in enumerate(texts, 1)]
        if not step.axes and (name := budget.named(step.name)) in number:
            cells[1].value, cells[1].quotePrefix = f"=Budget!C{number[name]}", False
        if line.sign.endswith("dB") and str(cells[1].value).startswith("="):
            cells[1].value = f'=IFERROR(10*LOG10({cells[1].value[1:]}),"{NO_VALUE}")'
            cells[2].value = f"dB({cells[2].value})" if cells[2].value else "dB"
        if step.unit.in_decibels or line.sign.endswith("dB"):
            cells[1].number_format = "0.00"
        for position, cell in enumerate(cells):
            side, indent = ("left", 2 * line.depth) if position == 0 else ("right", 1) if position == 1 else ("left", 0)
            cell.alignment = Alignment(horizontal=side, vertical="top", indent=indent, wrap_text=position != 1)
            cell.font = Font(name=FONT, bold=not line.depth)
    sheet.page_setup.orientation, sheet.sheet_properties.pageSetUpPr.fitToPage = "landscape", True


def _fill(sheet: Any, budget: BudgetRows, lines: dict[int, Row | str], tidy: Callable[[str], str]) -> None:
    """Two hidden columns count the changed cells that feed a held row: I for the rows in use, and J for idle ones."""
    rows = {line: row for line, row in lines.items() if isinstance(row, Row)}
    number, idle = {row.name: line for line, row in rows.items()}, [r for r in budget.unused() if r.kind == "held"]
    feeding = {9: budget.upstream(row for row in budget.rows if row not in idle), 10: budget.upstream(idle)}
    lacking = {row.name for row in rows.values() if row.value != row.value or row in idle}

    def reference(name: str) -> str:
        """MIN and comparisons would pass over the words in a cell that has no value, so they are made an error."""
        cell = f"C{number[name]}"
        return f'IF({cell}="{NO_VALUE}",NA(),{cell})' if name in lacking else cell

    for line, row in rows.items():
        exported, kind = NO_VALUE if row.value != row.value else row.value, _kind(row, row.name in feeding[9])
        texts = (
            row.name,
            row.title,
            row.value,
            row.unit,
            exported,
            kind,
            tidy(row.source),
            " ".join(row.written.split()),
        )
        for column, value in enumerate(texts, 1):
            _put(sheet, line, column, value)
        formula = "".join(reference(part) if n % 2 else part for n, part in enumerate(row.formula.split("\0")))
        if row in idle:
            formula = f"IF(SUM(J{FIRST_ROW}:J{max(lines)})=0,{literal(row.value)[0]},NA())"
        if formula:
            formula = f'IFERROR({formula},"{NO_VALUE}")' if row.name in lacking else formula
            sheet.cell(line, 3, f"={formula}").quotePrefix = False
        for column in (column for column, names in feeding.items() if row.name in names and not formula):
            sheet.cell(line, column, f'=IF(IFERROR(C{line},"no value")=IFERROR(E{line},"no value"),0,1)')
    sheet.cell(4, 1, f'=IF(SUM(I{FIRST_ROW}:I{max(lines)})=0,"{CURRENT}","{STALE}")')


def _dress(sheet: Any, lines: dict[int, Row | str], title: str, case: str) -> None:
    from openpyxl.formatting.rule import FormulaRule
    from openpyxl.styles import Alignment, Font, PatternFill

    fills = {kind: PatternFill("solid", fgColor=colour) for kind, colour in FILLS.items()}
    for line, text in enumerate((title, f"Case {case}", GUIDE), 1):
        _put(sheet, line, 1, text).font = Font(name=FONT, bold=line < 3, size=13 if line == 1 else 11)
    for column, (heading, width) in enumerate(HEADINGS.items(), 1):
        _put(sheet, FIRST_ROW - 1, column, heading).font = Font(name=FONT, bold=True)
        sheet.column_dimensions[chr(64 + column)].width = width
    for line, row in lines.items():
        if isinstance(row, str):
            _put(sheet, line, 1, row).font = Font(name=FONT, bold=True)
            for column in range(1, len(HEADINGS) + 1):
                sheet.cell(line, column).fill = fills["section"]
        elif row.kind in fills:
            sheet.cell(line, 3).fill = fills[row.kind]
    for line in (FIRST_ROW - 1, *lines):
        sheet.cell(line, 3).alignment = sheet.cell(line, 5).alignment = Alignment(horizontal="right", indent=1)
    sheet.column_dimensions["I"].hidden = sheet.column_dimensions["J"].hidden = True
    sheet.conditional_formatting.add("A4", FormulaRule([f'$A$4<>"{CURRENT}"'], font=Font(bold=True, color="B3261E")))
    sheet.freeze_panes = f"A{FIRST_ROW}"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.print_area = True, f"A1:G{max(lines)}"


def _lines(budget: BudgetRows) -> dict[int, Row | str]:
    """The rows and the sections' titles, by their lines in the sheet."""
    by_name, unused = {row.name: row for row in budget.rows}, set(budget.unused())
    groups = {
        kind: [row for row in budget.rows if row.kind == kind and row.name not in budget.results and row not in unused]
        for kind in SECTIONS
    }
    groups["unused"] = [row for row in budget.rows if row in unused]
    groups["result"] = [by_name[name] for name in budget.results]
    entries: Iterable[Any] = (entry for kind, rows in groups.items() if rows for entry in (SECTIONS[kind], *rows))
    return dict(enumerate(entries, FIRST_ROW))


def _remarks(sheet: Any, trace: Trace, tidy: Callable[[str], str]) -> None:
    rows = [("Kind", "What", "Where"), *(("warning", warning, "") for warning in trace.warnings)]
    rows += {mark.reason: (mark.kind, mark.reason, tidy(str(mark.place))) for mark in trace.marks}.values()
    rows.append(
        ("note", "The sheet does not check a changed input against the range of a model, as rfledger does.", "")
    )
    rows.append(("note", f"{INFINITY} stands for infinity. A row with '{NO_VALUE}' is not needed in this case.", ""))
    for line, texts in enumerate(rows, 1):
        for column, text in enumerate(texts, 1):
            _put(sheet, line, column, text)
    for letter, width in zip("ABC", (16, 130, 44), strict=True):
        sheet.column_dimensions[letter].width = width
