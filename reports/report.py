"""What an analysis returns: its results, and the ways to show and save them."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from ..validation.records import Verdict
from ..validation.results import Analysis, Finding, Result
from ..validation.tables import Source
from . import html
from .files import replace_files, write_csv
from .word.request import WordFile, mind_older_word_file
from .workbook import write_workbook

REJECTED = "rejected_rows.csv"
_DRAWN = ("report.html", "report.xlsx")
# Not every run writes these, and an earlier run's must not pass for this one's.
_LISTINGS = (REJECTED, "left_out.csv", "estimate_differences.csv")


@dataclass(repr=False)
class Report:
    analysis: Analysis
    sources: Mapping[str, Source] = field(default_factory=dict)  # the tables given, for the evidence
    files: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # tables to write beside the report
    templates: Path | None = None
    # The page and the workbook, by the results that they show. A recorded run is written twice.
    _drawn: dict[str, dict[str, bytes]] = field(default_factory=dict, compare=False)

    @property
    def verdict(self) -> Verdict:
        return self.analysis.verdict

    @property
    def families(self) -> dict[str, Verdict]:
        return self.analysis.families

    @property
    def results(self) -> list[Result]:
        return self.analysis.results

    @property
    def findings(self) -> list[Finding]:
        return self.analysis.findings

    @property
    def warnings(self) -> list[str]:
        return self.analysis.warnings

    @property
    def run_id(self) -> str | None:
        return self.analysis.run_id

    def to_frame(self) -> pd.DataFrame:
        """One row per result. `scope` is a dictionary, and each of its keys is a column too."""
        rows = [{"test": r.test} | r.scope | r.model_dump(exclude={"test"}) for r in self.results]
        keys = dict.fromkeys(key for result in self.results for key in result.scope)
        frame = pd.DataFrame(rows, columns=["test", *keys, *list(Result.model_fields)[1:]])
        return frame.astype({"n": "Int64", "statistic": float, "pvalue": float})

    def render(self, folder: Path, word: WordFile | None = None) -> None:
        """Write the page and the workbook, and perhaps the Word file, straight into `folder`."""
        if word:
            word.write(self.analysis, folder)
        (folder / "report.html").write_bytes(html.page(self.analysis, self.templates).encode())
        write_workbook(self.analysis, folder / "report.xlsx")

    def write(self, folder: Path, word: WordFile | None = None) -> None:
        """Write every file straight into `folder`."""
        text = json.dumps(self.analysis.to_json(), ensure_ascii=False, allow_nan=False, indent=1)
        (folder / "results.json").write_bytes(text.encode())
        if text in self._drawn and not (word or self.templates):
            for name, content in self._drawn[text].items():
                (folder / name).write_bytes(content)
        else:
            self.render(folder, word)
            self._drawn.clear()
            if not self.templates:
                self._drawn[text] = {name: (folder / name).read_bytes() for name in _DRAWN}
        for name, rows in self.files.items():
            if name.endswith(".parquet"):
                rows.to_parquet(folder / name, index=False)
            else:
                write_csv(rows, folder / name)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        docx: bool = False,
        docx_template: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write report.html, report.xlsx and results.json into `folder`, and return the page's path.

        `docx` adds report.docx. So does a `docx_template`, whose styles and letterhead it takes.
        """
        word = WordFile.asked(docx, docx_template)
        mind_older_word_file(Path(folder), word)
        replace_files(Path(folder), partial(self.write, word=word), _LISTINGS)
        return Path(folder) / "report.html"

    def __repr__(self) -> str:
        return f"<{self.analysis.title}: {self.verdict}. {self.analysis.reason}>"

    def _repr_html_(self) -> str:
        return html.notebook(self.analysis)
