"""Fits the firm-wide distribution to a bank's own recoveries, over the cycle and in downturn years."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.firm_recovery import Floats, Recovery, possible, why_impossible
from ....models.optional_inputs import Fault
from ...checks.columns import require_columns
from ...checks.inspection import Inspection
from ...exhibits import Exhibit, LineChart, Series
from ...policy import Policy
from ...records import column
from ...results import Description, Result
from ...tables import Role, Table, TableSpec
from ...tables.lgd import DEFAULT_DATE, DEFAULTS, REALISED_LGD, RECOVERY_RATE
from ...tables.roles import names
from ...wording import counted, listed, points
from .checks_and_results import figure, refuse

RECOVERIES = TableSpec(
    "recoveries",
    (
        Role("year", "integer", names("default_year")),
        DEFAULT_DATE,
        replace(RECOVERY_RATE, fallbacks=names("recovery firm_recovery")),
        replace(REALISED_LGD, fallbacks=names("firm_lgd lgd")),
    ),
    marks=("recovery_rate", "realised_lgd"),
    derive=DEFAULTS.derive,
)
TESTS = {
    "waterfall.fit": Description(
        title="Fit to own recoveries",
        question="Which distribution do the bank's own firm-wide recoveries give?",
        method="The mean and standard deviation of the recoveries, each brought within 0 to 100%, and the "
        "beta that has them. The standard error takes the firms as independent, so it is too small where "
        "they share a cycle. The distance is the largest gap between the observed and fitted distribution "
        "functions.",
        statistic="Firm LGD",
        unit="percent",
        columns=[
            column("standard_error", "Standard error", "percent"),
            column("deviation", "Deviation", "percent"),
            column("a", "Shape a"),
            column("b", "Shape b"),
            column("distance", "Distance", "percent"),
        ],
    )
}


@dataclass
class Fit:
    results: list[Result] = field(default_factory=list)
    exhibits: list[Exhibit] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)  # those of the model that the data support
    warnings: list[str] = field(default_factory=list)

    def add(self, period: str, words: str, lgds: Floats, least: int) -> tuple[float, float] | None:
        scope, n = {"period": period}, len(lgds)
        why = f"there are {counted(n, 'recovery', 'recoveries')}, and the policy asks for {least}"
        if n >= least:
            lgd, deviation = float(lgds.mean()), float(lgds.std(ddof=1))
            if possible(lgd, deviation):
                self._fitted(scope, words, np.sort(1 - lgds), lgd, deviation)
                return lgd, deviation
            why = why_impossible(lgd, deviation)
        self.warnings.append(f"No distribution is fitted {words}: {why}.")
        unfitted = figure("waterfall.fit", scope, None, self.warnings[-1])
        self.results.append(unfitted.model_copy(update={"n": n}))
        return None

    def _fitted(
        self, scope: dict[str, str], words: str, ordered: Floats, lgd: float, deviation: float
    ) -> None:
        beta, n = Recovery.required(lgd, deviation), len(ordered)
        # Up to a full recovery only: there both functions jump to 1.
        partial = ordered[ordered < 1]
        fitted = beta.below(np.append(partial, 1))
        steps = np.arange(len(partial) + 1) / n
        distance = max(np.abs(fitted - steps).max(), np.abs(fitted[:-1] - steps[1:]).max())
        text = f"The firm LGD {words} is {lgd:.1%}, with a deviation of {deviation:.1%}."
        details = {"deviation": deviation, "standard_error": deviation / np.sqrt(n), "distance": distance}
        result = figure("waterfall.fit", scope, lgd, text, **details, a=beta.a, b=beta.b)
        self.results.append(result.model_copy(update={"n": n}))
        x = np.linspace(0, 1, 101)
        curves = {"Observed": np.searchsorted(ordered, x) / n, "Fitted": beta.below(x)}
        self.exhibits.append(
            LineChart(
                test="waterfall.fit",
                title=f"Observed and fitted recoveries {words}",
                series=[Series(name=name, x=x.tolist(), y=y.tolist()) for name, y in curves.items()],
                x_label="Firm-wide recovery",
                y_label="Share of firms that recover less",
                x_unit="percent",
                y_unit="percent",
            )
        )


def _year_role(table: Table) -> str:
    return "default_date" if table.has("default_date") and not table.has("year") else "year"


def _in_downturn(table: Table, years: Sequence[int], inspection: Inspection) -> pd.Series:
    role = _year_role(table)
    own = table.frame.loc[:, role]
    undated = Fault("Not missing", role, own.isna().to_numpy(), "no year", "Complete the rows.")
    refuse(table, [undated], inspection)
    own = own if role == "year" else own.dt.year
    if absent := sorted(set(years) - set(own)):
        inspection.warnings.append(f"{table.source} has no default in the downturn year {listed(absent)}.")
    if own.isin(years).all():
        raise InputError(
            f"Every default in {table.source} is in a downturn year. The cycle needs others too."
        )
    return own.isin(years)


def fit(table: Table, years: Sequence[int], policy: Policy, inspection: Inspection) -> Fit:
    outcome = "realised_lgd" if table.has("realised_lgd") else "recovery_rate"
    needed = [outcome, _year_role(table)] if years else [outcome]
    require_columns(table, RECOVERIES, dict.fromkeys(needed, ""), inspection)
    inspection.require(table, ["realised_lgd"], policy.limits("data").max_left_out)
    lgds = table.frame["realised_lgd"].to_numpy()
    text, advice = "a recovery outside -100 to 200%", "For percents, use --scale."
    refuse(table, [Fault("Plausible", "realised_lgd", (lgds < -1) | (lgds > 2), text, advice)], inspection)
    fitted, least = Fit(), max(policy.limits("evidence").min_rows, 2)
    if negative := int((lgds > 1).sum()):
        fitted.warnings.append(
            f"{counted(negative, 'negative recovery is', 'negative recoveries are')} taken as 0."
        )
    lgds = np.clip(lgds, 0, 1)
    cycle, downturn = fitted.add("cycle", "over the cycle", lgds, least), None
    if years:
        stressed = lgds[_in_downturn(table, years, inspection).to_numpy()]
        downturn = fitted.add("downturn", "in downturn years", stressed, least)
    if cycle:
        fitted.parameters = {"firm_lgd": cycle[0], "deviation": cycle[1]}
    if cycle and downturn and downturn[0] > cycle[0]:
        fitted.parameters |= {"downturn_shift": downturn[0] - cycle[0], "downturn_deviation": downturn[1]}
    elif cycle and downturn:
        fitted.warnings.append(
            f"LGD in the downturn years is {points(cycle[0] - downturn[0])} lower than over the cycle. They "
            "show no downturn, so the shift is not taken from them."
        )
    return fitted
