"""`creditproof panel`, from its arguments or from a TOML file of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...reports.report import Report
from ...validation.policy import Policy
from ...validation.studies.panel.analysis import PANEL_FILE, PanelSettings, analyse
from ...validation.tables import ReadSettings
from ...validation.tables.toml_files import located, read_toml, validate_settings

_TABLES = ("loans", "events", "accounts", "market")


class _PanelFile(PanelSettings):
    loans: str | None = None
    events: str | None = None
    accounts: str | None = None
    market: str | None = None


def panel(file: Path, given: Mapping[str, Any], reading: ReadSettings, policy: Policy, out: Path) -> Report:
    """Whatever in `given` is not None overrides the TOML file."""
    values: dict[str, Any] = {"events" if given.get("accounts") else "loans": file}
    if file.suffix.lower() == ".toml":
        stored = validate_settings(_PanelFile, read_toml(file), file.name)
        values = stored.model_dump(exclude=set(_TABLES), exclude_unset=True)
        values |= {name: located(file.parent, path) for name in _TABLES if (path := getattr(stored, name))}
        reading = ReadSettings.from_parts(stored.map, stored.read, file.name).merged(reading)
    classes = values.get("classes", {}) | given.get("classes", {})
    values |= {key: value for key, value in given.items() if value is not None} | {"classes": classes}
    sources = {name: values.pop(name) for name in _TABLES if name in values}
    if sources.keys() - {"market"} not in ({"loans"}, {"events", "accounts"}):
        raise InputError(f"{file.name} must name either loans, or both events and accounts.")
    if (out / PANEL_FILE).resolve() in [Path(source).resolve() for source in sources.values()]:
        raise InputError(f"The panel would overwrite {out / PANEL_FILE}. Choose another folder with --out.")
    settings = validate_settings(PanelSettings, values | reading.to_parts(), "Command line")
    analysis, files = analyse(sources, settings, policy)
    return Report(analysis, sources, files)
