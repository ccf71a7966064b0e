"""Thresholds as data: the default policy is the TOML files in this folder, and a bank overrides any part."""

import difflib
import hashlib
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ...canonical import canonical_json
from ...errors import InputError
from . import own_tests

FORMAT = 1
_LONGEST = {"months": 1200, "days": 36525}  # a longer span would lead past the calendar's end
_IDENTITY = ("format", "name", "version")
# Keys that came after the first release. At its default such a key is no part of the hash, so that a policy
# which was adopted before it existed keeps its hash, and stays in force. Never take one off this list.
_ADDED = (
    "calibration.full_level",
    "data.max_unseen",
    "data.min_undrawn",
    "data.giant_share",
    "data.max_matching",
    "data.max_explained",
    "data.max_matching_late",
    "data.max_explained_late",
    "data.max_auc",
    "pd.calibration.full_level",
    "stability.concentration.amber",
    "stability.mean_estimate.amber",
    "stability.mean_estimate.red",
    "pd.stability.mean_estimate.amber",
    "pd.stability.mean_estimate.red",
    "overrides.rate.amber",
    "overrides.rate.red",
    "overrides.direction.amber",
    "overrides.direction.amber_net",
    "overrides.value.amber",
    "overrides.value.serious",
    "pd.overrides.value.amber",
    "pd.overrides.value.serious",
    "representativeness.amber",
    "representativeness.amber_defaults",
    "representativeness.coverage.max_segment",
    "representativeness.coverage.max_uncovered",
    "representativeness.range.amber",
    "representativeness.range.red",
    "representativeness.missing.amber",
    "process.amber",
    "process.red",
    "process.missing_ratings.amber",
    "process.missing_ratings.red",
    "implementation.agreement.amber",
    "implementation.agreement.red",
    "governance.min_scope",
    "governance.two_signatures_for_policy",
    "governance.two_signatures_for_keys",
    "governance.max_waiver_days",
    "recalibration.confidence",
    "recalibration.few_defaults",
    "recalibration.correlation",
    "recalibration.pd_floor",
    "recalibration.ccf_floor",
    "validation.grace_months",
    "validation.major_rwa",
    "validation.severe_rwa",
    "validation.tier_1_months",
    "validation.tier_2_months",
    "validation.tier_3_months",
    "validation.severe_days",
    "validation.moderate_days",
    "validation.low_days",
    "capital.regimes.*.lgd_floor.bank",
    "capital.regimes.*.mean_mortgage_lgd_floor",
    "capital.regimes.*.own_lgd_for_institutions",
    "change.references.*",
    "change.material.rating_system_assignment",
    "change.material.validation_process",
    "change.material.equity_model",
    "change.notify_before.reduced_range",
    "change.notify_before.extended_range",
    "change.notify_before.purchased_receivables",
    "change.notify_before.slotting",
    "change.notify_before.direct_estimates",
    "change.notify_before.scale_structure",
    "change.notify_before.criteria_hierarchy",
    "change.notify_before.grade_definitions",
    "change.notify_before.information_used",
    "change.notify_before.override_process",
    "change.notify_before.conditional_guarantees",
    "change.notify_before.other_collateral",
    "change.notify_before.external_mapping",
    "change.notify_before.control_unit",
    "change.notify_before.validation_unit",
    "change.notify_before.key_processes",
    "change.notify_before.pooled_data",
    "change.notify_before.data_composition",
    "change.notify_before.model_use",
    "change.notify_before.equity_model_other",
)


def default_text() -> str:
    """The default policy as one commented TOML file."""
    parts = [file for file in files(__name__).iterdir() if file.name.endswith(".toml")]
    parts.sort(key=lambda file: (file.name != "general.toml", file.name))  # top-level keys must come first
    return "\n".join(file.read_text(encoding="utf-8") for file in parts)


@cache
def _defaults() -> dict[str, Any]:
    return tomllib.loads(default_text())


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@cache
def is_added(key: str) -> bool:
    """Whether it came after the first release."""
    return any(fnmatchcase(key, pattern) for pattern in _ADDED)


def _section_of(values: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *path, last = key.split(".")
    for step in path:
        values = values[step]
    return values, last


def _remove(values: dict[str, Any], key: str) -> None:
    """The key, and each section that had no other."""
    section, last = _section_of(values, key)
    del section[last]
    if not section and "." in key:
        _remove(values, key.rpartition(".")[0])


def _fault(key: str, value: Any, default: Any) -> str | None:
    if isinstance(default, bool) or not isinstance(default, int | float):
        return (
            None if type(value) is type(default) else f"must be of the same type as its default, {default!r}"
        )
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return "must be a number"
    if isinstance(default, int) and value != int(value):
        return "must be a whole number"
    if key == "recalibration.correlation" and value >= 1:
        return "must be under 1, such as 0.12"
    if key == "recalibration.ccf_floor" and value > 1:
        return "must be a fraction: write 20% as 0.2"
    if key.startswith(("governance.", "validation.")) and value > _LONGEST.get(key.split("_")[-1], math.inf):
        return "must be at most a hundred years"
    if key.endswith(".confidence"):
        return None if 0.5 < value < 1 else "must lie between 0.5 and 1"
    if key.startswith("significance."):
        return None if 0 < value <= 0.5 else "must be above 0 and at most 0.5"
    if isinstance(default, float) and 0 < default < 1 and value > 1:
        return f"must be a fraction like its default, {default}: write 5% as 0.05"
    return "must not be negative" if value < 0 <= default else None


def check_order(values: Mapping[str, Any], defaults: Mapping[str, Any], source: str) -> None:
    for amber in (key for key in defaults if key.rpartition(".")[2].startswith("amber")):
        red = "red".join(amber.rsplit("amber", 1))
        if red in defaults and (values[red] - values[amber]) * (defaults[red] - defaults[amber]) < 0:
            raise InputError(
                f"{source}: {red} ({values[red]}) would be reached before {amber} ({values[amber]}). Set "
                "both."
            )


@dataclass(frozen=True)
class Policy:
    values: dict[str, Any]

    @classmethod
    def load(cls, source: "str | os.PathLike[str] | Mapping[str, Any] | Policy | None" = None) -> "Policy":
        """The defaults under the overrides in a TOML file or a dictionary."""
        if isinstance(source, Policy):
            return source
        values, defaults = deepcopy(_defaults()), dict(flatten(_defaults()))
        if source is None:
            return cls(values)
        name = "The policy" if isinstance(source, Mapping) else Path(source).name
        if not isinstance(source, Mapping):
            from ..tables.toml_files import read_toml  # with pandas, which reading the ledger does without

            source = read_toml(source)
        stated = dict(source)
        if tests := own_tests.checked(stated.pop(own_tests.TESTS, {}), name):
            values[own_tests.TESTS] = tests
        given = dict(flatten(stated))
        if given.get("format", FORMAT) != FORMAT:
            raise InputError(f"{name} has format {given['format']!r}, and this release reads {FORMAT}.")
        if tests or any(defaults.get(key) != value for key, value in given.items()):
            # Changed thresholds must not pass under the default's name.
            if given.get("name", defaults["name"]) == defaults["name"]:
                given["name"] = f"{defaults['name']}, with overrides"
            given["version"] = str(given.get("version", "unversioned"))
        for key, value in given.items():
            if key not in defaults:
                close = difflib.get_close_matches(key, defaults, n=1)
                hint = f"Did you mean '{close[0]}'?" if close else "`creditproof policy` lists the keys."
                raise InputError(f"{name}: unknown key '{key}'. {hint}")
            if fault := _fault(key, value, defaults[key]):
                raise InputError(f"{name}: {key} is {value!r}, but {fault}.")
            section, last = _section_of(values, key)
            section[last] = type(defaults[key])(value)
        check_order(dict(flatten(values)), defaults, name)
        return cls(values)

    def limits(self, section: str) -> SimpleNamespace:
        """The keys of a section such as "calibration.t_test", over those of the sections around it."""
        found, table = {}, self.values
        for step in section.split("."):
            table = table.get(step, {})
            found |= {key: value for key, value in table.items() if not isinstance(value, dict)}
        return SimpleNamespace(**found)

    @property
    def own_tests(self) -> dict[str, dict[str, Any]]:
        """The sections of the bank's own tests, by name."""
        return self.values.get(own_tests.TESTS, {})

    def overlaid(self, sections: Mapping[str, Any]) -> "Policy":
        """With `sections`, such as a parameter's own, over the general ones. For judging, not the record."""

        def merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
            nested = {k: merged(base.get(k, {}), v) for k, v in own.items() if isinstance(v, Mapping)}
            return {**base, **own, **nested}

        return Policy(merged(self.values, sections))

    @property
    def sha256(self) -> str:
        values, defaults = deepcopy(self.values), dict(flatten(_defaults()))
        for key in filter(is_added, defaults):
            section, last = _section_of(values, key)
            if section[last] == defaults[key]:
                _remove(values, key)
        return hashlib.sha256(canonical_json(values)).hexdigest()

    def record(self) -> dict[str, Any]:
        """What `results.json` holds of the policy."""
        defaults = dict(flatten(_defaults()))
        return {
            "name": self.values["name"],
            "version": self.values["version"],
            "sha256": self.sha256,
            "overridden": {
                key: defaults.get(key)
                for key, value in flatten(self.values)
                if key not in _IDENTITY and value != defaults.get(key)
            },
            "values": self.values,
        }
