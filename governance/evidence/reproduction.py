"""Computes the figures of an evidence pack again, and compares."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import InputError, RefusedError
from ...models.base import Model
from ...models.recording import replaying
from ...validation.backtest.returns.ecb_tables import ANNEX as ECB_ANNEX
from ...validation.results import Analysis
from ...validation.tables import Source
from ..store import inputs
from ..store.registry import load_parameters
from ..store.runs import PREDICTIONS, offline
from .packs import PACKED_PARAMETERS, Evidence

if TYPE_CHECKING:
    from ...reports.report import Report

# Room for another machine's rounding, and none for another result.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-9, 1e-12
_SHOWN = 20


def rerun(analysis: Analysis, sources: dict[str, Source], model: Model) -> "Report":
    """Run the same suite, with the same settings and policy."""
    from ..jobs import backtest, capital, structural

    suites = {"backtest": backtest.rerun, "capital": capital.rerun}
    suites |= dict.fromkeys(("waterfall", "mortgage"), structural.rerun)
    if analysis.suite not in suites:
        raise InputError(
            f"This release cannot repeat a run of the suite {analysis.suite!r}. Upgrade creditproof."
        )
    return suites[analysis.suite](offline(analysis), sources, model)


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path} {key}")
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _leaves(item, f"{path}[{position}]")
    else:
        yield path, value


def figures(analysis: Analysis) -> dict[str, Any]:
    """Every number and verdict by its place. Wording is left out, as a later release may improve it."""
    data = analysis.to_json()
    parts = {"overall": {key: data[key] for key in ("verdict", "families", "previous_families")}}
    for result in data["results"]:
        scope = "".join(f" {key}={value}" for key, value in result["scope"].items())
        parts[f"{result['test']}{scope} by {result['weight']}:"] = result
    for exhibit in data["exhibits"]:
        place = f"{exhibit['test']} {exhibit['kind']}"
        parts[f"{place} {sum(key.startswith(place) for key in parts) + 1}:"] = exhibit
    parts |= {f"{table['title']}:": table for table in data["annexes"] if table["test"] == ECB_ANNEX}
    parts |= {f"finding {number}:": finding for number, finding in enumerate(data["findings"], 1)}
    parts |= {
        f"{t['table']} table:": {key: t[key] for key in ("rows_read", "rows_used")} for t in data["inputs"]
    }
    return {
        place: value
        for name, part in parts.items()
        for place, value in _leaves(part, name)
        if not isinstance(value, str) or value in ("green", "amber", "red", "grey", "info")
    }


def _same(recorded: Any, computed: Any) -> bool:
    if isinstance(recorded, int | float) and isinstance(computed, int | float):
        return math.isclose(recorded, computed, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return recorded == computed


def reproduce(evidence: Evidence, data: Sequence[str] = ()) -> dict[str, Any]:
    sources = inputs.locate(evidence.run.inputs, evidence.folder, data)
    model = load_parameters(evidence.folder / PACKED_PARAMETERS)
    kept = evidence.folder / PREDICTIONS
    with replaying(json.loads(kept.read_bytes()) if kept.is_file() else {}):
        then, now = evidence.analysis, rerun(evidence.analysis, sources, model).analysis
    recorded, computed = figures(then), figures(now)
    versions = [
        f"{name} {then.environment.get(name)} then, {version} now"
        for name, version in now.environment.items()
        if then.environment.get(name) != version
    ]
    # Another release may compute more. The same one may not, or a result was removed from the record.
    same_release = then.environment.get("creditproof") == now.environment["creditproof"]
    places = list(recorded | computed if same_release else recorded)
    different = [
        {"figure": place, "recorded": recorded.get(place), "computed": computed.get(place)}
        for place in places
        if not _same(recorded.get(place), computed.get(place))
    ]
    result = {
        "reproduced": not different,
        "run_id": evidence.run.run_id,
        "verdict": now.verdict,
        "figures": len(places),
        "not_in_pack": sum(place not in recorded for place in computed),
        "differences": different,
        "environment_changes": versions,
    }
    if different:
        lines = [
            "{figure} is {recorded} in results.json, and {computed} now".format(**each) for each in different
        ]
        heading = f"[not-reproduced] {len(different):,} of {len(places):,} figures differ."
        raise RefusedError("\n".join([heading, *lines[:_SHOWN], *versions]), details=result)
    return result
