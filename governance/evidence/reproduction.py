"""Computes the figures of an evidence pack again, and compares."""

import json
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ...errors import InputError, RefusedError
from ...models.base import Model
from ...models.recording import replaying
from ...validation.results import Analysis
from ...validation.tables import Source, used_columns
from ...version import __version__
from ..store import inputs
from ..store.model_files import load_parameters
from ..store.runs import PREDICTIONS, offline
from . import corrections, own_code
from .contents import PACKED_PARAMETERS
from .corrections import VERDICT, Correction
from .figures import Figure, figures, same
from .packs import Evidence

if TYPE_CHECKING:
    from ...reports.report import Report

_SHOWN = 20


def _rerun(analysis: Analysis, sources: dict[str, Source], model: Model) -> "Report":
    """Run the same suite, with the same settings and policy."""
    from ..jobs import backtest, capital, monitor, structural

    # What an earlier release accepted is computed again, even if a check added since would refuse it.
    checks = {(check.name, check.column) for table in analysis.inputs for check in table.checks}
    known_checks = checks if corrections.is_earlier(analysis, __version__) else None
    suites = {"backtest": partial(backtest.rerun, known_checks=known_checks)}
    suites["capital"] = partial(capital.rerun, known_checks=known_checks)
    suites |= dict.fromkeys(("waterfall", "mortgage"), structural.rerun)
    suites["monitoring"] = monitor.rerun
    if analysis.suite not in suites:
        raise InputError(
            f"This release cannot repeat a run of the suite {analysis.suite!r}. Upgrade creditproof."
        )
    return suites[analysis.suite](offline(analysis), sources, model)


def _explanation(
    place: str, test: str, listed: list[Correction], changed: dict[str, str]
) -> Correction | None:
    """A colour follows a correction only if a figure of one of that correction's tests has `changed`."""
    for correction in (correction for correction in listed if correction.reaches(place)):
        took_effect = any(correction.covers(own) and correction.reaches(at) for at, own in changed.items())
        if correction.covers(test) or (test == VERDICT and took_effect):
            return correction
        # The pack does not hold the figures behind last year's colours.
        if correction.covers_family(test) and (took_effect or "previous_families" in place):
            return correction
    return None


def _is_on_drivers(test: str) -> bool:
    return test.startswith("stability.driver_")


def _on_spare_columns(then: Analysis, now: Analysis) -> bool:
    """Whether the run showed the drift of columns that it did not judge, and that the data now lack."""
    shown = [result for result in then.results if _is_on_drivers(result.test) and "driver" in result.scope]
    lacking = {r.scope["driver"] for r in shown} - {r.scope.get("driver") for r in now.results}
    return bool(lacking) and all(result.verdict in ("info", "grey") for result in shown)


def _taken_as_given(then: Analysis) -> list[str]:
    """A suite's row conditions are code, which a pack must not get to run."""
    suites = (table.suite.source for table in then.inputs if table.suite)
    given = [f"The bank's data checks in {name} decide no figure, and are not run again." for name in suites]
    if then.model and then.model.kind == "external":
        given.insert(
            0, "The model runs elsewhere. What it supplied is taken from the data, and not recomputed."
        )
    return given


def compare(then: Analysis, now: Analysis, *, all_columns: bool = True) -> dict[str, Any]:
    """Sorts what differs into `differences`, and what is `corrected` for a listed reason."""
    recorded, computed, absent = figures(then), figures(now), Figure("", None)
    in_pack = len(recorded)
    if not all_columns and _on_spare_columns(then, now):
        recorded, computed = (
            {place: figure for place, figure in side.items() if not _is_on_drivers(figure.test)}
            for side in (recorded, computed)
        )
    unequal = {
        place: figure.test
        for place, figure in (recorded | computed).items()
        if not same(recorded.get(place, absent).value, computed.get(place, absent).value)
    }
    # Another release may compute more. The same one may not, or a result was removed from the record.
    same_release = then.environment.get("creditproof") == __version__
    compared = recorded | computed if same_release else recorded
    listed = corrections.since(then, now)
    unreachable = own_code.out_of_reach(then, now)
    differences, corrected, not_reproduced = [], [], []
    for place in filter(compared.__contains__, unequal):
        both = {"recorded": recorded.get(place, absent).value, "computed": computed.get(place, absent).value}
        if why := unreachable.get(unequal[place]):
            not_reproduced.append({"figure": place, **both, "reason": why})
        elif correction := _explanation(place, unequal[place], listed, unequal):
            corrected.append(
                {"figure": place, **both, "release": correction.release, "reason": correction.reason}
            )
        else:
            differences.append({"figure": place, **both})
    return {
        "reproduced": not differences,
        "verdict": now.verdict,
        "recorded_verdict": then.verdict,
        "figures": len(compared),
        "not_in_pack": len(computed.keys() - recorded.keys()),
        "not_recomputed": in_pack - len(recorded),
        "differences": differences,
        "corrected": corrected,
        "not_reproduced": not_reproduced,
        "taken_as_given": _taken_as_given(then),
        "refused_now": [
            c.message for table in now.inputs for c in table.checks if c.effect == "block" and c.message
        ],
        "environment_changes": [
            f"{name} {then.environment.get(name)} then, {version} now"
            for name, version in now.environment.items()
            if then.environment.get(name) != version
        ],
    }


def both_values(differing: list[dict[str, Any]]) -> list[str]:
    lines = [
        "{figure} is {recorded} in results.json, and {computed} now".format(**each)
        for each in differing[:_SHOWN]
    ]
    return (
        [*lines, f"and {len(differing) - _SHOWN:,} more, which --json lists"] if differing[_SHOWN:] else lines
    )


def reproduce(evidence: Evidence, data: Sequence[str] = ()) -> dict[str, Any]:
    sources = inputs.locate(evidence.run.inputs, evidence.folder, data)
    model = load_parameters(evidence.folder / PACKED_PARAMETERS)
    kept = evidence.folder / PREDICTIONS
    with replaying(json.loads(kept.read_bytes()) if kept.is_file() else {}):
        now = _rerun(evidence.analysis, sources, model).analysis
    is_cut = any(str(source).endswith(used_columns.SUFFIX) for source in sources.values())
    result = compare(evidence.analysis, now, all_columns=not is_cut)
    result["run_id"] = evidence.run.run_id
    if differences := result["differences"]:
        heading = f"[not-reproduced] {len(differences):,} of {result['figures']:,} figures differ."
        lines = [heading, *both_values(differences), *result["environment_changes"]]
        if is_cut:
            lines.append(
                "The pack holds only the columns that the run used. --data FILE gives a whole table."
            )
        raise RefusedError("\n".join(lines), details=result)
    return result
