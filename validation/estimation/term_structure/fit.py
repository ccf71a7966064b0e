"""`model fit --kind pd-forward-intensity`: from a checked panel to the model and its report."""

import sys
from collections.abc import Collection

import pandas as pd

from ....errors import InputError
from ....models.pd_forward_intensity import SIGNS, PdForwardIntensity
from ...checks import rules
from ...exhibits import DataTable
from ...intensity import drivers, fitting
from ...intensity.spells import month_name
from ...records import column
from ...results import Analysis, Description, Result
from ...tables import Table
from ...tables.names import find_column, name_key
from ...tables.panel import PANEL, covariate_column
from ...verdicts.family import Family, assemble
from ...wording import counted, listed
from ..fitting.request import Estimated, Request
from . import horizons
from .composition import composition
from .curves import curves
from .reading import OUTCOME, Panel, read_panel

_WORDS = (*SIGNS, "free", "optional", "label")
_HELD = {"liquidity": "negative", "profitability": "negative"}  # unless the user says otherwise
_LIKELIHOOD = "fit.likelihood"
_TESTS = {
    _LIKELIHOOD: Description(
        title="Pseudo-likelihood",
        question="What was maximised?",
        method="Each row is paired with every later month of its firm, up to the last horizon. Default and "
        "other exit are fitted apart, each over all horizons at once.",
        statistic="Log-likelihood",
        unit="ratio",
        columns=[column("passes", "Passes over the data", "count")],
    )
}


def _asked(table: Table, named: list[str]) -> dict[str, set[str]]:
    """Each driver's words, from COLUMN:WORD. Without any driver named, every spare column of numbers."""
    asked: dict[str, set[str]] = {}
    for text in named:
        words = set()
        while text not in table.columns and ":" in text:
            text, _, word = text.rpartition(":")
            if word not in _WORDS:
                raise InputError(f"--driver {text}:{word}: after the colon comes one of {', '.join(_WORDS)}.")
            words.add(word)
        header = find_column(text, table.columns) or table.mapping.get(text, text)
        if header in asked or len(words & {*SIGNS, "free"}) > 1:
            raise InputError(f"--driver gives {header} twice, or with two signs. Keep one.")
        if header in (*OUTCOME, *(table.mapping[role] for role in OUTCOME)):
            raise InputError(f"--driver {text} is the panel's id, date or event, and cannot explain it.")
        asked[header] = words
    if not named:
        spare = [header for header in table.columns if header not in table.mapping.values()]
        asked = {header: set() for header in spare if not drivers.is_label(covariate_column(table, header))}
        if not asked:
            raise InputError(
                f"{table.source} has no spare column of numbers. Name the drivers with --driver."
            )
        if text_columns := [header for header in spare if header not in asked]:
            table.decisions.append(f"Not drivers, since they hold text: {listed(text_columns)}.")
    return asked


def _columns(panel: Panel, asked: dict[str, set[str]], request: Request) -> tuple[pd.DataFrame, list[str]]:
    """The drivers of the rows that can be used, and the names of the optional ones."""
    table = panel.table
    for name, words in asked.items():
        role = PANEL.role(name)
        labelled = "label" in words or (role is not None and role.kind in ("label", "grade"))
        values = table.read_column(name, "label") if labelled else covariate_column(table, name)
        table.frame[name], table.mapping[name] = values.loc[table.frame.index], name
    numbers = [name for name in asked if not drivers.is_label(table.frame[name])]
    most, advice = sys.float_info.max, "Look for a division by zero, and leave the cell empty."
    finite = (
        rules.within("Is finite", table.frame[n], (-most, most), "block", "an infinite value", advice, n)
        for n in numbers
    )
    panel.inspection.run(table, list(finite))
    panel.inspection.finish()
    optional = [name for name, words in asked.items() if "optional" in words]
    optional += [name for name in drivers.mostly_missing(table.frame[list(asked)]) if name not in optional]
    panel.require([name for name in asked if name not in optional], request.policy)
    return table.frame[list(asked)], optional


def _signs(asked: dict[str, set[str]], labels: Collection[str]) -> dict[str, str]:
    signs = {}
    for name, words in asked.items():
        usual = None if "free" in words or name in labels else _HELD.get(name_key(name))
        if sign := next(iter(words & SIGNS.keys()), usual):
            signs[name] = sign
    return signs


def _fit_family(fitted: fitting.Fit, rows: int) -> Family:
    results = [
        Result(
            test=_LIKELIHOOD,
            scope={"risk": risk},
            n=rows,
            statistic=optimum.log_likelihood,
            verdict="info",
            reason=f"The fit converged after {counted(optimum.passes, 'pass', 'passes')} over the data.",
            details={"passes": optimum.passes},
        )
        for risk, optimum in fitted.optima.items()
    ]
    headings = {
        "driver": "Driver",
        "low": "Cut below",
        "high": "Cut above",
        "sign": "Held",
        "optional": "May be missing",
        "reference": "Reference label",
    }
    treatment = DataTable(
        test=_LIKELIHOOD,
        title="How each driver enters",
        caption="A firm's own figures are cut at their 0.1 and 99.9% quantiles. One that may be missing "
        "then counts as 0, beside a dummy.",
        columns=[
            column(key, text, "number" if key in ("low", "high") else "text")
            for key, text in headings.items()
        ],
        rows=[
            {"driver": name, "reference": own.labels and own.labels[0]} | own.model_dump(exclude={"labels"})
            for name, own in fitted.model.drivers.items()
        ],
    )
    return Family("fit", "Model fit", "What was estimated?", _TESTS, results, [treatment])


def _analysis(panel: Panel, columns: pd.DataFrame, fitted: fitting.Fit, request: Request) -> Analysis:
    model: PdForwardIntensity = fitted.model
    spells, inspection = panel.spells, panel.inspection
    described, facts = composition(spells, columns, panel.table.frame.get("country"))
    forecasts = horizons.Forecasts.of(model, columns, spells)
    families = [
        _fit_family(fitted, len(spells)),
        *horizons.in_sample(forecasts, request.policy),
        curves(model),
        described,
    ]
    reason = (
        f"Fitted on {counted(len(model.drivers), 'driver')}, for horizons of 1 to {model.horizons} months. "
        "Its figures are in sample: backtest it on later months."
    )
    summed = assemble(families)
    summed |= {"verdict": "info", "reason": reason}
    return Analysis(
        suite="fit",
        parameter="pd",
        title="Model fit",
        period=f"{month_name(spells.month.min() + 1)} to {month_name(spells.end)}",
        facts={"Kind": model.kind, **facts, "Horizons": counted(model.horizons, "month")},
        warnings=inspection.warnings + fitted.warnings,
        inputs=inspection.inputs(),
        settings={key: value for key, value in request.record().items() if value is not None},
        policy=request.policy.record(),
        **summed,
    )


def fit(kind: str, request: Request) -> Estimated:
    if unused := [key for key in request.given if key != "horizons"]:
        raise InputError(f"A {kind} model takes no --{unused[0].replace('_', '-')}.")
    panel = read_panel(
        request.source, request.reading, request.policy, {}, request.first_year, request.last_year
    )
    asked = _asked(panel.table, request.drivers)
    columns, optional = _columns(panel, asked, request)
    spells, own = panel.spells, panel.firms_own(asked)
    labels = [name for name in asked if drivers.is_label(columns[name])]
    described = drivers.describe(columns, _signs(asked, labels), own, optional)
    fitted = fitting.fit(columns, spells, described, request.given.get("horizons"), progress=request.progress)
    files = {"coefficients.csv": fitted.model.coefficients(), "left_out.csv": panel.inspection.left_out()}
    analysis = _analysis(panel, columns, fitted, request)
    return Estimated(fitted.model, analysis, {name: rows for name, rows in files.items() if len(rows)})
