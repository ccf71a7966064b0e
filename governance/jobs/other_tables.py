"""The tables of the commands other than `backtest`, and how `check` tells and checks each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ...validation.capital.exposures import EXPOSURES
from ...validation.checks.columns import require_columns
from ...validation.checks.inspection import Inspection
from ...validation.estimation.downturn import analysis as downturn
from ...validation.estimation.downturn.years import RATES, YEARLY
from ...validation.estimation.fitting.sample import read_defaults
from ...validation.estimation.term_structure.reading import read_panel
from ...validation.estimation.workout import analysis as workout
from ...validation.results import Analysis
from ...validation.studies.ratings import analysis as ratings
from ...validation.studies.ratings.settings import RatingsSettings
from ...validation.studies.reconciliation.matching import SPECS
from ...validation.studies.structural import claims_table, mortgage_loans, recovery_fit
from ...validation.tables import TableSpec, lgd, panel, read_tables
from ...validation.tables.ratings import ACTIONS, AGENCY_COLUMNS
from . import capital, structural
from .backtest_file import Job

Checked = Analysis | Inspection


@dataclass(frozen=True)
class Kind:
    """Each of `needs` is a role, or several with | between them of which one will do."""

    command: str
    spec: TableSpec
    needs: str
    run: Callable[[Job], Checked] | None = None  # without it, only the columns and cells are checked
    by_headers: bool = True  # off where the same headers are a backtest's with a column missing

    def fits(self, roles: set[str]) -> bool:
        return all(roles & set(need.split("|")) for need in self.needs.split())

    def read(self, job: Job) -> Inspection:
        sources = [(job.sources["defaults"], self.spec)]
        sources += [(job.sources["cashflows"], lgd.CASHFLOWS)] if "cashflows" in job.sources else []
        return Inspection(read_tables(sources, job.settings.reading))

    def check(self, job: Job, inspection: Inspection) -> Checked:
        if self.run:
            return self.run(job)
        needed = [need for need in self.needs.split() if "|" not in need]
        require_columns(inspection.tables[0], self.spec, dict.fromkeys(needed, ""), inspection)
        return inspection


def _workout(job: Job) -> Checked:
    rate = job.settings.discount_rate
    return workout.analyse(
        job.sources["defaults"], job.sources["cashflows"], job.settings.reading, job.policy, rate
    )[0]


def _ratings(job: Job) -> Checked:
    return ratings.analyse(
        job.sources["defaults"], RatingsSettings(**job.settings.reading.to_parts()), job.policy
    )[0]


def _claims(job: Job) -> Checked:
    sources = {"claims": job.sources["defaults"]}
    return structural.waterfall(sources, job.settings.reading, job.policy, structural.Settings()).analysis


def _alone(run: Callable[..., object], part: Callable[..., Checked]) -> Callable[[Job], Checked]:
    """For a command that takes one table, the reading settings and the policy."""
    return lambda job: part(run(job.sources["defaults"], job.settings.reading, job.policy))


_capital = _alone(capital.capital, lambda report: report.analysis)
_mortgages = _alone(structural.mortgage, lambda report: report.analysis)
_years = _alone(downturn.analyse, lambda found: found[0])
_outcomes = _alone(read_defaults, lambda sample: sample.inspection)
_panel = _alone(partial(read_panel, inputs={}), lambda read: read.inspection)

# The first whose needs a table meets is its kind.
KINDS = {
    "workouts": Kind("workout", lgd.WORKOUTS, "id default_date", _workout, by_headers=False),
    "cashflows": Kind("--cashflows", lgd.CASHFLOWS, "id date kind amount"),
    "exposures": Kind("capital", EXPOSURES, "pd ead asset_class", _capital),
    "years": Kind("downturn", YEARLY, "year default_rate lgd", _years),
    "default-rates": Kind("downturn --default-rates", RATES, "year default_rate"),
    "loans": Kind("panel", panel.LOANS, "id start_date end_date event"),
    "panel": Kind("model fit, with a term structure", panel.PANEL, "id date event", _panel, by_headers=False),
    "events": Kind("panel, or model fit", panel.EVENTS, "id date event"),
    "ratings": Kind("ratings", ACTIONS, "|".join(["agency", *AGENCY_COLUMNS]), _ratings),
    "claims": Kind("waterfall", claims_table.CLAIMS, "claim amount rank|type", _claims),
    "mortgages": Kind("mortgage", mortgage_loans.LOANS, "ltv cltv|senior_rate|house_value", _mortgages),
    "portfolio": Kind("--portfolio", replace(EXPOSURES, marks=("date",)), "id date grade|pd|predicted_lgd"),
    "outcomes": Kind("model fit", lgd.OUTCOMES, "realised_lgd", _outcomes, by_headers=False),
    "recoveries": Kind("waterfall --recoveries", recovery_fit.RECOVERIES, "realised_lgd", by_headers=False),
    "warehouse": Kind("reconcile", SPECS[1], "id", by_headers=False),
    "accounts": Kind("panel --accounts", panel.ACCOUNTS, "id", by_headers=False),
    "market": Kind("panel --market", panel.MARKET, "date", by_headers=False),
}
