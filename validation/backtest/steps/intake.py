"""Steps that the backtests of PD, CCF and exposures in default share, between reading and testing."""

from collections.abc import Mapping

import numpy as np

from ....errors import InputError
from ....models.base import Model
from ....models.kinds import parse_model
from ....models.labels import label_key
from ...checks import rules
from ...checks.inspection import Inspection
from ...checks.rules import Rule
from ...scoring import absent_inputs, model_inputs, predict
from ...tables import Source, Table
from ..samples.groups import UNDATED
from ..settings import BacktestSettings


def require_sources(sources: Mapping[str, Source], settings: BacktestSettings, model: Model | None) -> None:
    given = {"model": model is not None, "portfolio": "portfolio" in sources}
    if not given.get(settings.estimates or "", True):
        raise InputError(f"--estimates {settings.estimates} needs --{settings.estimates}.")


def apply_model(table: Table, model: Model, role: str, tolerance: float, *, replace: bool) -> list[Rule]:
    """Fill in the estimate `role` and the grade where the file lacks them; with `replace`, everywhere.

    Returns the checks of the file against the model, and marks estimates that are not its own in `differs`.
    """
    checks, known = [], model.grade_estimates()
    if known and table.has("grade") and (not replace or "grade" in model.inputs()):
        spelling, grades = {label_key(name): name for name in known}, table.frame["grade"].cat
        table.frame["grade"] = grades.rename_categories(
            [spelling.get(label_key(g), g) for g in grades.categories]
        )
        advice = f"The model's grades are {', '.join(list(known)[:30])}."
        checks.append(rules.among(table, "grade", known, "a grade that the model does not know", advice))
    if (absent := absent_inputs(table, model)) and table.has(role) and not replace:
        table.frame["differs"] = True
        fault = f"an estimate that cannot be compared with the model's, for lack of the column '{absent[0]}'"
        return [*checks, rules.holds("Is the model's estimate", ~table.frame["differs"], "warn", fault)]
    found = predict(model_inputs(table, model), model)
    if replace:
        table.set_aside([name for name in (role, "grade", "score") if name not in model.inputs()])
    if table.has(role):
        own = table.frame[role]
        table.frame["differs"] = own.notna() & ~((own - found[role]).abs() <= tolerance + 1e-12)
        table.frame["model_estimate"], table.frame[role] = found[role], own.fillna(found[role])
        advice = "The file's estimates are tested; --estimates model tests the model's."
        fault = "an estimate that differs from the model's"
        checks.append(
            rules.holds("Is the model's estimate", ~table.frame["differs"], "warn", fault, advice, role)
        )
    for name in (role, "grade"):
        if name in found and not table.has(name):
            table.frame[name], table.mapping[name] = found[name], "(from the model)"
    return checks


def challenger_of(settings: BacktestSettings, parameter: str) -> Model | None:
    if (stored := settings.challenger_model) is None:
        return None
    model = parse_model(stored.parameters, f"The challenger {stored.name}")
    if model.parameter != parameter:
        raise InputError(
            f"The challenger {stored.name} estimates {model.parameter}, and not {parameter.upper()}."
        )
    return model.with_attachment(stored.attachment)


def apply_challenger(table: Table, settings: BacktestSettings, parameter: str, role: str) -> list[Rule]:
    """Put the challenger's column `role` in place of the file's benchmark."""
    model, benchmark = challenger_of(settings, parameter), f"benchmark_{parameter}"
    if model is None or settings.challenger_model is None:
        return []
    name, found = settings.challenger_model.name, predict(model_inputs(table, model), model).loc[:, role]
    if not found.count():
        raise InputError(
            f"The challenger {name} can score no row of {table.source}. Check its inputs' values."
        )
    table.set_aside([benchmark, "benchmark_grade"])
    table.frame[benchmark], table.mapping[benchmark] = found, f"(from {name})"
    fault, advice = f"no estimate from the challenger {name}", "Only the benchmarking leaves them out."
    return [rules.holds("Has a challenger", found.notna(), "warn", fault, advice)]


def choose_year(
    table: Table, inspection: Inspection, year: int | None, needed: list[str], most: float, dated_by: str
) -> None:
    """Leave out the years after `year` and the rows that lack a `needed` role; then fill in `year`.

    `dated_by` names the columns that could date the rows.
    """
    if year and not table.has("year"):
        raise InputError(f"{table.source} has no column {dated_by}, which --year needs.")
    in_sample = None
    if year:
        years = table.frame["year"]
        if not (years == year).any():
            held = f"{years.min():.0f} to {years.max():.0f}" if years.count() else "none"
            raise InputError(
                f"{table.source} has no usable row for {year}; its years are {held}. Choose another --year."
            )
        table.leave_out(years > year, f"After {year}")
        in_sample, needed = ~(table.frame["year"] < year), [*needed, "year"]
    if len(table.frame):
        inspection.require(table, list(filter(table.has, needed)), most, in_sample)
    inspection.finish()
    table.frame["year"] = (
        table.frame["year"].fillna(UNDATED).astype(np.intp) if table.has("year") else UNDATED
    )
    count_uses(table, inspection, year)


def count_uses(table: Table, inspection: Inspection, year: int | None) -> None:
    """Record how the rows divide into sample and reference. Raises if the sample is empty."""
    chosen = int((table.frame["year"] == year).sum()) if year else len(table.frame)
    if not chosen:
        why = "; ".join(f"{reason.lower()}: {len(rows):,}" for reason, rows in table.left_out.items())
        raise InputError(f"{table.source}: every row of the sample is left out ({why}).")
    if year:
        earlier = len(table.frame) - chosen
        inspection.uses[table.name] = {f"Sample: {year}": chosen, "Reference: earlier years": earlier}


def initial_values(
    settings: BacktestSettings, model: Model | None, tests: Mapping[str, float]
) -> dict[str, float]:
    """The values at development, by test: the model's, under the user's. `tests` gives each one's highest."""
    names = {test.partition(".")[2]: test for test in tests}
    stored = model.development.performance if model and model.development else {}
    found = {}
    for key, value in (stored | settings.initial).items():
        test = names.get(key.rpartition(".")[2])
        if test and 0 <= value <= tests[test]:
            found[test] = value
        elif test or key in settings.initial:
            takes = ", ".join(f"{name} (0 to {tests[test]:g})" for name, test in names.items())
            raise InputError(
                f"The initial value {key} = {value:g} does not fit. This backtest takes {takes}."
            )
    return found
