"""The report as a workbook: a summary and every table, with numbers as numbers."""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ..validation.exhibits import DataTable
from ..validation.records import Column, column
from ..validation.results import Analysis
from ..validation.wording import scope_name
from .annexes import annexes
from .axes import CHARACTER, width
from .formats import EXCEL_FORMATS, is_number, shown
from .tables import exhibit_table, result_table
from .words import in_words, value_in_words

_FILLS = {"green": "#DFF0E3", "amber": "#FDF0CF", "red": "#FADBD8", "grey": "#E9EBEE"}
_WIDEST = 70


class Book:
    """It is written when its `with` block ends."""

    def __init__(self, path: Path, analysis: Analysis) -> None:
        self.file = xlsxwriter.Workbook(path, {"in_memory": True})
        self.file.set_properties(
            {"title": analysis.title, "created": datetime.fromisoformat(analysis.created)}
        )
        add = self.file.add_format
        self.title = add({"bold": True, "font_size": 13, "font_color": "#14365C"})
        head = {"bold": True, "bottom": 1, "bg_color": "#EEF2F6", "text_wrap": True}
        self.heads = {False: add(head), True: add(head | {"align": "right"})}
        self.text = add({"valign": "top", "text_wrap": True, "align": "left"})
        self.numbers = {
            unit: add({"num_format": code, "valign": "top"}) for unit, code in EXCEL_FORMATS.items()
        }
        self.verdicts = {
            verdict: add({"bg_color": fill, "valign": "top"}) for verdict, fill in _FILLS.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.file.close()
        except FileCreateError as error:
            raise OSError(str(error)) from error

    def _free_name(self, wanted: str) -> str:
        name = re.sub(r"[\[\]:*?/\\']", " ", wanted)[:31].strip() or "Sheet"
        taken = {str(sheet.name).lower() for sheet in self.file.worksheets()} | {"history"}
        return next(
            n for n in (name, *(f"{name[:27]} {at}" for at in range(2, 999))) if n.lower() not in taken
        )

    def _cell(self, sheet: Any, row: int, at: int, value: Any, heading: Column) -> None:
        if is_number(value):
            sheet.write_number(row, at, value, self.numbers.get(heading.unit, self.text))
        elif value not in (None, ""):
            # Always as a string, so that a label such as "=1+1" is never taken for a formula.
            style = self.verdicts.get(value, self.text) if heading.unit == "verdict" else self.text
            sheet.write_string(row, at, shown(value_in_words(heading.label, value))[:32_000], style)

    def sheet(self, name: str, tables: Iterable[DataTable]) -> None:
        sheet, row, widths = self.file.add_worksheet(self._free_name(name)), 0, {}
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        for table in tables:
            sheet.write_string(row, 0, in_words(table.title), self.title)
            if table.caption:
                sheet.write_string(row := row + 1, 0, in_words(table.caption))
            for at, heading in enumerate(table.columns):
                sheet.write_string(row + 1, at, heading.label, self.heads[heading.unit in EXCEL_FORMATS])
                values = [cells.get(heading.key) for cells in table.rows]
                for offset, value in enumerate(values, 2):
                    self._cell(sheet, row + offset, at, value, heading)
                longest = max(
                    (width(shown(value, heading.unit)) / CHARACTER for value in values[:200]), default=0
                )
                widths[at] = max(widths.get(at, 12), min(longest + 2, _WIDEST))
            row += len(table.rows) + 3
        for at, size in widths.items():
            sheet.set_column(at, at, size)


def _summary(analysis: Analysis) -> list[DataTable]:
    model = analysis.model
    facts = {
        "Bank": analysis.presentation.bank,
        "Model": model and f"{model.name}, version {model.version}",
        "Period": analysis.period,
        **{name: value_in_words(name, value) for name, value in analysis.facts.items()},
        "Currency": analysis.presentation.currency,
        "Conclusion": analysis.opening and analysis.opening.conclusion,
        "Verdict": analysis.verdict,
        "Why": analysis.reason,
        "Basis of the verdict": " ".join(analysis.assumptions),
        "Run": analysis.run_id,
    }
    families = [
        {
            "name": s.title,
            "now": analysis.families.get(name),
            "before": analysis.previous_families.get(name),
            "why": s.reason,
        }
        for name, s in analysis.sections.items()
    ]
    before = [column("before", analysis.previous_period, "verdict")] if analysis.previous_period else []
    findings = [found.model_dump() | {"scope": scope_name(found.scope)} for found in analysis.findings]
    parts: list[tuple[str, list[Column], list[dict[str, Any]]]] = [
        (
            analysis.title,
            [column("k", "Item", "text"), column("v", "Value", "verdict")],
            [{"k": k, "v": v} for k, v in facts.items() if v],
        ),
        (
            "Families",
            [
                column("name", "Family", "text"),
                column("why", "Why", "text"),
                column("now", "Verdict", "verdict"),
                *before,
            ],
            families,
        ),
        (
            "Findings",
            [
                column("scope", "Where", "text"),
                column("text", "Finding", "text"),
                column("verdict", "Verdict", "verdict"),
                column("points", "Size", "points"),
                column("amount", "Amount", "money"),
                column("action", "Next step", "text"),
            ],
            findings,
        ),
        (
            "Warnings",
            [column("n", "Number", "text"), column("text", "Warning", "text")],
            [{"n": n, "text": text} for n, text in enumerate(analysis.warnings, 1)],
        ),
    ]
    return [
        DataTable(test="", title=title, columns=columns, rows=rows) for title, columns, rows in parts if rows
    ]


def _signed_for(analysis: Analysis) -> list[DataTable]:
    """The findings that have an owner, and the signatures."""
    findings = {"number": "No.", "title": "Finding", "severity": "Severity", "size": "Size", "owner": "Owner"}
    findings |= {"due": "Due", "status": "Status"}
    signatures = {"role": "Role", "decision": "Decision", "name": "Name", "day": "Date", "entry": "Entry"}
    signatures |= {"fingerprint": "Key", "remark": "Remark"}
    parts = (
        ("Findings in the ledger", findings, analysis.opening.findings if analysis.opening else []),
        ("Signatures; one without a name is awaited", signatures, analysis.signatures),
    )
    return [
        DataTable(
            test="",
            title=title,
            columns=[column(key, label, "text") for key, label in headings.items()],
            rows=[record.model_dump(mode="json") for record in records],
        )
        for title, headings, records in parts
        if records
    ]


def _family(analysis: Analysis, family: str) -> Iterable[DataTable]:
    for name, description in analysis.tests.items():
        if name.partition(".")[0] == family and (results := [r for r in analysis.results if r.test == name]):
            table = result_table(name, description, results, reasons=True)
            yield table.model_copy(
                update={"title": f"{description.title} ({name})", "caption": description.threshold}
            )
    yield from (exhibit_table(e) for e in analysis.exhibits if e.test.partition(".")[0] == family)


def _fill(book: Book, analysis: Analysis) -> None:
    book.sheet("Summary", _summary(analysis) + _signed_for(analysis))
    for family, section in analysis.sections.items():
        book.sheet(section.title, _family(analysis, family))
    for annex in annexes(analysis):
        book.sheet(annex.title, annex.tables)
    if analysis.duties:
        columns = [
            column("name", "Duty", "text"),
            column("text", "What it asks", "text"),
            column("evidence", "Evidence", "text"),
        ]
        book.sheet(
            "Duties",
            [
                DataTable(
                    test="", title="Duties", columns=columns, rows=[d.model_dump() for d in analysis.duties]
                )
            ],
        )


def write_workbook(analysis: Analysis, path: Path) -> None:
    with Book(path, analysis) as book:
        _fill(book, analysis)
