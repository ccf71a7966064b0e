"""Draws a report again from stored results."""

import re
from functools import partial
from pathlib import Path

from ...errors import InputError
from ...reports.files import replace_files
from ...reports.opening import opening_of
from ...reports.presentation import ReportSettings, present
from ...reports.report import Report
from ...reports.word.request import WordFile, mind_older_word_file
from ...validation.results import Analysis
from ...validation.tables.toml_files import located, read_toml, validate_settings


def stored(source: str) -> tuple[Analysis, Path | None]:
    path = Path(source)
    file = path / "results.json" if path.is_dir() else path
    if file.is_file():
        return Analysis.from_json(file.read_bytes(), str(file)), file.parent
    if path.exists() or not re.fullmatch(r"[0-9a-f]{6,32}", source):
        raise InputError(f"{source} is neither a folder with results.json nor the id of a recorded run.")
    return _recorded(source), None


def _recorded(run_id: str) -> Analysis:
    """With the signatures and findings that the ledger holds on it today."""
    from ..approval import signatures
    from ..approval.owned_findings import owned_finding
    from ..store.runs import read_analysis
    from ..store.store import Store

    store = Store.open()
    with store.reading() as state:
        run, today = state.run(run_id).event, store.today()
        analysis = read_analysis(store, run)
    analysis.signatures += signatures.on_run(state, run)
    raised = [finding for finding in state.findings.values() if finding.opened.event.run_id == run.run_id]
    if raised:
        analysis.opening = opening_of(analysis)
        analysis.opening.findings += [owned_finding(each, today, each.opened.event.test) for each in raised]
    return analysis


def run_id_of(source: str) -> str:
    """`source` itself, unless it is the folder of a recorded run's report."""
    if not Path(source).is_dir():
        return source
    if (run_id := stored(source)[0].run_id) is None:
        raise InputError(f"The run in {source} was not recorded. Run it again with --model.")
    return run_id


def redraw(
    source: str,
    settings: Path | None,
    templates: Path | None,
    out: Path | None,
    fallback: Path,
    *,
    docx: bool = False,
    docx_template: Path | None = None,
) -> tuple[Report, Path]:
    """The report and its folder. Results that already lie in that folder are left as they are."""
    analysis, home = stored(source)
    if settings:
        section = validate_settings(
            ReportSettings, read_toml(settings).get("report", {}), f"{settings.name}, [report]"
        )
        section = section.relative_to(lambda name: located(settings.parent, name))
        present(analysis, section.load())
        templates = templates or section.templates
    report, folder = Report(analysis, templates=templates), out or home or fallback
    if home and folder.resolve() == home.resolve():
        word = WordFile.asked(docx, docx_template)
        mind_older_word_file(folder, word)
        replace_files(folder, partial(report.render, word=word))
    else:
        report.save(folder, docx=docx, docx_template=docx_template)
    return report, folder
