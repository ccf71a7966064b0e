"""Runs every backtest that one TOML file lists, and writes their index. A failure stops only its own."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import CreditproofError, InputError
from ...reports.files import replace_files, require_writable, write_csv
from ...reports.index import Entry, Index, write_index
from ...reports.report import REJECTED
from ...validation.checks.inspection import ChecksFailedError
from ...validation.tables.toml_files import located, read_toml
from .backtest import Progress, gate_failure, run_job
from .backtest_file import load_job

# The keys above the list, which hold for every model.
_SHARED = ("year", "year_end", "policy", "fail_on", "report", "read")
_OPTIONS = ("year", "year_end", "policy", "fail_on", "out", "read")
_NAME = re.compile(r"\w[\w .-]{0,79}(?<![ .])")
_RESERVED = ("index.html", "results.json")


def _entries(path: Path, file: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By name. Faults in the list itself stop everything, since they leave unclear what should run."""
    listed = file["models"]
    if not isinstance(listed, list) or not listed or not all(isinstance(entry, dict) for entry in listed):
        raise InputError(f"{path.name}: start each model with a line [[models]], followed by its name.")
    if unknown := sorted(file.keys() - {"models", "out", *_SHARED}):
        raise InputError(
            f"{path.name}: '{unknown[0]}' belongs under a [[models]] line. Above the list go out, "
            f"{', '.join(_SHARED)}."
        )
    if not isinstance(file.get("out", ""), str):
        raise InputError(f"{path.name}: out is the name of a folder, in quotes.")
    entries = {}
    for number, entry in enumerate(listed, 1):
        name = entry.get("name", re.split("[/@]", str(entry.get("model", "")))[0] or None)
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower() in _RESERVED:
            raise InputError(
                f"{path.name}: model {number} needs a name of letters, digits, spaces, dots or dashes, which "
                "names its folder."
            )
        if name.casefold() in map(str.casefold, entries):
            raise InputError(f"{path.name}: two models are named '{name}'. Give each its own name.")
        entries[name] = {key: value for key, value in entry.items() if key != "name"}
    return entries


def _over(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    both = {
        k: shared[k] | v for k, v in own.items() if isinstance(v, dict) and isinstance(shared.get(k), dict)
    }
    return {**shared, **own, **both}


def _run_one(
    name: str, path: Path, keys: Mapping[str, Any], given: Mapping[str, Any], out: Path, progress: Progress
) -> Entry:
    entry = Entry(name=name, parameter=str(keys["parameter"]) if "parameter" in keys else None)
    try:
        if "out" in keys:
            raise InputError(f"{path.name}: a model's folder is its name, so leave out its out.")
        job = load_job(path, given, keys)
        require_writable(out / name)
        report = run_job(job, lambda step: progress(f"{name}: {step}"))
        report.save(out / name)
    except CreditproofError as error:
        entry.error, entry.exit_status = str(error), error.exit_status
        if isinstance(error, ChecksFailedError) and len(rows := error.rows):
            replace_files(out / name, lambda staging: write_csv(rows, staging / REJECTED))
            entry.error += f"\nAll these rows are in {name}/{REJECTED}."
    except Exception as error:  # a fault of ours in one model must not cost the others their reports
        entry.error, entry.exit_status = f"Internal error: {type(error).__name__}: {error}", 3
    else:
        entry = Entry.of(name, report.analysis)
        if failure := gate_failure(report.verdict, job.fail_on):
            entry.refusal, entry.exit_status = str(failure), failure.exit_status
    return entry


def run_all(path: Path, given: Mapping[str, Any], fallback: Path, progress: Progress) -> tuple[Index, Path]:
    """The index and its folder. `given` holds the command's options, which override the file."""
    file = read_toml(path)
    entries = _entries(path, file)
    if own := [key for key, value in given.items() if value not in (None, {}, []) and key not in _OPTIONS]:
        raise InputError(f"{path.name} lists several models: set {own[0]} under the [[models]] line of each.")
    out = given.get("out") or (located(path.parent, file["out"]) if "out" in file else fallback)
    require_writable(out)
    shared = {key: file[key] for key in _SHARED if key in file}
    done = [_run_one(name, path, _over(shared, keys), given, out, progress) for name, keys in entries.items()]
    bank = shared["report"].get("bank") if isinstance(shared.get("report"), dict) else None
    index = Index.of(done, bank if isinstance(bank, str) else None)
    replace_files(out, lambda staging: write_index(index, staging))
    return index, out
