"""Sums up a backtest: its period, the doubts about the whole run, and the listings beside its report."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...checks.inspection import Inspection
from ...policy import Policy
from ...results import Finding
from ...tables import Table
from ...verdicts.family import CRITICAL, Family, finding
from ...wording import scope_name
from ..returns.duties import ARTICLE_185
from ..samples.sample import Sample
from ..settings import BacktestSettings

_SUSPECT = {
    "hindsight": "{share:.0%} of the estimates were made too late to be forecasts, which flatters the model.",
    "differs": "{share:.0%} of the estimates tested are not shown to be this model's.",
}


def period(year: int | None, dated: Sequence[int]) -> str | None:
    years = [year] if year else dated
    return " to ".join(map(str, dict.fromkeys([years[0], years[-1]]))) if years else None


def suspect_estimates(rows: pd.DataFrame, policy: Policy) -> list[str]:
    """Caveats on the sample's `rows`, which may each stand for several `obligors`."""
    size = (rows if "obligors" in rows else rows.assign(obligors=1.0))["obligors"]
    shares = {flag: (size * (rows[flag] == 1)).sum() / size.sum() for flag in _SUSPECT if flag in rows}
    most = policy.limits("data").max_suspect
    return [_SUSPECT[flag].format(share=share) for flag, share in shares.items() if share > most]


def bad_last_year(sample: Sample, families: list[Family]) -> Finding | None:
    """Many good years must not hide that the model has just stopped working."""
    calm = [r for f in families if f.name in CRITICAL and f.verdict()[0] != "red" for r in f.results]
    red = [r for r in calm if r.scope.get("year") == str(sample.last_year) and r.verdict == "red"]
    if sample.year or not red:
        return None
    lead = min(red, key=lambda result: len(result.scope))
    part = {key: name for key, name in lead.scope.items() if key != "year"}
    place = f" in {scope_name(part)}" if part else ""
    text = f"The last year, {sample.last_year}, is red on its own{place}. {lead.reason}"
    action = f"Test it alone, with --year {sample.last_year}."
    return finding(lead, text, action, lead.details.get("gap"), lead.details.get("amount"))


def flag_last_year(sample: Sample, families: list[Family]) -> list[str]:
    """Adds the finding on a red last year, and returns its caveat."""
    if (late := bad_last_year(sample, families)) is None:
        return []
    families[0].findings.append(late)
    return [f"The last year, {sample.last_year}, is red on its own."]


def last_years_colours(year: int | None, families: list[Family]) -> dict[str, Any]:
    if not year or not families:
        return {}
    return {"previous_period": str(year - 1), "previous_families": {f.name: f.verdict()[0] for f in families}}


def provenance(inspection: Inspection, settings: BacktestSettings, policy: Policy) -> dict[str, Any]:
    """The fields of an `Analysis` that say how it came about."""
    return {
        "suite": "backtest",
        "parameter": settings.parameter,
        "warnings": inspection.warnings,
        "inputs": inspection.inputs(),
        "duties": ARTICLE_185,
        "settings": settings.record(),
        "policy": policy.record(),
    }


def listings(inspection: Inspection, table: Table, role: str) -> dict[str, pd.DataFrame]:
    if not inspection.lists_rows:
        return {}
    frame, files = table.frame, {"left_out.csv": inspection.left_out()}
    if "model_estimate" in frame:
        differing = frame.loc[frame["differs"] == 1].filter(["id", "grade", role, "model_estimate"])
        files["estimate_differences.csv"] = differing.reset_index(names="row")
    return {name: rows for name, rows in files.items() if len(rows)}
