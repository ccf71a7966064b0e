"""The ECB's return as a workbook: a sheet on what it lacks, and then its sections in their order."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ..validation.backtest.returns import tables
from ..validation.exhibits import DataTable
from ..validation.results import Analysis
from .workbook import Book

_SHEETS = {
    "2.4": "General information",
    "2.5.2": "Rating process",
    "2.5.3": "Predictive ability",
    "2.5.4": "Discriminatory power",
    "2.5.5": "Stability",
    "2.6.2": "Predictive ability",
    "2.6.3": "Discriminatory power",
    "2.6.4": "Qualitative tools",
    "2.7.2": "Predictive ability",
    "2.8.2": "Predictive ability",
    "2.9.2": "Assignment process",
    "2.9.3": "Predictive ability",
    "2.9.4": "Discriminatory power",
    "2.9.5": "Application portfolio",
}


class Gap(NamedTuple):
    table: str
    items: str
    needs: str


@dataclass(frozen=True)
class Filing:
    analysis: Analysis
    tables: list[DataTable]
    notice: str
    warnings: list[str]

    @property
    def gaps(self) -> list[Gap]:
        return [
            Gap(each.title, names, need)
            for each in self.tables
            for need, names in tables.lacking(each).items()
        ]


def _sheet_of(table: DataTable) -> str:
    section = table.title.partition(" ")[0]
    named = (f"{number} {name}" for number, name in _SHEETS.items() if section.startswith(number))
    return next(named, f"{section[:3]} Sample")


def _first_sheet(filing: Filing) -> list[DataTable]:
    analysis, model = filing.analysis, filing.analysis.model
    about = {
        "Basis": filing.notice,
        "Model": f"{model.name}, version {model.version}" if model else "none named",
        "Run": analysis.run_id or "not recorded",
        "Missing items": f"{len(filing.gaps)}, listed below" if filing.gaps else "none",
    }
    about |= {f"Warning {number}": text for number, text in enumerate(filing.warnings, 1)}
    found = [tables.items(f"Validation return: {analysis.title}", about)]
    if filing.gaps:
        found.append(
            tables.table("Missing", {"Table": "text", "Items": "text", "It needs": "text"}, filing.gaps)
        )
    return found


def write_return(filing: Filing, path: Path) -> None:
    with Book(path, filing.analysis) as book:
        book.sheet("Read first", _first_sheet(filing))
        for name, own in groupby(filing.tables, _sheet_of):
            book.sheet(name, own)
