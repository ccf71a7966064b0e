"""The analysis of external ratings, from a table or from a TOML file that names one."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from ...reports.presentation import ReportSettings, present
from ...reports.report import Report
from ...validation.policy import Policy
from ...validation.studies.ratings.analysis import analyse
from ...validation.studies.ratings.settings import RatingsSettings
from ...validation.tables import ReadSettings, Source, SqlSource
from ...validation.tables.toml_files import located, read_toml, validate_settings


class _RatingsFile(RatingsSettings):
    ratings: str | SqlSource
    policy: str | None = None
    out: str | None = None
    report: ReportSettings = Field(default_factory=ReportSettings)


@dataclass(frozen=True)
class RatingsJob:
    source: Source
    settings: RatingsSettings
    policy: Policy
    report: ReportSettings
    out: Path | None

    @classmethod
    def load(cls, path: Path, reading: ReadSettings, given: Mapping[str, Any]) -> "RatingsJob":
        """Whatever in `given` is not None overrides the TOML file."""
        values: dict[str, Any] = {"ratings": path, "report": ReportSettings()}
        if path.suffix.lower() == ".toml":
            file = validate_settings(_RatingsFile, read_toml(path), path.name)
            reading = ReadSettings.from_parts(file.map, file.read, path.name).merged(reading)
            values = {key: located(path.parent, v) if isinstance(v, str) else v for key, v in file}
            values["report"] = file.report.relative_to(lambda name: located(path.parent, name))
        values |= {key: value for key, value in given.items() if value is not None} | reading.to_parts()
        own = {key: values[key] for key in RatingsSettings.model_fields if key in values}
        settings = validate_settings(RatingsSettings, own, "Settings")
        policy = Policy.load(values.get("policy"))
        return cls(values["ratings"], settings, policy, values["report"], values.get("out"))

    def run(self) -> Report:
        presentation = self.report.load()
        analysis, files = analyse(self.source, self.settings, self.policy)
        present(analysis, presentation)
        return Report(analysis, files=files, templates=self.report.templates)
