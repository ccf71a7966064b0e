"""The record that defines a parameter, and the backtest that the pipeline's steps pass along."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

import pandas as pd

from ...models.base import Model, Philosophy
from ..checks.inspection import Inspection, KnownChecks
from ..checks.rules import Rule
from ..estimation.term_structure.reading import Panel
from ..estimation.workout.losses import Workouts
from ..exhibits import DataTable
from ..policy import Policy
from ..results import Caveat, Scope, YearOnFile
from ..tables import Role, Source, Table, TableSpec
from ..verdicts.family import Family
from ..year_end import YearEnd
from .families.cycle import is_cyclical
from .families.definitions import FamilyOfTests
from .samples.overrides import OverrideCodes
from .samples.sample import Sample
from .settings import BacktestSettings, Horizon, ParameterName
from .words import Words

MODEL_OPTIONS = ("--estimates model", "--challenger", "--driver", "initial")  # with all six families
CASH_FLOWS = "--cashflows and no --discount-rate"  # as in "takes no ..."
Step = Callable[["Backtest"], None]


def _nothing(_: "Backtest") -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Parameter:
    name: ParameterName
    title: str
    words: Words
    families: tuple[FamilyOfTests, ...]
    takes: tuple[str, ...]  # which of the options in `steps/reading.py`
    initial: Mapping[str, float] = field(default_factory=dict)  # by test: the highest value at development

    # Its tables, and the roles of their columns.
    tables: tuple[TableSpec, ...]  # that of the cases first
    outcome: str
    outcome_is: Literal["ratio", "amount", "flag"] = "ratio"
    estimate: str
    modelled: str | None = None  # the estimate that a model gives, from which `estimate` may follow
    model_parameter: str  # what a model must estimate for the run to be recorded against it
    model_column: str = "model_estimate"  # in the list of estimates that differ from the model's
    tolerance: str = "data"  # the policy's section with the `estimate_tolerance`
    highest_estimate: float  # a setting above it was written as a percent
    weight: str | None = None
    count: str | None = None  # of the cases that one row stands for
    dated_by: Mapping[str, str]  # the roles that can date a row, best first; and what a later row is called
    needed: Mapping[str, str]  # the columns, each with what else would do
    complete: tuple[str, ...] = ("grade",)  # further columns in which a row needs a value, if they are there
    may_be_empty: tuple[str, ...] = ()  # columns that mean something even without a value
    lent: tuple[str, ...] = ()  # what the portfolio gives a default, whoever gives the estimate
    kept: tuple[str, ...] = ()  # the columns that are still read of a case that is left out
    reported: Mapping[str, tuple[Role, ...]] = field(default_factory=dict)  # by table: for the ECB's return

    # Its own steps, in the order in which `pipeline.py` calls them.
    read: Step | None = None  # in place of the usual reading
    arrange: Step = _nothing
    derive: Step = _nothing
    rules: Callable[["Backtest", Table], list[Rule]]  # on the cases, and on the portfolio
    exclude: Step = _nothing
    finish_cases: Step = _nothing
    # The date by which each case's estimate had to be made.
    due: Callable[["Backtest"], pd.Series | None] = lambda backtest: backtest.cases.frame.get("default_date")
    sample: Callable[["Backtest"], Sample]
    cyclical: Callable[[Any], bool] = is_cyclical  # whether a sample's years are judged through the cycle
    more_families: Callable[["Backtest"], list[Family]] = lambda _: []
    facts: Callable[["Backtest", Any], dict[str, str]]
    listings: Callable[["Backtest"], dict[str, pd.DataFrame]] = lambda _: {}

    @property
    def estimates(self) -> list[str]:
        """The roles in which a table can state the estimate."""
        return list(dict.fromkeys(filter(None, (self.estimate, self.modelled))))


class Period(NamedTuple):
    name: str
    first_date: date
    last_date: date


class Today(NamedTuple):
    """The latest portfolio that the data show."""

    table: Table
    name: str
    is_apart: bool = True  # from the sample under test


class ExternalRatings(NamedTuple):
    """Which rating counts, and its mapping or what it would take to have one."""

    rule: str
    mapping: DataTable | None = None
    needs: str = "external ratings for the rows of the period under test"


@dataclass
class Fairness:
    """How the cases must be weighed before they can be judged. The steps in `allowances/` find out."""

    # The cases that count, with `year`, `gap`, their `count` as independent rows, and perhaps `ead` and
    # `ead_squares`. None as long as every case counts once.
    rows: pd.DataFrame | None = None
    allows_for: list[str] = field(default_factory=list)  # each completes "the verdict allows for ..."
    unfair_years: set[int] = field(default_factory=set)
    pooled: bool = False  # the year under test is judged together with the earlier ones
    observed: tuple[int, float] | None = None  # a year that is not over, and the share of it that is
    design_effect: float = 1.0


@dataclass
class Backtest:
    """What was asked for, and what the steps have found so far."""

    parameter: Parameter
    sources: Mapping[str, Source]
    settings: BacktestSettings
    policy: Policy  # with the parameter's own sections over the general ones
    model: Model | None
    known_checks: KnownChecks = None  # those of an earlier release, whose run this one repeats

    inspection: Inspection = field(init=False)
    cases: Table = field(init=False)  # the table under test
    needed: dict[str, str] = field(init=False)
    all_cases: pd.DataFrame = field(init=False)  # before any was left out: open cases have defaulted too
    portfolio: Table | None = None
    all_snapshots: Table | None = None  # the portfolio, with the rows that lack an estimate
    horizon: Horizon | None = None  # once a default has been looked up in it
    looked_up: bool = False  # whether the cases took any of their columns from there
    challenger: Model | None = None
    initial: dict[str, float] = field(default_factory=dict)
    compared: str = ""  # the role of the estimates that were compared with the model's
    dated_by: str | None = None
    period: Period | None = None  # only where it is not the years of the sample
    caveats: list[Caveat] = field(default_factory=list)
    remedies: dict[str, str] = field(default_factory=dict)  # by kind of caveat: what would settle it
    void: bool = False  # the estimates have seen the outcomes, so that no result may be green
    assumptions: list[str] = field(default_factory=list)
    fairness: Fairness = field(default_factory=Fairness)
    years: dict[int, YearOnFile] = field(default_factory=dict)
    scope: Scope | None = None  # of the portfolio
    today: Today | None = None

    # What only some inputs give.
    workouts: Workouts | None = None
    near_limit: pd.Series | None = None  # marks the facilities with too little undrawn for a stable CCF
    default_dates: pd.Series | None = None  # of a PD backtest's list of defaults
    followed: bool = False  # each case for a whole year of its own, as in a loan tape
    followed_from: date | None = None  # the last cohort's snapshot, where that is not at a year's end
    known_until: pd.Timestamp | None = None  # where a later snapshot shows that the data reach so far
    ratings: pd.DataFrame | None = None  # each obligor's at each year's start, also without an outcome
    in_default: list[pd.DataFrame] = field(default_factory=list)  # the rows in default at a year's start
    performing: pd.DataFrame | None = None  # all the others, also of a year that has no outcomes yet
    customers: pd.DataFrame | None = None  # those followed, once each, with the `fault` that leaves them out
    process: dict[int, dict[str, int]] = field(default_factory=dict)  # by year: faults of the rating process
    overrides: dict[str, OverrideCodes] = field(default_factory=dict)  # of the "cases" and the "portfolio"
    panel: Panel | None = None
    external: ExternalRatings | None = None

    def table(self, name: str) -> Table | None:
        return next((table for table in self.inspection.tables if table.name == name), None)

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.cases, self.portfolio) if table]

    @property
    def year_end(self) -> YearEnd:
        return YearEnd.parse(self.settings.year_end)

    @property
    def computed_model(self) -> Model | None:
        """The model, unless its estimates can only be supplied."""
        return self.model if self.model and self.model.computes else None

    @property
    def philosophy(self) -> Philosophy | None:
        return self.settings.philosophy or (self.model.philosophy if self.model else None)

    @property
    def challenger_name(self) -> str:
        return self.settings.challenger_model.name if self.settings.challenger_model else ""

    def exposure_of(self, table: Table) -> str | None:
        """The role by which the rows of a portfolio weigh."""
        return next(filter(table.has, (self.parameter.weight or "ead", "limit", "undrawn")), None)

    def doubt(self, kind: str, *texts: str, remedy: str = "") -> None:
        """Add caveats: doubts about the whole run, which bar green. With a `remedy` it is a finding too."""
        self.remedies |= {kind: remedy} if remedy else {}
        self.caveats += [Caveat(kind=kind, text=text) for text in texts]

    def tested(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of `rows` that are in the period under test."""
        return rows.loc[rows["year"] == self.settings.year] if self.settings.year else rows

    def count(self, year: int | None, among: Any = None) -> int:
        """The cases of `year`, or of all years; and with `among` only those in the rows that it marks."""
        frame = self.cases.frame
        chosen = frame["year"] == year if year else frame["year"].notna()
        chosen = chosen if among is None else chosen & among
        return round((chosen * frame[self.parameter.count] if self.parameter.count else chosen).sum())

    def share(self, flag: str, year: int | None) -> float:
        """Of the cases of `year` that have `flag` set."""
        if not self.cases.has(flag):
            return 0.0
        return self.count(year, self.cases.frame[flag] == 1) / max(self.count(year), 1)
