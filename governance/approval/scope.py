"""Whether a change was measured on the whole portfolio, going by those on record for its model."""

from datetime import timedelta

from ...errors import InputError
from ...models.base import Model
from ...validation.capital.exposures import exposures_spec
from ...validation.checks.scope import in_words, is_much_smaller, scope_of
from ...validation.results import Analysis, Scope
from ...validation.tables import ReadSettings, read_table
from ..ledger import events as ev
from ..ledger.state import State
from ..store.runs import offline, read_analysis
from ..store.store import Store

_RECENT = timedelta(days=731)  # a book may really shrink, so an older portfolio is no yardstick


def portfolio_reading(recorded: Analysis, model: Model) -> ReadSettings:
    """How a backtest read its portfolio, without the settings that only its defaults can take."""
    (read,) = (table for table in recorded.inputs if table.table == "portfolio")
    spec = exposures_spec(model)
    own = ReadSettings.from_parts(None, recorded.settings.get("read")).for_table("portfolio")
    scales = {role: scale for role, scale in own.scales.items() if role == "*" or spec.role(role)}
    mapped = [key.removeprefix("portfolio.") for key in recorded.settings.get("map", {})]
    columns = {role: read.mapping.get(role, "") for role in mapped if spec.role(role)}
    columns = {role: "" if column.startswith("(from ") else column for role, column in columns.items()}
    return ReadSettings.from_parts(columns, own.model_dump(exclude_none=True) | {"scale": scales})


def _of_format_1(
    store: Store, state: State, event: ev.RunRecorded | ev.ChangeProposed, model: Model
) -> Scope | None:
    """Such an entry does not give its portfolio's size, but its files may."""
    if isinstance(event, ev.RunRecorded) and "portfolio" not in event.inputs:
        return None
    analysis = offline(read_analysis(store, event))
    if not (isinstance(event, ev.RunRecorded) and analysis.suite == "backtest"):
        return next((Scope(exposures=table.rows_used) for table in analysis.inputs), None)
    if (copy := event.inputs["portfolio"].copy_path) not in state.kept(event):
        return None
    with store.files(event, [str(copy)]) as folder:
        try:
            return scope_of(
                read_table(folder / str(copy), exposures_spec(model), portfolio_reading(analysis, model))
            )
        except InputError:  # it does not read as exposures
            return None


def on_record(store: Store, state: State, name: str, model: Model) -> dict[str, Scope]:
    """The model's portfolios of the two years up to the last one, by what recorded them."""
    facts = [*state.runs_of(name), *(change.proposed for change in state.changes_of(name))]
    found, newest = {}, None
    for event, entry in sorted(facts, key=lambda fact: -fact.number):
        if newest and entry.time < newest - _RECENT:
            break
        scope = event.portfolio and Scope(**dict(event.portfolio))
        if scope := scope if entry.is_strict else _of_format_1(store, state, event, model):
            where = (
                f"change {event.change}" if isinstance(event, ev.ChangeProposed) else f"run {event.run_id}"
            )
            found[where], newest = scope, newest or entry.time
    return found


def doubt(scope: Scope, recorded: dict[str, Scope], share: float) -> str | None:
    """Against the largest on record, by exposure and by rows."""
    by_exposure = sorted(recorded.items(), key=lambda item: item[1].ead or 0.0)
    by_rows = sorted(recorded.items(), key=lambda item: item[1].exposures)
    for where, other in by_exposure[-1:] + by_rows[-1:]:
        if is_much_smaller(scope, other, share):
            return (
                f"The impact is not measured on the whole portfolio: its scope is {in_words(scope)}, and "
                f"{where} recorded {in_words(other)}."
            )
    return None
