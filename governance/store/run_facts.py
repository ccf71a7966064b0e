"""What the ledger notes about a run's sample, so that the rules need not open its results."""

from collections.abc import Callable
from datetime import date

from ...models.base import Model
from ...validation.results import Analysis
from ...validation.supplied import version_named
from ..ledger.events import RunRecorded, Sample
from ..ledger.samples import year_end_of
from ..ledger.state import State
from .registry import Version


def forebears(state: State, version: Version, twins: list[Version]) -> list[Version]:
    """Whose development period binds a version: its own, and that of a twin registered or proposed before."""
    proposed = {change.proposal.version for change in state.changes_of(version.name)}
    return [version, *(twin for twin in twins if twin.version < version.version or twin.version in proposed)]


def sample_of(analysis: Analysis) -> Sample | None:
    if analysis.sample is None:
        return None
    turned_off = (role for role, column in analysis.settings.get("map", {}).items() if not column)
    undated = any(role.endswith(("date", "year")) for role in turned_off)
    return Sample(**analysis.sample.model_dump(exclude={"own_estimates"}), dates_turned_off=undated)


def overlaps_development(analysis: Analysis, model: Model) -> bool:
    """By the sample's own years. A sample without dates overlaps whatever period the model states."""
    built, sample = model.development, analysis.sample
    if sample is None or built is None:
        return False
    if not (built.first_date or built.last_date):
        return built.is_undated
    if sample.first_date is None or sample.last_date is None:
        return True
    year_on = year_end_of(sample_of(analysis)).year_on
    first, last = year_on(built.first_date or date.min), year_on(built.last_date or date.max)
    return year_on(sample.first_date) <= last and first <= year_on(sample.last_date)


def sample_of_format_1(analysis: Analysis) -> Sample:
    """Such an entry gives no size, but its results do."""
    table = analysis.inputs[0]
    size = next((rows for use, rows in table.uses.items() if use.startswith("Sample")), table.rows_used)
    if analysis.parameter == "pd":  # a row may stand for many obligors
        whole = (r for r in analysis.results if r.test == "calibration.jeffreys" and not r.scope)
        size = max((result.n or 0 for result in whole), default=0)
    return Sample(first_date=None, last_date=None, size=size, years=[])


def _columns_with(role: str, analysis: Analysis) -> set[tuple[str, str]]:
    """The hash of each table that has the role in a column of its own, and that column."""
    named = ((table.sha256, table.mapping.get(role)) for table in analysis.inputs)
    return {(sha256, column) for sha256, column in named if column and not column.startswith("(")}


def supplied_for_another(
    state: State,
    version: Version,
    twins: list[Version],
    analysis: Analysis,
    read: Callable[[RunRecorded], Analysis],
) -> str | None:
    """One column of one file cannot hold the estimates of two versions."""
    if version.model.computes or analysis.sample is None:
        return None
    own, same = version.numbered(), {each.version for each in (version, *twins)}
    taken = {each for each in _columns_with(own.estimate, analysis) if version_named(each[1]) != own.number}
    files = {sha256 for sha256, _ in taken}
    for run in (fact.event for fact in state.runs_of(version.name)):
        is_anothers = run.version not in same and run.tested_model
        on_that_file = any(table.sha256 in files for table in run.inputs.values())
        if is_anothers and on_that_file and (both := taken & _columns_with(own.estimate, read(run))):
            return (
                f"The column '{min(both)[1]}' of this file was supplied as the estimates of {run.reference}, "
                f"so this run cannot support a change. Name this version's column {own.supplied_column}."
            )
    return None
