"""Checks a backtest's options against its parameter, and reads its tables."""

from ....errors import InputError
from ....models.kinds import parse_model
from ...checks.columns import drop_empty_columns
from ...tables.lgd import CASHFLOWS
from ...tables.overrides import with_overrides
from ...tables.ratings import ACTIONS
from ..parameter import CASH_FLOWS, Backtest
from . import overrides, populations, supervisory_columns

_HINTS = {
    "--horizon": "It is for LGD, CCF and EAD, whose estimates date from before each default.",
    "--ratings": "Only the backtests of LGD and of one-year PD do.",
}


def _refuse_unused(backtest: Backtest) -> None:
    parameter, settings, sources = backtest.parameter, backtest.settings, backtest.sources
    given = {
        "--portfolio": "portfolio" in sources,
        CASH_FLOWS: "cashflows" in sources or settings.discount_rate is not None,
        "--horizon": settings.horizon,
        "realised_ccf_floor": settings.realised_ccf_floor is not None,
        "--ratings": "ratings" in sources,
        "--challenger": settings.challenger_model,
        "--driver": settings.drivers,
        "initial": settings.initial,
        "--estimates model": settings.estimates == "model",
    }
    for option in given:
        if given[option] and option not in parameter.takes:
            raise InputError(f"The {parameter.title} takes no {option}. {_HINTS.get(option, '')}".strip())
    if "development" in sources and parameter.read:
        raise InputError(f"The {parameter.title} takes no --development.")
    if not {"model": backtest.model, "portfolio": given["--portfolio"]}.get(settings.estimates or "", True):
        raise InputError(f"--estimates {settings.estimates} needs --{settings.estimates}.")
    if settings.estimates == "model" and not backtest.computed_model:
        raise InputError(
            "The model is external, so its estimates come in the data. Leave out --estimates model."
        )
    if settings.discount_rate is not None and "cashflows" not in sources:
        raise InputError("--discount-rate needs --cashflows: a realised LGD in the file is taken as it is.")
    if settings.rating_rule is not None and not given["--ratings"]:
        raise InputError("--rating-rule needs --ratings.")
    if given["--ratings"] and given["--challenger"]:
        raise InputError("--ratings and --challenger would each be the benchmark. Run them one at a time.")


def _take_initial_values(backtest: Backtest) -> None:
    """The values at development, by test: the model's, under the user's."""
    highest, given, model = backtest.parameter.initial, backtest.settings.initial, backtest.model
    tests = {test.partition(".")[2]: test for test in highest}
    stored = model.development.performance if model and model.development else {}
    for key, value in [*stored.items(), *given.items()]:
        test = tests.get(key.rpartition(".")[2])
        lowest = 0 if key in given else -1  # a fit may have found that its model ranks worse than chance
        if test and (lowest <= value <= highest[test] or backtest.known_checks):
            backtest.initial[test] = value
        elif test or key in given:
            takes = ", ".join(f"{name} (from 0 to {highest[test]:g})" for name, test in tests.items())
            raise InputError(
                f"The initial value {key} = {value:g} does not fit. This backtest takes {takes}."
            )


def check_options(backtest: Backtest) -> None:
    """Refuses what the parameter cannot use, before any table is read."""
    parameter, settings = backtest.parameter, backtest.settings
    name = parameter.words.estimate
    if backtest.model and backtest.model.parameter not in (parameter.name, parameter.model_parameter):
        raise InputError(
            f"The model estimates {backtest.model.parameter}, and this backtest is of {name}. Name another "
            "model, or leave out --parameter."
        )
    _refuse_unused(backtest)
    _take_initial_values(backtest)
    for grade, value in settings.benchmark_grades.items():
        if not (0 <= value <= parameter.highest_estimate or backtest.known_checks):
            raise InputError(
                f"benchmark_grades has {grade} = {value:g}. It takes each external grade's estimate as a "
                f"fraction from 0 to {parameter.highest_estimate:g}: write 45% as 0.45."
            )
    if stored := settings.challenger_model:
        challenger = parse_model(stored.parameters, f"The challenger {stored.name}")
        if challenger.parameter != parameter.name:
            raise InputError(
                f"The challenger {stored.name} estimates {challenger.parameter}, and not {name}."
            )
        if not challenger.computes:
            raise InputError(
                f"The challenger {stored.name} is external, so its estimates cannot be computed. Supply them "
                f"in a column benchmark_{parameter.name}, and leave out --challenger."
            )
        backtest.challenger = challenger.with_attachments(stored.attachments)


def _read_tables(backtest: Backtest) -> None:
    parameter, sources = backtest.parameter, backtest.sources
    specs = [*map(with_overrides, parameter.tables), CASHFLOWS, ACTIONS]
    specs.append(populations.development_spec(parameter.tables[0]))
    specs = [spec for spec in specs if spec.name in sources]
    inspection = supervisory_columns.read(backtest, specs, parameter.reported)
    backtest.inspection = inspection
    if portfolio := backtest.table("portfolio"):
        drop_empty_columns(portfolio, inspection, ("id", "date"))
    # An empty outcome must be refused, and an empty closed_date says that all workouts are open.
    kept = (parameter.outcome, "closed_date", *parameter.may_be_empty)
    drop_empty_columns(inspection.tables[0], inspection, kept)
    for table in (table for table in inspection.tables if table.name in ("defaults", "portfolio")):
        overrides.settle_roles(backtest, table)


def read(backtest: Backtest) -> None:
    parameter = backtest.parameter
    (parameter.read or _read_tables)(backtest)
    backtest.inspection.known_checks = backtest.known_checks
    for name, suite in backtest.settings.suites.items():
        table = backtest.inspection.tables[0] if name == "defaults" else backtest.table(name)
        if table is None:
            raise InputError(f"{suite.source} is for the table {name!r}, which this backtest does not have.")
        backtest.inspection.run_suite(table, suite)
    for table in backtest.inspection.tables:
        table.pack()
    backtest.cases = backtest.inspection.tables[0]
    backtest.portfolio = backtest.table("portfolio")
    backtest.needed = dict(parameter.needed)
    if backtest.settings.benchmark_grades and "--challenger" not in parameter.takes:
        warning = f"The {parameter.title} has no benchmarking: benchmark_grades is not used."
        backtest.inspection.warnings.append(warning)
