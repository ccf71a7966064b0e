"""Draws a report again from stored results."""

import re
from pathlib import Path

from ...errors import InputError
from ...reports.files import replace_files
from ...reports.presentation import ReportSettings, present
from ...reports.report import Report
from ...validation.results import Analysis
from ...validation.tables.toml_files import located, read_toml, validate_settings


def _stored(source: str) -> tuple[Analysis, Path | None]:
    path = Path(source)
    file = path / "results.json" if path.is_dir() else path
    if file.is_file():
        return Analysis.from_json(file.read_bytes(), str(file)), file.parent
    if path.exists() or not re.fullmatch(r"[0-9a-f]{6,32}", source):
        raise InputError(f"{source} is neither a folder with results.json nor the id of a recorded run.")
    from ..store.runs import load_analysis
    from ..store.store import Store

    return load_analysis(Store.open(), source), None


def run_id_of(source: str) -> str:
    """`source` itself, unless it is the folder of a recorded run's report."""
    if not Path(source).is_dir():
        return source
    if (run_id := _stored(source)[0].run_id) is None:
        raise InputError(f"The run in {source} was not recorded. Run it again with --model.")
    return run_id


def redraw(
    source: str, settings: Path | None, templates: Path | None, out: Path | None, fallback: Path
) -> tuple[Report, Path]:
    """The report and its folder. Results that already lie in that folder are left as they are."""
    analysis, home = _stored(source)
    if settings:
        section = validate_settings(
            ReportSettings, read_toml(settings).get("report", {}), f"{settings.name}, [report]"
        )
        section = section.relative_to(lambda name: located(settings.parent, name))
        present(analysis, section.load())
        templates = templates or section.templates
    report, folder = Report(analysis, templates=templates), out or home or fallback
    if home and folder.resolve() == home.resolve():
        replace_files(folder, report.render)
    else:
        report.save(folder)
    return report, folder
